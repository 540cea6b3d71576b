//! What a plan yields.

use serde_json::Value;

use super::app::step::Seen;
use super::audit::AuditEntry;
use super::error::{Result, WriteError};
use super::mail::Mail;
use super::records::Target;
use crate::model::Principal;
use crate::store::{Draft, State};

/// The rows that some commands would change. Nobody has been allowed it yet.
pub(super) struct Change {
    pub before: State,
    /// It holds the edits.
    pub after: Draft,
    /// For each command that was planned, how many edits there were when it ended.
    pub ends: Vec<usize>,
    pub outcomes: Vec<Outcome>,
    pub audit: Vec<AuditEntry>,
    pub mail: Vec<Mail>,
    /// A broken invariant or an unmet condition. It could tell what the store holds, so it is the answer only for an
    /// actor who would be allowed the edits.
    pub obstacle: Option<WriteError>,
}

impl Change {
    /// Stops at the first refusal. While rows are lacking it goes on instead, so that one load brings them for all.
    pub fn check_each<T>(
        &self,
        items: impl IntoIterator<Item = T>,
        mut check: impl FnMut(T) -> Result,
    ) -> Result {
        let mut first = Ok(());
        for item in items {
            first = first.and(check(item));
            if first.is_err() && !self.before.is_incomplete() {
                break;
            }
        }
        first
    }

    /// The place of the command that made the edit at this place.
    pub fn command_of(&self, edit: usize) -> usize {
        self.ends.partition_point(|end| *end <= edit)
    }

    /// Blames the command that made the edit at this place.
    pub fn blame(&self, edit: usize, error: WriteError) -> WriteError {
        let place = self.command_of(edit);
        error.of_command(place, self.outcomes.get(place).map_or(0, |it| it.target.depth()))
    }
}

#[derive(Debug)]
pub struct Outcome {
    /// Of a share by email: the grant if a stored user has the address, else the invitation.
    pub target: Target,
    /// The actor must not be told who the grantee is.
    pub hides_grantee: bool,
    /// Whether the target had a record before.
    pub existed: bool,
    /// The record as it is now, if there is one and the actor may read it.
    pub record: Option<Value>,
    /// What was accepted, but is likely not what was meant.
    pub warnings: Vec<String>,
    pub member: MemberReport,
    /// Of a step before the app is called.
    pub(super) seen: Option<Seen>,
}

/// What is left to someone whose membership has changed.
#[derive(Debug, Default)]
pub struct MemberReport {
    /// The groups and teams that give them roles in the workspace.
    pub still_member_through: Vec<Principal>,
    /// After a removal: the allows to them that count again if they come back, and those that went with them.
    pub remaining_grants: usize,
    pub removed_grants: usize,
}
