//! One requirement of a route, of an `also` or of a tool, in a form that two configurations can compare.

use crate::model::{Action, Policy, ResourceType, TypeIndex};
use crate::route::{Actions, Matched, RouteAccess, Template};

#[derive(Default, PartialEq)]
pub enum Need<'a> {
    #[default]
    Impossible,
    Action {
        kind: &'a str,
        id: Option<String>,
        action: &'a str,
    },
    Role(&'a str),
    Membership,
    Token,
    Nothing,
}

/// Captures are replaced by their sample values, which encode their positions, so that renaming a capture is no change.
pub fn fill(template: &Template, matched: &Matched<'_>) -> String {
    let put = |text: String, (name, value)| text.replace(&format!("{{{name}}}"), value);
    matched.captures().fold(template.to_string(), put)
}

impl<'a> Need<'a> {
    pub fn of(access: &'a RouteAccess, policy: &'a Policy, matched: &Matched<'_>) -> Self {
        match access {
            RouteAccess::Deny => Self::Impossible,
            RouteAccess::Public => Self::Nothing,
            RouteAccess::Authenticated => Self::Token,
            RouteAccess::Member => Self::Membership,
            RouteAccess::Role(name) => Self::Role(name),
            RouteAccess::Resource { kind, id, action } => {
                let action = match action {
                    Actions::One(action) => Some(*action),
                    Actions::ByMethod(_) => matched.action(),
                };
                let id = id.as_ref().map(|id| fill(id, matched));
                action.map_or(Self::Impossible, |action| Self::action(policy, *kind, id, action))
            }
        }
    }

    pub fn action(policy: &'a Policy, kind: TypeIndex, id: Option<String>, action: Action) -> Self {
        policy.type_at(kind).map_or(Self::Impossible, |kind| Self::Action {
            kind: &kind.name,
            id,
            action: kind.action_name(action),
        })
    }

    /// Whether, in one workspace, whoever meets this is sure to meet `other`.
    pub fn implies(&self, other: &Self, policy: &Policy) -> bool {
        match (self, other) {
            (Self::Impossible, _) | (_, Self::Nothing) => true,
            (Self::Nothing, _) => false,
            (_, Self::Token) | (Self::Role(_) | Self::Membership, Self::Membership) => true,
            (Self::Role(own), Self::Role(other)) => {
                own == other || policy.roles.get(*own).is_some_and(|role| role.is_or_extends(other))
            }
            (
                Self::Action { kind, id, action },
                Self::Action { kind: other_kind, id: other_id, action: other },
            ) => {
                // A request can skip `{body.x?}`, so that asks for less than `{body.x}`.
                let required = other_id.as_ref().map(|id| id.replace("?}", "}"));
                let brings = |kind: &ResourceType| {
                    kind.names(kind.with_implied(kind.actions_named([*action])))
                        .any(|it| it == *other)
                };
                kind == other_kind
                    && (id == other_id || *id == required)
                    && (action == other || policy.type_named(kind).is_some_and(brings))
            }
            // Guests can hold an action without being members, so neither contains the other.
            _ => false,
        }
    }
}
