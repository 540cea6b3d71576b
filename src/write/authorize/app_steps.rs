//! What a route may write for its caller.
//!
//! The route has allowed the request, but by cached facts. So the caller's rights are checked again before the app is
//! called, and once more before a write gives anyone anything. What only takes away needs no right by then.

use super::consequences::Consequences;
use super::holder::Holder;
use super::moves;
use super::person::Place;
use crate::model::{RecordStatus, ResourceKey, ResourceRecord, WorkspaceId};
use crate::store::{Edit, MAX_DEPTH, State};
use crate::write::actor::User;
use crate::write::app::step::{AppChange, Stage, Step};
use crate::write::change::Change;
use crate::write::context::Context;
use crate::write::error::{Result, denied, invalid};

pub(super) fn admit(cx: Context<'_>, state: &State, user: &User, step: &Step) -> Result {
    let (key, Stage::Begin(method)) = (&step.key, &step.stage) else { return Ok(()) };
    if !cx.policy.type_named(&key.kind).is_some_and(|kind| kind.registered) {
        return Err(invalid("type", format!("{} is no registered type", key.kind)));
    }
    let holder = || Holder::on_resource(cx, state, user, key).map(|it| it.with_method(method));
    match &step.change {
        AppChange::Create { workspace, .. } => may_create(cx, state, user, workspace),
        AppChange::Move { .. } => holder()?.require(&["admin"]),
        AppChange::Delete { action, below, .. } => {
            let holder = holder()?;
            holder.require(&[action])?;
            if *below { may_delete_below(&holder, state, key, action) } else { Ok(()) }
        }
    }
}

pub(super) fn check(
    cx: Context<'_>,
    user: &User,
    step: &Step,
    change: &Change,
    consequences: &Consequences,
) -> Result {
    let has_acted = matches!(step.stage, Stage::Done(..) | Stage::NotFound(_));
    let removes_own = change
        .after
        .edits()
        .iter()
        .any(|edit| matches!(edit, Edit::Resource { key, new: None, .. } if *key == step.key));
    change.check_each(consequences.causes(change), |(_, edit)| match edit {
        Edit::Resource { key, old, new } if *key == step.key => {
            check_own(cx, user, step, &change.before, old.as_deref(), new.as_deref())
        }
        Edit::Resource { key, old: Some(_), new } if has_acted && removes_own => {
            let takes_away =
                new.as_ref().is_none_or(|it| it.status() == Some(RecordStatus::Frozen));
            require(takes_away && lies_below(&change.before, key, &step.key))
        }
        _ => require(false),
    })
}

/// Whether the edit only freezes a record, or adds a frozen one.
pub(super) fn only_freezes(edit: &Edit) -> bool {
    matches!(edit, Edit::Resource { old, new: Some(new), .. }
        if new.status() == Some(RecordStatus::Frozen)
            && old.as_ref().is_none_or(|old| differ_only_in_state(old, new)))
}

fn check_own(
    cx: Context<'_>,
    user: &User,
    step: &Step,
    before: &State,
    old: Option<&ResourceRecord>,
    new: Option<&ResourceRecord>,
) -> Result {
    let has_request = |record: &ResourceRecord| {
        record.state.as_ref().is_some_and(|state| state.requests.contains(&step.request))
    };
    match (&step.change, &step.stage, old, new) {
        // It takes back what this request has noted, and no more.
        (AppChange::Create { .. }, Stage::Declined, Some(old), None) => {
            require(has_request(old) && old.status() == Some(RecordStatus::Reserved))
        }
        (_, Stage::Declined | Stage::NotFound(_), Some(old), Some(new)) => {
            require(has_request(old) && differ_only_in_state(old, new))
        }
        (AppChange::Create { workspace, .. }, Stage::Done(..), Some(stale), None) => {
            require(stale.workspace == *workspace)
        }
        (AppChange::Create { workspace, .. }, Stage::Begin(_) | Stage::Done(..), _, Some(new)) => {
            may_create(cx, before, user, workspace)?;
            let is_owner = new.owners.iter().eq([&user.subject.principal]);
            let was_reserved = |old: &ResourceRecord| old.status() == Some(RecordStatus::Reserved);
            require(new.workspace == *workspace && old.map_or(is_owner, was_reserved))
        }
        (AppChange::Delete { .. }, Stage::Begin(_), Some(old), Some(new)) => {
            require(new.status() == Some(RecordStatus::Deleting) && differ_only_in_state(old, new))
        }
        (
            AppChange::Delete { .. },
            Stage::Done(seen, _) | Stage::NotFound(seen),
            Some(old),
            None,
        ) => require(old.uuid == seen.uuid),
        (
            AppChange::Move { parent, .. },
            Stage::Begin(_) | Stage::Done(..),
            Some(old),
            Some(new),
        ) => {
            require(*new == ResourceRecord { parent: Some(parent.clone()), ..old.clone() })?;
            moves::check(cx, user, before, &step.key, parent)
        }
        _ => require(false),
    }
}

/// Which action a create needs is for the route to say. But a stranger owns nothing in a workspace.
fn may_create(cx: Context<'_>, state: &State, user: &User, workspace: &WorkspaceId) -> Result {
    let holder = Holder::in_workspace(cx, state, user, workspace)?;
    if holder.assess(|assessment| assessment.standing.status.is_stranger()) {
        holder.require_membership()?;
    }
    holder.pass_gates()
}

fn may_delete_below(holder: &Holder<'_>, state: &State, key: &ResourceKey, action: &str) -> Result {
    for place in Place::all_below(holder.cx.policy, state, &[key.clone()].into())? {
        if !(place.kind.registered && holder.is_allowed_on(&place, action)?) {
            return Err(denied(format!("this needs {action} on each resource below it")));
        }
    }
    Ok(())
}

fn lies_below(state: &State, key: &ResourceKey, top: &ResourceKey) -> bool {
    let above = std::iter::successors(Some(key), |at| state.resource(at)?.parent.as_ref());
    above.take(MAX_DEPTH + 1).any(|ancestor| ancestor == top)
}

fn differ_only_in_state(old: &ResourceRecord, new: &ResourceRecord) -> bool {
    *new == ResourceRecord { state: new.state.clone(), ..old.clone() }
}

fn require(is_its_job: bool) -> Result {
    if is_its_job { Ok(()) } else { Err(denied("the route may not make this change")) }
}
