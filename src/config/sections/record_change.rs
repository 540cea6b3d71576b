//! A route's `registers`, `unregisters` and `moves_to`.

use http::{Method, StatusCode};
use schemars::JsonSchema;
use serde::Deserialize;

use super::templates::{Place, Scope, action_named};
use crate::config::context::Context;
use crate::config::yaml::{Form, Node};
use crate::model::{Policy, Visibility};
use crate::route::{Actions, Inspection, RecordChange, Registers, Route, RouteAccess, Variable};

/// The app creates a resource on this route. The caller becomes its owner.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct RegistersSection {
    /// TYPE/ and a template, such as {response.id} or {response_header.location} if the app chooses the id.
    resource: String,
    /// If it comes from the request, it must be the route's resource or one of its `also`.
    parent: Option<String>,
    visibility: Option<Visibility>,
    /// For an app that answers with this status, beside 201, only when it has created something.
    status: Option<u16>,
    /// On a route that creates or replaces its own resource: the action on the type that an absent record needs.
    needs: Option<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct UnregistersSection {
    /// The app also deletes all that lies below the resource. The caller needs the route's action on each.
    below: bool,
}

pub(super) struct ChangeKeys {
    pub registers: Option<RegistersSection>,
    pub unregisters: Option<Form<bool, UnregistersSection>>,
    pub moves_to: Option<String>,
}

impl ChangeKeys {
    /// `Some(None)` if the route has none of the keys.
    pub fn compile(
        self,
        scope: Scope<'_>,
        at: &Node,
        context: &mut Context,
    ) -> Option<Option<RecordChange>> {
        context.at_most_one(at, &["registers", "unregisters", "moves_to"]);
        Some(Some(match self {
            Self { registers: Some(section), .. } => {
                RecordChange::Registers(section.compile(scope, at.at("registers"), context)?)
            }
            Self { moves_to: Some(text), .. } => RecordChange::MovesTo(
                scope.one_resource(&text, Place::Further, at.at("moves_to"), context)?.1,
            ),
            Self { unregisters: None | Some(Form::Short(false)), .. } => return Some(None),
            Self { unregisters: Some(form), .. } => {
                RecordChange::Unregisters { below: form.into_full(|_| Default::default()).below }
            }
        }))
    }
}

impl RegistersSection {
    fn compile(self, scope: Scope<'_>, at: &Node, context: &mut Context) -> Option<Registers> {
        let resource =
            scope.one_resource(&self.resource, Place::Registers, at.at("resource"), context);
        let parent = self.parent.map_or(Some(None), |text| {
            Some(Some(scope.one_resource(&text, Place::Further, at.at("parent"), context)?.1))
        });
        let status = StatusCode::from_u16(self.status.unwrap_or(201)).ok();
        let status = status.filter(|it| it.is_success() || it.is_redirection()).or_else(|| {
            context.fail(at.at("status").problem("this must be a status from 200 to 399"))
        });
        let (kind, resource) = resource?;
        let needs = self.needs.map_or(Some(None), |name| {
            action_named(&name, kind, scope.policy, at.at("needs"), context).map(Some)
        });
        Some(Registers {
            resource,
            parent: parent?,
            visibility: self.visibility,
            status: status?,
            needs: needs?,
        })
    }
}

/// What `moves_to` needs beside the route's action. `None` if the route names no resource that has `admin`.
pub(super) fn admin_on(access: &RouteAccess, policy: &Policy) -> Option<RouteAccess> {
    let (kind, id) = (access.kind()?, access.id_template().cloned());
    let action = Actions::One(policy.type_at(kind)?.action("admin")?);
    Some(RouteAccess::Resource { kind, id, action })
}

/// Refuses a change that the rest of its route would make unsafe.
pub(super) fn check(
    route: &Route,
    inspection: &Inspection,
    policy: &Policy,
    at: &Node,
    context: &mut Context,
) -> Option<()> {
    let mut is_safe = true;
    let (key, kind) = match &inspection.change {
        None => return Some(()),
        Some(RecordChange::Registers(registers)) => ("registers", Some(registers.resource.kind)),
        Some(RecordChange::Unregisters { .. }) => {
            ("unregisters", route.id_template().and(route.access.kind()))
        }
        Some(RecordChange::MovesTo(_)) => {
            ("moves_to", route.id_template().and(route.access.kind()))
        }
    };
    let mut refuse = |message: &str, hint: &str| {
        is_safe = false;
        context.error(at.key(key).problem(format_args!("`{key}` {message}")).hint(hint));
    };
    let Some(kind) = kind.and_then(|kind| policy.type_at(kind)) else {
        refuse(
            "acts on the route's resource, and this route has none",
            "give `resource`, like document/{id}",
        );
        return None;
    };
    if !kind.registered {
        refuse(
            "cannot act on a type with `registered: false`",
            "without a record, roles alone would decide: remove one of the two",
        );
    }
    if route.anonymous || route.access == RouteAccess::Authenticated {
        refuse(
            "needs a caller who belongs to a workspace",
            "use `resource`, `role` or access: member, without `anonymous`",
        );
    }
    let methods = route.methods().unwrap_or_default();
    if methods.is_empty() || methods.iter().any(Method::is_safe) {
        refuse(
            "would also act on requests that only read",
            "give it a route of its own, whose `match` names the method",
        );
    }
    if key == "moves_to" && kind.action("admin").is_none() {
        refuse("needs the action `admin`, which this type lacks", "add it to the type's `actions`");
    }
    if let Some(parent) = inspection.parent() {
        let mut decided = [&route.access].into_iter().chain(&inspection.also);
        let is_decided = decided
            .any(|it| (it.kind(), it.id_template()) == (Some(parent.kind), Some(&parent.id)));
        if !is_decided && parent.id.variables().next().is_some() {
            refuse(
                "takes a parent from the request, on which the route asks for nothing",
                "add the same resource to `also`, with the action that it takes to put something there",
            );
        }
        let may_erase = key == "moves_to" && methods.contains(&Method::PUT);
        if may_erase && parent.id.variables().any(Variable::is_optional) {
            refuse(
                "cannot be optional on a PUT",
                "a PUT without the key would move the record unseen: remove the ?",
            );
        }
    }
    if let Some(registers) = inspection.registers() {
        let resource = &registers.resource;
        let is_own =
            (route.access.kind(), route.id_template()) == (Some(resource.kind), Some(&resource.id));
        if is_own && registers.needs.is_none() {
            refuse(
                "creates the resource on which the route needs an action",
                "add needs: create, or give the route the type alone",
            );
        } else if !is_own && registers.needs.is_some() {
            refuse(
                "has `needs`, but for another resource than the route's",
                "give both the same `resource`",
            );
        }
    }
    is_safe.then_some(())
}
