//! The writes that follow what a request creates, deletes or moves in the app. Each can be made twice, since a commit
//! that seemed to fail may have succeeded.

use std::collections::BTreeSet;

use uuid::Uuid;

use super::planner::Planner;
use crate::model::{
    FreezeCause, Name, Principal, RecordState, RecordStatus, ResourceKey, ResourceRecord,
    Timestamp, Visibility, WorkspaceId, check,
};
use crate::store::{Invalid, MAX_DESCENDANTS, StoreError};
use crate::write::app::step::{AppChange, Seen, Stage, Step};
use crate::write::error::{Problem, Result, WriteError, denied, invalid, not_found};

impl Planner<'_> {
    pub fn follow(&mut self, step: &Step) -> Result {
        let Step { change, key, request, stage } = step;
        if !self.draft.head().keeps_states() {
            return Err(StoreError::UpgradeNeeded.into());
        }
        match (change, stage) {
            (_, Stage::Declined) => self.withdraw(key, *request),
            (AppChange::Create { .. }, Stage::Begin(_)) => self.reserve(step)?,
            (AppChange::Create { .. }, Stage::Done(seen, answered)) => {
                self.register(step, seen, *answered)?
            }
            (AppChange::Delete { action, below, .. }, Stage::Begin(_)) => {
                self.note_intent(step, action, *below)?
            }
            (AppChange::Delete { .. }, Stage::NotFound(_)) if self.draft.has_children(key) => {
                self.withdraw(key, *request)
            }
            (AppChange::Delete { below, .. }, Stage::Done(seen, _) | Stage::NotFound(seen)) => {
                if self.draft.resource(key).is_some_and(|found| found.uuid == seen.uuid) {
                    self.remove(key, *below)?;
                }
            }
            (AppChange::Move { parent, .. }, Stage::Begin(_)) => {
                self.relocate(key, parent, None)?
            }
            (AppChange::Move { parent, .. }, Stage::Done(seen, _)) => {
                self.relocate(key, parent, Some(seen))?
            }
            (AppChange::Create { .. } | AppChange::Move { .. }, Stage::NotFound(_)) => {}
        }
        Ok(())
    }

    /// For what the app has created, but could not be registered.
    pub fn freeze(&mut self, step: &Step, owner: &Principal) -> Result {
        let (key, now) = (&step.key, self.cx.now);
        let Some(old) = self.draft.resource(key).cloned() else {
            let new = self.new_record(step, owner)?;
            self.draft.put_resource(key, detached(new, FreezeCause::RegistrationRefused, now));
            return Ok(());
        };
        let state = match &step.stage {
            Stage::Done(seen, _) if seen.uuid == old.uuid => match old.status() {
                Some(RecordStatus::Reserved) => {
                    RecordState::frozen(FreezeCause::RegistrationRefused, now)
                }
                _ => return Ok(()),
            },
            _ => RecordState::frozen(FreezeCause::IdReused, now),
        };
        self.draft.set_resource_row(key, Some(ResourceRecord { state: Some(state), ..old }));
        Ok(())
    }

    pub fn clear_state(&mut self, key: &ResourceKey) -> Result {
        let old = self.draft.resource(key).ok_or_else(|| not_found(key))?.clone();
        let cause = old.state.as_ref().and_then(|state| state.cause);
        if cause == Some(FreezeCause::IdReused) && !self.force {
            self.obstruct(Problem::Conflict.because(
                "the app gave this id to something else, which the record's owners and grants would then reach: \
                 delete the record, or add ?force=true",
            ));
        }
        self.draft.set_resource_row(key, Some(ResourceRecord { state: None, ..old }));
        Ok(())
    }

    /// The same caller may reserve an id again, since the app may have created it for them already.
    fn reserve(&mut self, step: &Step) -> Result {
        let (key, caller) = (&step.key, self.caller()?);
        let new = self.new_record(step, &caller)?;
        let new_parent = self.check_parent(key, &new.workspace, new.parent.as_ref(), None)?;
        let is_own = |old: &ResourceRecord| {
            old.status() == Some(RecordStatus::Reserved)
                && (&old.workspace, &old.owners) == (&new.workspace, &new.owners)
        };
        let mut record = match self.draft.resource(key) {
            None => new,
            Some(old) if is_own(old) => old.clone(),
            Some(_) => return Err(Problem::Conflict.because("this id is taken")),
        };
        let state = record.state.take();
        let state = state.unwrap_or_else(|| RecordState::new(RecordStatus::Reserved, self.cx.now));
        record.state = Some(state.with_request(step.request));
        self.seen = Some(Seen { at: self.cx.now, uuid: record.uuid, new_parent, old_parent: None });
        self.draft.set_resource_row(key, Some(record));
        Ok(())
    }

    fn register(&mut self, step: &Step, seen: &Seen, answered: Timestamp) -> Result {
        let (key, caller) = (&step.key, self.caller()?);
        let mut new = ResourceRecord { uuid: seen.uuid, ..self.new_record(step, &caller)? };
        match self.draft.resource(key).cloned() {
            None => {}
            Some(own) if own.uuid == seen.uuid => match own.status() {
                Some(RecordStatus::Reserved) => {
                    let ResourceRecord { parent, visibility, .. } = new;
                    new = ResourceRecord { parent, visibility, state: None, ..own };
                }
                Some(RecordStatus::Frozen) => return Err(changed("the reservation")),
                Some(RecordStatus::Deleting) | None => return Ok(()),
            },
            Some(_) if step.change.is_noted() => return Err(changed("the reservation")),
            Some(other) if other.workspace != new.workspace => {
                return Err(Problem::Conflict.because("another workspace has this id"));
            }
            Some(other) if may_be_newer(&other, &new, seen.at, answered) => {
                return Err(changed("the record of this id"));
            }
            Some(_) => self.remove(key, false)?,
        }
        self.check_parent(key, &new.workspace, new.parent.as_ref(), Some(seen))?;
        self.draft.set_resource_row(key, Some(new));
        Ok(())
    }

    fn note_intent(&mut self, step: &Step, action: &Name, below: bool) -> Result {
        let (key, now) = (&step.key, self.cx.now);
        let mut record = self.draft.resource(key).ok_or_else(|| not_found(key))?.clone();
        if !below && self.draft.has_children(key) {
            self.obstruct(Invalid::HasChildren(key.clone()).into());
        }
        let first = || RecordState {
            action: Some(action.clone()),
            ..RecordState::new(RecordStatus::Deleting, now)
        };
        record.state = Some(record.state.unwrap_or_else(first).with_request(step.request));
        self.seen = Some(Seen { at: now, uuid: record.uuid, new_parent: None, old_parent: None });
        self.draft.set_resource_row(key, Some(record));
        Ok(())
    }

    /// Takes this request out of the record's state. A reservation ends with its last request, and so does an intent.
    fn withdraw(&mut self, key: &ResourceKey, request: Uuid) {
        let Some(old) = self.draft.resource(key).cloned() else { return };
        let Some(state) = old.state.clone() else { return };
        let state = match (state.status, state.clone().without_request(request)) {
            (RecordStatus::Reserved, None) if !self.draft.has_children(key) => {
                return self.draft.delete_resource(key);
            }
            // A service has placed something below it, so an operator must decide.
            (RecordStatus::Reserved, None) | (RecordStatus::Frozen, _) => return,
            (_, left) => left,
        };
        self.draft.set_resource_row(key, Some(ResourceRecord { state, ..old }));
    }

    /// A child that stays is frozen and loses its parent, so that it never comes under the id's next owner.
    fn remove(&mut self, key: &ResourceKey, with_all_below: bool) -> Result {
        let tree = self.draft.subtree(self.draft.lineage(key)?).ok_or_else(|| {
            Problem::Conflict.because(format!("more than {MAX_DESCENDANTS} resources lie below it"))
        })?;
        let mut gone = BTreeSet::from([key]);
        // Parents come before their children.
        for own in tree.iter().skip(1).filter_map(|lineage| lineage.first()) {
            if !own.parent.as_ref().is_some_and(|parent| gone.contains(parent)) {
                continue;
            }
            // Without its record, roles alone would decide on a resource of a type that is not registered.
            let kind = self.cx.policy.type_named(&own.key.kind);
            if with_all_below && kind.is_none_or(|kind| kind.registered) {
                gone.insert(&own.key);
            } else if let Some(child) = self.draft.resource(&own.key).cloned() {
                let orphan = detached(child, FreezeCause::ParentGone, self.cx.now);
                self.draft.set_resource_row(&own.key, Some(orphan));
            }
        }
        gone.into_iter().for_each(|key| self.draft.delete_resource(key));
        Ok(())
    }

    /// `seen` is `None` before the app is called.
    fn relocate(&mut self, key: &ResourceKey, parent: &ResourceKey, seen: Option<&Seen>) -> Result {
        let old = self.draft.resource(key).ok_or_else(|| not_found(key))?.clone();
        let is_there = old.parent.as_ref() == Some(parent);
        if seen.is_some_and(|it| it.uuid != old.uuid || (it.old_parent != old.parent && !is_there))
        {
            return Err(changed("the record"));
        }
        let new_parent = self.check_parent(key, &old.workspace, Some(parent), seen)?;
        let old_parent = old.parent.clone();
        self.seen = Some(Seen { at: self.cx.now, uuid: old.uuid, new_parent, old_parent });
        let moved = ResourceRecord { parent: Some(parent.clone()), ..old };
        self.draft.set_resource_row(key, Some(moved));
        Ok(())
    }

    /// Gives the parent's UUID. After the app has acted, a parent that is being deleted will do: that may be declined.
    fn check_parent(
        &self,
        key: &ResourceKey,
        workspace: &WorkspaceId,
        parent: Option<&ResourceKey>,
        seen: Option<&Seen>,
    ) -> Result<Option<Uuid>> {
        let Some(parent) = parent else { return Ok(None) };
        let kind = check::type_of(self.cx.policy, parent).map_err(|it| invalid("parent", it))?;
        let above = self.draft.lineage(parent)?;
        let is_here = |it: &&ResourceRecord| it.workspace == *workspace;
        let found = self.draft.resource(parent).filter(is_here);
        let Some(found) = found.filter(|_| kind.id_fits(&parent.id, workspace)) else {
            return Err(invalid("parent", format!("this workspace has no {parent}")));
        };
        if seen.is_some_and(|seen| seen.new_parent != found.uuid) {
            return Err(changed("the parent"));
        }
        if above.iter().any(|ancestor| ancestor.key == *key) {
            return Err(Invalid::Cycle(key.clone()).into());
        }
        let mut states = above.iter().filter_map(|ancestor| Some(ancestor.state.as_ref()?.status));
        match states.find(|status| seen.is_none() || *status != RecordStatus::Deleting) {
            Some(status) => Err(Problem::Conflict.because(format!("the parent is {status}"))),
            None => Ok(found.uuid),
        }
    }

    fn new_record(&self, step: &Step, owner: &Principal) -> Result<ResourceRecord> {
        let AppChange::Create { workspace, parent, visibility, .. } = &step.change else {
            return Err(denied("this request creates nothing"));
        };
        // The id of a trial only stands in for the app's, and need not be in the type's format.
        if !step.is_trial() {
            let kind = self.cx.type_of(&step.key)?;
            check::scope(kind, &step.key, workspace).map_err(|cause| invalid("id", cause))?;
        }
        let new = ResourceRecord {
            owners: [owner.clone()].into(),
            parent: parent.clone(),
            visibility: *visibility,
            ..ResourceRecord::empty(workspace.clone())
        };
        self.check_newcomer(&new)?;
        Ok(ResourceRecord { uuid: Some(step.request), created_at: Some(self.cx.now), ..new })
    }

    fn caller(&self) -> Result<Principal> {
        let user = self.cx.actor.user_id().ok_or_else(|| denied("only a user becomes an owner"))?;
        Ok(Principal::User(user.clone()))
    }
}

/// Whether a record was made while the request was under way, or later, and so may be the one that is true. Not if
/// its deletion has begun since, or the app has registered it for the same owner.
fn may_be_newer(
    other: &ResourceRecord,
    new: &ResourceRecord,
    begun: Timestamp,
    answered: Timestamp,
) -> bool {
    let is_explained = other.status() == Some(RecordStatus::Deleting) || other.owners == new.owners;
    other.created_at > Some(if is_explained { answered } else { begun })
}

/// It becomes private unless it has a visibility of its own, since it may have had that from its parent.
fn detached(record: ResourceRecord, cause: FreezeCause, now: Timestamp) -> ResourceRecord {
    let cause = record.state.as_ref().and_then(|state| state.cause).unwrap_or(cause);
    let visibility = record.visibility.or(record.parent.as_ref().map(|_| Visibility::Private));
    let state = RecordState { former_parent: record.parent, ..RecordState::frozen(cause, now) };
    ResourceRecord { parent: None, visibility, state: Some(state), ..record }
}

fn changed(what: &str) -> WriteError {
    Problem::Conflict.because(format!("{what} has changed since the app was called"))
}
