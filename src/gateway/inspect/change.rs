//! Works out what a request will do to the app's records: `registers`, `unregisters` and `moves_to`.

use http::StatusCode;

use super::body::unreadable;
use super::{Case, Inspector};
use crate::engine::Reason;
use crate::gateway::{PlannedChange, Refusal};
use crate::json::Merge;
use crate::model::{Code, Name, ResourceKey};
use crate::route::{RecordChange, Registers, ResourceTemplate, Variable, query};
use crate::write::AppChange;

impl<'a> Inspector<'_, 'a> {
    pub(super) fn plan_change(&self, own: &Case<'a>) -> Result<Option<PlannedChange<'a>>, Refusal> {
        let key = || own.demand.resource.clone().ok_or_else(Refusal::closed_route);
        let change = match &self.inspection.change {
            None => return Ok(None),
            // The request replaces a record that exists.
            Some(RecordChange::Registers(it)) if it.needs.is_some() && key().is_ok() => {
                return Ok(None);
            }
            Some(RecordChange::Registers(registers)) => {
                return self.plan_create(registers, own).map(Some);
            }
            Some(RecordChange::Unregisters { below }) => {
                let action = own.demand.action_name().ok_or_else(Refusal::closed_route)?.into();
                AppChange::Delete { key: key()?, action, below: *below }
            }
            Some(RecordChange::MovesTo(parent)) => match self.key(parent)? {
                Some(parent) => AppChange::Move { key: key()?, parent },
                None => return Ok(None),
            },
        };
        Ok(Some(PlannedChange { change, status: StatusCode::OK, id: None }))
    }

    fn plan_create(
        &self,
        registers: &'a Registers,
        own: &Case<'a>,
    ) -> Result<PlannedChange<'a>, Refusal> {
        let Registers { resource, parent, visibility, status, .. } = registers;
        let kind =
            self.gateway.config.policy.type_at(resource.kind).ok_or_else(Refusal::closed_route)?;
        let (chosen, awaited) = if registers.app_chooses_id() {
            resource.id.variables().try_for_each(|variable| self.check_unchosen(variable))?;
            let body = self.body_for([&resource.id])?;
            (None, Some(self.matched.await_answer(&resource.id, &self.inputs, body)?))
        } else {
            (Some(self.key(resource)?.ok_or_else(Refusal::closed_route)?.id), None)
        };
        let change = AppChange::Create {
            kind: kind.name.clone(),
            id: chosen,
            workspace: own.workspace().cloned().ok_or_else(Refusal::closed_route)?,
            parent: parent.as_ref().map(|parent| self.key(parent)).transpose()?.flatten(),
            visibility: *visibility,
        };
        Ok(PlannedChange { change, status: *status, id: awaited })
    }

    /// Many apps take an id from the request if it has one. The caller could then name someone else's record, and
    /// become its owner.
    fn check_unchosen(&self, variable: &Variable) -> Result<(), Refusal> {
        let usual = [Name::from("id")];
        let (path, must_be_json) = match variable {
            Variable::Response(path) => (path.0.as_slice(), !self.inspection.carries_no_record),
            Variable::ResponseHeader(_) => (usual.as_slice(), false),
            _ => return Ok(()),
        };
        let name = path.last().map_or("", Name::as_str);
        let mut is_chosen = query::mentions(self.inputs.query.unwrap_or_default(), name);
        if (must_be_json || self.body.looks_like_json())
            && let Some(body) = self.body.json()?
        {
            if !body.json().is_object() {
                return Err(Refusal::bad_request(
                    "this route creates one record, so the body must be an object",
                ));
            }
            // The request may lack the keys in which the answer wraps the record, or have those of `record`.
            let record = self
                .inspection
                .fields
                .as_ref()
                .map(|it| [&it.record.0[..], &[name.into()]].concat());
            let tails = (0..path.len()).filter_map(|start| path.get(start..));
            for path in tails.chain(record.as_deref()) {
                is_chosen |= body.sets(path, Merge::Creates).map_err(unreadable)?;
            }
        }
        match is_chosen {
            true => Err(Refusal::bad_request(format!(
                "the app chooses {name}, so the request cannot set it"
            ))),
            false => Ok(()),
        }
    }

    /// `None` if the template is optional, and the body leaves it out.
    fn key(&self, template: &ResourceTemplate) -> Result<Option<ResourceKey>, Refusal> {
        let (policy, body) = (&self.gateway.config.policy, self.body_for([&template.id])?);
        if self.matched.skips(&template.id, &self.inputs, body)? {
            return Ok(None);
        }
        let kind = policy.type_at(template.kind).ok_or_else(Refusal::closed_route)?;
        let id = self.matched.id(&template.id, &self.inputs, body)?;
        policy
            .check_id(kind, &id)
            .map_err(|error| Refusal::decided(Code::BadRequest, Reason::BadId(error)))?;
        Ok(Some(ResourceKey { kind: kind.name.clone(), id }))
    }
}
