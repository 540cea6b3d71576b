//! What a request needs: the one requirement of a route, of an `also`, or of an MCP tool.

use http::Method;

use super::Template;
use crate::model::{Action, Name, TypeIndex};

#[derive(Clone, Debug, PartialEq)]
pub enum RouteAccess {
    Public,
    Authenticated,
    Member,
    Deny,
    Role(Name),
    Resource { kind: TypeIndex, id: Option<Template>, action: Actions },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Actions {
    One(Action),
    /// The route matches these methods only.
    ByMethod(Vec<(Method, Action)>),
}

impl RouteAccess {
    pub fn kind(&self) -> Option<TypeIndex> {
        match self {
            Self::Resource { kind, .. } => Some(*kind),
            _ => None,
        }
    }

    pub fn id_template(&self) -> Option<&Template> {
        match self {
            Self::Resource { id, .. } => id.as_ref(),
            _ => None,
        }
    }
}

impl Actions {
    /// `HEAD` follows `GET` unless it is named.
    pub fn of(&self, method: &Method) -> Option<Action> {
        match self {
            Self::One(action) => Some(*action),
            Self::ByMethod(pairs) => match pairs.iter().find(|(named, _)| named == method) {
                Some((_, action)) => Some(*action),
                None if method == Method::HEAD => self.of(&Method::GET),
                None => None,
            },
        }
    }
}
