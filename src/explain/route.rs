//! A route, as people read it.

use serde::Serialize;

use super::route_keys::route_keys;
use crate::model::Policy;
use crate::route::{Actions, Route, RouteAccess};
use crate::settings::Mode;

#[derive(Debug, Serialize)]
pub struct RouteView {
    #[serde(rename = "match")]
    pub(super) pattern: String,
    pub(super) host: Option<String>,
    pub(super) file: String,
    pub(super) line: u32,
    /// `public`, `authenticated`, `member`, `deny`, `role` or `resource`.
    pub(super) access: &'static str,
    /// The role's name, or the resource's template.
    pub(super) target: Option<String>,
    actions: Vec<ActionView>,
    workspace: Option<String>,
    pub(super) scopes: Vec<String>,
    pub(super) anonymous: bool,
    shadow: bool,
    #[serde(skip)]
    pub(super) hide: bool,
    /// What it does beyond its one decision, in words.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    keys: Vec<String>,
}

#[derive(Debug, Serialize)]
struct ActionView {
    /// `None`: any.
    method: Option<String>,
    action: String,
}

impl RouteView {
    pub fn of(route: &Route, policy: &Policy) -> Self {
        let mut actions = Vec::new();
        let (access, target) = match &route.access {
            RouteAccess::Public => ("public", None),
            RouteAccess::Authenticated => ("authenticated", None),
            RouteAccess::Member => ("member", None),
            RouteAccess::Deny => ("deny", None),
            RouteAccess::Role(name) => ("role", Some(name.to_string())),
            RouteAccess::Resource { kind, id, action } => {
                let kind = policy.type_at(*kind);
                let view = |method, action| {
                    Some(ActionView { method, action: kind?.action_name(action).into() })
                };
                match action {
                    Actions::One(action) => actions.extend(view(None, *action)),
                    Actions::ByMethod(pairs) => actions.extend(
                        pairs.iter().filter_map(|(method, it)| view(Some(method.to_string()), *it)),
                    ),
                }
                let id = id.as_ref().map(|id| format!("/{id}")).unwrap_or_default();
                ("resource", kind.map(|kind| format!("{}{id}", kind.name)))
            }
        };
        Self {
            pattern: route.pattern.to_string(),
            host: route.host.as_ref().map(ToString::to_string),
            file: route.source.file.display().to_string(),
            line: route.source.line,
            access,
            target,
            actions,
            workspace: route.workspace.as_ref().map(ToString::to_string),
            scopes: route.scopes.clone(),
            anonymous: route.anonymous,
            shadow: route.mode == Mode::Shadow,
            hide: route.hide,
            keys: route_keys(route, policy),
        }
    }
}
