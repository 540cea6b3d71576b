//! The resources and actions that a route names, and what their templates may read in each place.

use crate::config::context::Context;
use crate::config::faults;
use crate::config::yaml::Node;
use crate::model::{Action, PermissionError, Policy, ResourceType};
use crate::route::{ResourceTemplate, Template, Variable};

/// Where a template stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// The route's `resource` or `workspace`.
    Route,
    /// `also`, `parent` or `moves_to`.
    Further,
    Registers,
    Filter,
    Tool,
}

/// What the templates of one route can refer to.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub policy: &'a Policy,
    pub captures: &'a [&'a str],
}

impl<'a> Scope<'a> {
    pub fn template(
        self,
        text: &str,
        place: Place,
        at: &Node,
        context: &mut Context,
    ) -> Option<Template> {
        let template = context.ok(Template::parse(text, self.captures), at)?;
        let misplaced = template.variables().find_map(|variable| {
            let (fits, home) = match variable {
                Variable::Body { optional: true, .. } => {
                    (place == Place::Further, "only `also`, `parent` and `moves_to` can be skipped")
                }
                Variable::Body { .. } => (place != Place::Tool, "a tool reads {arguments.PATH}"),
                Variable::Arguments(_) => (place == Place::Tool, "it is for a tool under `mcp`"),
                Variable::Response(_) | Variable::ResponseHeader(_) => {
                    (place == Place::Registers, "it is for the `resource` of `registers`")
                }
                Variable::Item(_) => {
                    (place == Place::Filter, "it is for the `resource` of `filter`")
                }
                _ => return None,
            };
            (!fits).then(|| at.problem(format_args!("{{{variable}}} cannot stand here")).hint(home))
        });
        match misplaced {
            Some(problem) => context.fail(problem),
            None => Some(template),
        }
    }

    /// `TYPE`, or `TYPE/` and a template.
    pub fn resource(
        self,
        text: &str,
        place: Place,
        at: &Node,
        context: &mut Context,
    ) -> Option<(&'a ResourceType, Option<Template>)> {
        let (name, id) = text.split_once('/').map_or((text, None), |(name, id)| (name, Some(id)));
        let id = id.map_or(Some(None), |id| self.template(id, place, at, context).map(Some));
        match self.policy.type_named(name) {
            Some(kind) => Some((kind, id?)),
            None if name.contains('{') => {
                let problem = at.problem("the type is never taken from the request");
                context.fail(problem.hint("write TYPE/{id}, with one route for each type"))
            }
            None => {
                let unknown = PermissionError::UnknownType(name.into());
                context.fail(faults::unknown(self.policy, at, unknown))
            }
        }
    }

    /// As [`Self::resource`], where the id cannot be left out.
    pub fn one_resource(
        self,
        text: &str,
        place: Place,
        at: &Node,
        context: &mut Context,
    ) -> Option<(&'a ResourceType, ResourceTemplate)> {
        match self.resource(text, place, at, context)? {
            (kind, Some(id)) => Some((kind, ResourceTemplate { kind: kind.index, id })),
            (kind, None) => {
                let example = match place {
                    Place::Registers => "response.id",
                    Place::Filter => "item.id",
                    _ => "body.id",
                };
                let hint = format!("write it like \"{}/{{{example}}}\"", kind.name);
                context.fail(at.problem("this names a type, but no id").hint(hint))
            }
        }
    }
}

pub(super) fn action_named(
    name: &str,
    kind: &ResourceType,
    policy: &Policy,
    at: &Node,
    context: &mut Context,
) -> Option<Action> {
    kind.action(name).or_else(|| {
        let unknown =
            PermissionError::UnknownAction { kind: kind.name.clone(), action: name.into() };
        context.fail(faults::unknown(policy, at, unknown))
    })
}
