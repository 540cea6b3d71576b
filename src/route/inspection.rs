//! What a route does beyond its one decision: further decisions, and all that concerns bodies and answers.

use http::StatusCode;

use super::{RouteAccess, Template, Variable};
use crate::model::{Action, JsonPath, Name, TypeIndex, Visibility};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Inspection {
    /// Each is decided in the route's workspace.
    pub also: Vec<RouteAccess>,
    /// Where the route can change a parent: `admin` on the route's resource, which a request needs if it does move it.
    pub to_move: Option<RouteAccess>,
    pub change: Option<RecordChange>,
    pub filter: Option<Filter>,
    /// `None` if no type of this route has `fields`, or if the route carries no record.
    pub fields: Option<FieldGuard>,
    /// `record: none`.
    pub carries_no_record: bool,
    /// Where the record lies in a request's body.
    pub request_record: JsonPath,
    pub mcp: Option<Mcp>,
}

/// `TYPE/ID`.
#[derive(Clone, Debug, PartialEq)]
pub struct ResourceTemplate {
    pub kind: TypeIndex,
    pub id: Template,
}

/// What the app does to its records on this route, and the store must follow.
#[derive(Clone, Debug, PartialEq)]
pub enum RecordChange {
    Registers(Registers),
    Unregisters { below: bool },
    MovesTo(ResourceTemplate),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Registers {
    pub resource: ResourceTemplate,
    pub parent: Option<ResourceTemplate>,
    pub visibility: Option<Visibility>,
    /// Beside 201, the status with which the app says that it has created something.
    pub status: StatusCode,
    /// The action on the type that replaces the route's own while the record is absent.
    pub needs: Option<Action>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Filter {
    pub items: JsonPath,
    pub resource: ResourceTemplate,
    pub action: Action,
    pub keep: Vec<JsonPath>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct FieldGuard {
    /// Where the record lies in an answer, or in each item of a filtered list.
    pub record: JsonPath,
    pub put_merges: bool,
    /// The keys of a record from which filters take the id of the route's type.
    pub id_keys: Vec<Name>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mcp {
    /// Each tool with all that a call of it needs.
    pub tools: Vec<(Name, Vec<RouteAccess>)>,
    /// Further methods that need only the route.
    pub allow: Vec<Name>,
}

impl Inspection {
    pub fn registers(&self) -> Option<&Registers> {
        match &self.change {
            Some(RecordChange::Registers(registers)) => Some(registers),
            _ => None,
        }
    }

    /// The parent that the route gives a record.
    pub fn parent(&self) -> Option<&ResourceTemplate> {
        match self.change.as_ref()? {
            RecordChange::Registers(registers) => registers.parent.as_ref(),
            RecordChange::MovesTo(parent) => Some(parent),
            RecordChange::Unregisters { .. } => None,
        }
    }

    pub fn needs_proxy(&self) -> bool {
        self.change.is_some()
            || self.filter.is_some()
            || self.fields.is_some()
            || self.mcp.is_some()
    }

    pub(super) fn templates(&self) -> impl Iterator<Item = &Template> {
        let of_tools = self.mcp.iter().flat_map(|mcp| &mcp.tools).flat_map(|(_, needs)| needs);
        let listed = self.filter.as_ref().map(|filter| &filter.resource);
        let resources = [self.registers().map(|it| &it.resource), self.parent(), listed];
        (self.also.iter().chain(of_tools).filter_map(RouteAccess::id_template))
            .chain(resources.into_iter().flatten().map(|resource| &resource.id))
    }
}

impl Registers {
    pub fn app_chooses_id(&self) -> bool {
        self.resource.id.variables().any(Variable::is_in_answer)
    }
}

impl ResourceTemplate {
    /// The paths that it reads in an answer, or in an item.
    pub fn answer_paths(&self) -> impl Iterator<Item = &JsonPath> {
        self.id.variables().filter_map(|variable| match variable {
            Variable::Response(path) | Variable::Item(path) => Some(path),
            _ => None,
        })
    }
}
