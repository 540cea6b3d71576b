//! The console's data: the policy and the recent refusals, filtered by the key's limits.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::api::caller::Caller;
use crate::api::error::ApiError;
use crate::api::explain::key_scope;
use crate::api::extract::{Json, Query};
use crate::config::Config;
use crate::explain::RouteView;
use crate::model::{Name, ResourceType, Role, Wanted, WorkspaceId};
use crate::telemetry::Record;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Scope {
    /// Adds this workspace's custom roles.
    workspace: Option<WorkspaceId>,
}

pub(super) async fn policy(
    caller: Caller,
    Query(scope): Query<Scope>,
) -> Result<Json<Value>, ApiError> {
    let key_scope = key_scope(&caller)?;
    let Config { policy, router, .. } = &caller.gateway.config;
    let mut custom = Default::default();
    if let Some(id) = &scope.workspace {
        caller.reach_workspace(id)?;
        let wanted = Wanted { named_workspace: Some(id), ..Wanted::default() };
        let facts = caller.gateway.facts.gather(wanted, caller.min_revision).await?;
        custom = facts.workspace.map(|workspace| workspace.roles.clone()).unwrap_or_default();
    }
    let names: BTreeSet<&Name> = policy.roles.keys().chain(custom.keys()).collect();
    let mut resolver = policy.role_resolver(&custom);
    let mut roles =
        Vec::from_iter(names.into_iter().filter_map(|it| Some((it, resolver.role(it)?))));
    roles.sort_by_key(|(name, role)| (custom.contains_key(*name), role.lineage.len()));

    let types = policy.types.iter().filter(|kind| key_scope.kind(&kind.name));
    let routes = router.routes().iter().filter(|route| key_scope.route(route, policy));
    Ok(Json(json!({
        "key": {"name": caller.require_key()?.name, "limited": key_scope.is_limited()},
        "roles": Vec::from_iter(roles.iter().map(|(name, role)| json!({
            "name": name,
            "extends": Vec::from_iter(role.lineage.iter().filter(|other| other != name)),
            "sees_private": role.sees_private,
            "custom": custom.contains_key(*name),
        }))),
        "types": Vec::from_iter(types.map(|kind| matrix(kind, roles.iter().map(|(_, it)| &**it)))),
        "routes": Vec::from_iter(routes.map(|route| RouteView::of(route, policy))),
    })))
}

/// For each action, who holds it, with all that actions imply. `roles` has one cell for each role.
fn matrix<'a>(kind: &ResourceType, roles: impl Iterator<Item = &'a Role> + Clone) -> Value {
    let rows = kind.all_actions().iter().map(|action| {
        let brings = |actions| kind.with_implied(actions).contains(action);
        let cells = roles.clone().map(|role| match role.rights_on(kind.index) {
            rights if brings(rights.allow) => "all",
            rights if brings(rights.allow_own) => "own",
            _ => "none",
        });
        json!({
            "name": kind.action_name(action),
            "roles": Vec::from_iter(cells),
            "owner": brings(kind.owner),
            "public": brings(kind.public),
        })
    });
    json!({"name": kind.name, "actions": Vec::from_iter(rows)})
}

pub(super) async fn refusals(caller: Caller) -> Result<Json<Vec<Record>>, ApiError> {
    let key_scope = key_scope(&caller)?;
    let kept = caller.gateway.telemetry.refusals.list();
    Ok(Json(key_scope.refusals(&kept, &caller.gateway.config)))
}
