//! The entry for a refused write, and the trail in which it belongs.

use serde_json::Value;

use super::entry::{AuditEntry, AuditOutcome};
use crate::model::{Timestamp, WorkspaceId};
use crate::store::State;
use crate::telemetry::Record;
use crate::util::json::depth;
use crate::write::actor::{Actor, Author};
use crate::write::command::Command;
use crate::write::context::Context;
use crate::write::error::WriteError;

/// What a refused caller can add to the trail with one call.
const MAX_REQUEST_BYTES: usize = 4 << 10;
const MAX_REQUEST_DEPTH: usize = 32;

/// `command` is `None` for a batch that is refused as a whole.
pub(in crate::write) fn refusal_entry(
    author: &Author,
    now: Timestamp,
    command: Option<&Command>,
    workspace: Option<WorkspaceId>,
    error: &WriteError,
) -> AuditEntry {
    let mut entry = AuditEntry { workspace, ..AuditEntry::by(author, now, "batch") };
    if let Some(Command { operation, .. }) = command {
        let (action, target) = operation.describe();
        let fits = |body: &Value| {
            depth(body) <= MAX_REQUEST_DEPTH && body.to_string().len() <= MAX_REQUEST_BYTES
        };
        entry = AuditEntry::of_write(author, now, action, &target, entry.workspace);
        entry.after = Some(operation.requested()).filter(fits);
    }
    let (code, detail) = (Some(error.problem.code()), Some(Record::clip(&error.detail)));
    AuditEntry { outcome: AuditOutcome::Refused, code, detail, ..entry }
}

/// The entry holds what the caller sent, so it must not reach another tenant. A caller that is confined to some
/// workspaces leaves entries only in those. A service's body belongs to the workspace that it names.
pub(in crate::write) fn trail_of(
    cx: Context<'_>,
    state: &State,
    command: Option<&Command>,
) -> Option<WorkspaceId> {
    let named = command.and_then(|it| it.operation.named_workspace());
    let target = command.map(|it| it.operation.target());
    let mut homes = target
        .as_ref()
        .and_then(|it| it.resource())
        .map(|key| cx.homes(state, key))
        .unwrap_or_default();
    // Only a route registers for a user, so the workspace in a user's body is only their word.
    let is_users_word = matches!(cx.actor, Actor::User(_) | Actor::ServiceForUser(..));
    homes.splice(if is_users_word { homes.len()..homes.len() } else { 0..0 }, named);
    let own = cx.actor.confinement().into_iter().flatten().cloned();
    homes.into_iter().chain(own).find(|id| cx.actor.sees(id))
}
