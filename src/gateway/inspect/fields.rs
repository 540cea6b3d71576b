//! A type's `fields`: which are hidden from the caller, and whether the request sets or asks for one that it may not.

use std::sync::Arc;

use http::{Method, header};

use super::body::unreadable;
use super::{Case, Inspector};
use crate::engine::Need;
use crate::gateway::{Cause, Demand, Plan, PlannedList, Refusal};
use crate::json::{Merge, Strict, names_field};
use crate::model::{ActionSet, Code, Field, ResourceFacts, ResourceKey, ResourceType, Visibility};
use crate::route::{FieldGuard, query};
use crate::write::AppChange;

/// The caller's actions on the record that a route carries.
struct Rights<'a> {
    kind: &'a ResourceType,
    to_read: ActionSet,
    to_write: ActionSet,
    is_new: bool,
}

impl<'a> Inspector<'_, 'a> {
    pub(super) async fn guard_fields(
        &self,
        own: &Case<'a>,
        plan: &mut Plan<'a>,
    ) -> Result<(), Refusal> {
        let Some(guard) = &self.inspection.fields else { return Ok(()) };
        if let Some(list) = &mut plan.list {
            self.guard_list(guard, own, list).await?;
            // Only the values beside the list can be those of the route's own resource.
            if own.demand.resource.is_none() || list.filter.keep.is_empty() {
                return Ok(());
            }
        } else {
            plan.record = Some(&guard.record);
        }
        let Some(rights) = self.rights(own, plan.change.as_ref().map(|it| &it.change)).await?
        else {
            return Ok(());
        };
        let fields = &rights.kind.fields;
        plan.hidden = fields.iter().filter(|field| field.is_hidden_from(rights.to_read)).collect();
        if let Some(field) = plan.hidden.iter().find(|field| self.query_names(field)) {
            return Err(refuse(field, "read"));
        }
        if plan.list.is_some() {
            return Ok(());
        }
        self.check_writes(guard, &rights)?;
        if let Some(key) = own.demand.resource.as_ref().filter(|_| !plan.hidden.is_empty()) {
            self.check_id_stays(guard, rights.kind, key)?;
        }
        // A tag is often a hash of the whole record. Dropping the condition would turn the write into a blind one.
        let has_tag = |name| self.request.headers.get_all(name).iter().any(|tag| tag != "*");
        if !plan.hidden.is_empty()
            && !self.request.method.is_safe()
            && (has_tag(header::IF_MATCH) || has_tag(header::IF_NONE_MATCH))
        {
            return Err(Refusal::bad_request(
                "a write cannot depend on an entity tag while fields are hidden from you",
            ));
        }
        Ok(())
    }

    /// Searching or sorting a list by a field takes that field's action on the type, and so does setting it for many
    /// records at once.
    async fn guard_list(
        &self,
        guard: &FieldGuard,
        own: &Case<'a>,
        list: &mut PlannedList<'a>,
    ) -> Result<(), Refusal> {
        let can_hide = |field: &Field| field.read.is_some();
        let body = if list.kind.fields.iter().any(can_hide) { self.body.json()? } else { None };
        let in_body = |field: &Field| {
            body.is_some_and(|it| it.any_text(&|text| names_field(text, &field.path)))
        };
        list.asked = list
            .kind
            .fields
            .iter()
            .filter(|it| can_hide(it) && (self.query_names(it) || in_body(it)))
            .collect();
        let is_write = !self.request.method.is_safe();
        if list.asked.is_empty() && !is_write {
            return Ok(());
        }
        let (kind, held) = (list.kind, self.held(&self.gather(about(own, list.kind, None)).await?));
        match list.asked.iter().find(|field| field.is_hidden_from(held)) {
            Some(field) => Err(refuse(field, "read")),
            None if is_write => self.check_writes(
                guard,
                &Rights { kind, to_read: held, to_write: held, is_new: false },
            ),
            None => Ok(()),
        }
    }

    /// An app that lets a write change a record's id would have a list decide that record as another one, whose fields
    /// the caller may see.
    fn check_id_stays(
        &self,
        guard: &FieldGuard,
        kind: &ResourceType,
        key: &ResourceKey,
    ) -> Result<(), Refusal> {
        let is_own =
            |id: &str| key.id.as_str() == id || key.id.as_str().split('/').any(|part| part == id);
        for name in guard.id_keys.iter().filter(|_| !self.request.method.is_safe()) {
            let mut changes = query::single(self.inputs.query.unwrap_or_default(), name)?
                .is_some_and(|id| !is_own(&id));
            for record in self.records(kind)?.into_iter().filter(|it| it.json().is_object()) {
                changes |= record
                    .get(&[name])
                    .map_err(unreadable)?
                    .is_some_and(|it| !it.id().is_some_and(|id| is_own(&id)));
            }
            if changes {
                return Err(Refusal::bad_request(format!(
                    "the request gives the record another {name}"
                )));
            }
        }
        Ok(())
    }

    /// Each part of the request's body that an app could take for the record. Rails and others take a bare one too.
    fn records(&self, kind: &ResourceType) -> Result<Vec<Strict<'_>>, Refusal> {
        let Some(body) = self.body.json()? else { return Ok(Vec::new()) };
        let mut records = vec![body];
        for wrapper in self.wrappers(kind).filter(|_| body.json().is_object()) {
            let is_guess = wrapper != self.inspection.request_record.0;
            records.extend(
                body.get(wrapper)
                    .map_err(unreadable)?
                    .filter(|it| !is_guess || it.json().is_object()),
            );
        }
        Ok(records)
    }

    fn check_writes(&self, guard: &FieldGuard, rights: &Rights<'_>) -> Result<(), Refusal> {
        let method = self.request.method;
        let merge = match (rights.is_new, self.body.is_merge_patch()) {
            (true, _) => Merge::Creates,
            (false, true) => Merge::Deep,
            (false, false) => Merge::Shallow,
        };
        for field in
            rights.kind.fields.iter().filter(|field| !rights.to_write.contains(field.write))
        {
            if method == Method::PUT && !rights.is_new && !guard.put_merges {
                return Err(refuse(field, "send a PUT, which would replace"));
            }
            // What passes through a WebSocket is not read.
            let mut sets = self.request.headers.get(header::UPGRADE).is_some_and(|it| it != "h2c")
                || (!method.is_safe() && self.query_names(field));
            for record in self.records(rights.kind)? {
                sets |= record.sets(&field.path.0, merge).map_err(unreadable)?;
            }
            if sets {
                return Err(refuse(field, "set"));
            }
        }
        Ok(())
    }

    fn query_names(&self, field: &Field) -> bool {
        let mut pairs = query::pairs(self.inputs.query.unwrap_or_default());
        pairs.any(|(name, value)| {
            names_field(&name, &field.path) || names_field(&value, &field.path)
        })
    }

    async fn rights(
        &self,
        own: &Case<'a>,
        change: Option<&AppChange>,
    ) -> Result<Option<Rights<'a>>, Refusal> {
        let Some(AppChange::Create { kind, id, workspace, parent, visibility }) = change else {
            let held = self.held(own);
            let is_new = own.demand.resource.is_none() && self.request.method == Method::POST;
            return Ok(own.demand.kind.map(|kind| Rights {
                kind,
                to_read: held,
                to_write: held,
                is_new,
            }));
        };
        // The record does not exist yet, so it is decided as it will be.
        let policy = &self.gateway.config.policy;
        let type_named = |name: &str| policy.type_named(name).ok_or_else(Refusal::closed_route);
        let (kind, parent_kind) =
            (type_named(kind)?, type_named(parent.as_ref().map_or(kind, |it| &it.kind))?);
        let mut case = self.gather(about(own, parent_kind, parent.clone())).await?;
        let around = if parent.is_some() {
            policy.visibility(&case.facts.lineage)
        } else {
            Visibility::Workspace
        };
        let id = id
            .clone()
            .or_else(|| format!("{workspace}/0").parse().ok())
            .ok_or_else(Refusal::closed_route)?;
        let key = ResourceKey { kind: kind.name.clone(), id };
        case.demand = about(own, kind, Some(key.clone()));
        let mut held_with = |visibility| {
            let record = ResourceFacts {
                key: key.clone(),
                workspace: workspace.clone(),
                owners: self.subject.iter().map(|it| it.principal.clone()).collect(),
                parent: parent.clone(),
                visibility,
                attributes: Default::default(),
                grants: Box::default(),
                state: None,
            };
            case.facts.lineage.insert(0, Arc::new(record));
            let held = self.held(&case);
            case.facts.lineage.remove(0);
            held
        };
        let to_read = held_with(*visibility);
        // The creator's roles count for what they send, as they do for the create itself, even if the record is private.
        Ok(Some(Rights {
            kind,
            to_read,
            to_write: to_read | held_with(Some(around)),
            is_new: true,
        }))
    }
}

/// A demand in the route's workspace that is only used to learn what the caller holds.
fn about<'a>(own: &Case<'a>, kind: &'a ResourceType, resource: Option<ResourceKey>) -> Demand<'a> {
    Demand { workspace: own.workspace().cloned(), kind: Some(kind), resource, need: Need::Token }
}

fn refuse(field: &Field, verb: &'static str) -> Refusal {
    Refusal { code: Code::PermissionDenied, cause: Cause::Field(field.path.to_string(), verb) }
}
