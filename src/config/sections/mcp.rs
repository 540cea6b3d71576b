//! A route's `mcp`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::access::{self, AccessName, AlsoSection, Needs};
use super::templates::{Place, Scope};
use crate::config::context::Context;
use crate::config::yaml::{Form, Node, OneOrMany, Ordered};
use crate::model::Name;
use crate::route::{Mcp, RouteAccess};

/// The route leads to a server of the Model Context Protocol. Each call is decided by what it touches.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct McpSection {
    /// What each tool needs. A tool that is not listed is hidden and refused.
    tools: Ordered<ToolSection>,
    /// Further methods that need only the route, such as prompts/list.
    allow: OneOrMany<String>,
}

/// It has exactly one of `access`, `role` and `resource`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ToolSection {
    access: Option<AccessName>,
    /// That role, or one that extends it.
    role: Option<String>,
    /// TYPE, or TYPE/ and a template such as {arguments.id}.
    resource: Option<String>,
    action: Option<String>,
    /// Further actions that a call needs.
    #[serde(default)]
    also: Vec<AlsoSection>,
}

impl McpSection {
    pub fn compile(self, scope: Scope<'_>, at: &Node, context: &mut Context) -> Option<Mcp> {
        for (method, at) in self.allow.0.iter().zip(at.at("allow").items()) {
            if method == "tools/call" || method.contains('*') {
                let problem = at.problem(format_args!("{method:?} cannot be allowed as a whole"));
                context.error(problem.hint("name each method here, and each tool under `tools`"));
            }
        }
        let tool = |(name, section): (Name, ToolSection)| {
            let needs = section.compile(scope, at.at("tools").at(&name), context)?;
            Some((name, needs))
        };
        let tools = Vec::from_iter(self.tools.0.into_iter().map(tool));
        let allow = self.allow.0.into_iter().map(Name::from).collect();
        Some(Mcp { tools: tools.into_iter().collect::<Option<_>>()?, allow })
    }
}

impl ToolSection {
    fn compile(
        self,
        scope: Scope<'_>,
        at: &Node,
        context: &mut Context,
    ) -> Option<Vec<RouteAccess>> {
        let Self { access, role, resource, action, also } = self;
        let needs = Needs { access, role, resource, action: action.map(Form::Short) };
        let own = needs.compile(scope, Place::Tool, at, context);
        let also = access::also(also, scope, Place::Tool, at.at("also"), context);
        let own = own?;
        if own == RouteAccess::Public {
            let problem = at.at("access").problem("a tool cannot ask for less than its route");
            return context.fail(problem.hint("use access: authenticated"));
        }
        if let Some(kind) = own.kind().and_then(|kind| scope.policy.type_at(kind))
            && !kind.fields.is_empty()
        {
            let message = format!(
                "the `fields` of {} do not apply to what a tool takes or returns",
                kind.name
            );
            let hint = "if this tool shows or sets one, ask for that field's action under `also`";
            context.advise(at.at("resource").problem(message).hint(hint));
        }
        Some([vec![own], also?].concat())
    }
}
