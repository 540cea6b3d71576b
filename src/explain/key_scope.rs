//! Filters explanations, routes and refusals by the limits of a service key.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::route_keys::further_types;
use crate::config::Config;
use crate::gateway::DecisionTrace;
use crate::model::{Policy, WorkspaceId};
use crate::route::{Route, RouteAccess};
use crate::settings::ServiceKey;
use crate::telemetry::Record;

/// All that a service key reaches, or everything without one.
#[derive(Clone, Copy, Default)]
pub struct KeyScope<'a>(pub Option<&'a ServiceKey>);

impl KeyScope<'_> {
    pub fn is_limited(self) -> bool {
        self.limits_workspaces() || self.limits_types()
    }

    pub fn workspace(self, id: &WorkspaceId) -> bool {
        self.0.is_none_or(|key| key.reaches_workspace(id))
    }

    pub fn kind(self, name: &str) -> bool {
        self.0.is_none_or(|key| key.reaches_type(name))
    }

    pub fn route(self, route: &Route, policy: &Policy) -> bool {
        let fixed = (route.workspace.as_ref())
            .filter(|template| template.variables().next().is_none())
            .and_then(|template| template.to_string().parse().ok());
        // A further decision that passes leaves no trace but the answer. So the key must reach every type that the
        // route names, and the route must have a workspace, to which those decisions are then confined.
        let is_unconfined =
            route.access == RouteAccess::Authenticated && further_types(route).next().is_some();
        let mut kinds = route.access.kind().into_iter().chain(further_types(route));
        fixed.is_none_or(|id| self.workspace(&id))
            && !(is_unconfined && self.limits_workspaces())
            && kinds.all(|kind| policy.type_at(kind).is_some_and(|kind| self.kind(&kind.name)))
    }

    /// Those that the key may see. A refusal by an `also` or a tool names that resource, while its path names the
    /// route's own, so there the key must reach the whole route.
    pub fn refusals(
        self,
        records: &[Arc<Record>],
        Config { router, policy, .. }: &Config,
    ) -> Vec<Record> {
        let unseen =
            router.routes().iter().filter(|it| it.inspection.is_some() && !self.route(it, policy));
        let unseen = BTreeSet::from_iter(unseen.map(|route| route.pattern.to_string()));
        let seen =
            records.iter().filter(|it| it.route.as_ref().is_none_or(|it| !unseen.contains(it)));
        seen.filter_map(|record| self.refusal(record)).collect()
    }

    /// The refusal without what the key may not see. A key that is limited by workspace or type does not see refusals
    /// that name none.
    fn refusal(self, record: &Record) -> Option<Record> {
        let kind = record.resource.as_deref().and_then(|name| name.split('/').next());
        let seen =
            record.workspace.as_ref().map_or(!self.limits_workspaces(), |id| self.workspace(id))
                && kind.map_or(!self.limits_types(), |name| self.kind(name));
        let mut record = seen.then(|| record.clone())?;
        record
            .token
            .take_if(|token| token.workspace.as_ref().is_some_and(|id| !self.workspace(id)));
        if self.limits_types() && record.tally.reason == "deny" {
            // The grant may stand on an ancestor of another type.
            record.detail = "a grant denies it".into();
        }
        Some(record)
    }

    pub(super) fn trace(self, trace: &DecisionTrace<'_>, policy: &Policy) -> bool {
        let facts = trace.facts.as_ref().map(|(facts, _)| facts);
        let decided_in = facts.and_then(|facts| facts.workspace.as_ref());
        trace.matched.as_ref().is_none_or(|matched| self.route(matched.route, policy))
            && decided_in.is_none_or(|workspace| self.workspace(&workspace.id))
            && trace.demand.as_ref().is_none_or(|demand| {
                // Where the resource names the workspace, an unknown one must look like one of another workspace.
                // A scoped id names its workspace whether or not it exists.
                let scoped = demand.kind.is_some_and(|kind| kind.scoped_ids);
                let unknown = !scoped
                    && demand.resource.is_some()
                    && facts.is_some_and(|it| it.lineage.is_empty());
                demand.kind.is_none_or(|kind| self.kind(&kind.name))
                    && match &demand.workspace {
                        Some(named) => self.workspace(named),
                        None => !(unknown && self.limits_workspaces()),
                    }
            })
    }

    fn limits_workspaces(self) -> bool {
        self.0.is_some_and(|key| key.workspaces.is_some())
    }

    fn limits_types(self) -> bool {
        self.0.is_some_and(|key| key.types.is_some())
    }
}
