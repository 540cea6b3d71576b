//! What `scoped_ids` demands of routes, and when `check` advises it.

use super::places::Places;
use crate::config::context::Context;
use crate::config::yaml::Node;
use crate::model::{Policy, TypeIndex};
use crate::route::{ResourceTemplate, Route, RouteAccess, Router, Template};

/// Refuses a route that could give an id which starts with another workspace than the request's.
pub(super) fn check_route(policy: &Policy, route: &Route, at: &Node, context: &mut Context) {
    let mut check = |named: Option<(TypeIndex, &Template)>, place: &Node| {
        if let Some((kind, id)) = named
            && let Some(kind) = policy.type_at(kind).filter(|kind| kind.scoped_ids)
        {
            check_id(&kind.name, id, route, at, place, context);
        }
    };
    fn needed(access: &RouteAccess) -> Option<(TypeIndex, &Template)> {
        access.kind().zip(access.id_template())
    }
    fn named(resource: &ResourceTemplate) -> (TypeIndex, &Template) {
        (resource.kind, &resource.id)
    }
    check(needed(&route.access), at.at("resource"));
    let Some(inspection) = &route.inspection else { return };
    for (access, place) in inspection.also.iter().zip(at.at("also").items()) {
        check(needed(access), place.at("resource"));
    }
    for (name, needs) in inspection.mcp.iter().flat_map(|mcp| &mcp.tools) {
        needs.iter().for_each(|access| check(needed(access), at.at("mcp").at("tools").key(name)));
    }
    check(inspection.registers().map(|it| named(&it.resource)), at.at("registers").at("resource"));
    check(
        inspection.parent().map(named),
        at.get("moves_to").unwrap_or(at.at("registers").at("parent")),
    );
    check(inspection.filter.as_ref().map(|it| named(&it.resource)), at.at("filter").at("resource"));
}

fn check_id(
    name: &str,
    id: &Template,
    route: &Route,
    at: &Node,
    place: &Node,
    context: &mut Context,
) {
    let problem = match route.workspace_template() {
        // Otherwise the id would choose the workspace, while the app may assume the token's or the default one.
        None => place
            .problem(format_args!("{name} has `scoped_ids`, so this route must name its workspace"))
            .hint("capture {workspace} or give `workspace`, and start the id with the same template"),
        Some(workspace) if workspace.can_give_slash(route.pattern.rest()) => at
            .get("workspace")
            .unwrap_or(place)
            .problem(format_args!("{name} has `scoped_ids`, so its workspace cannot hold a slash"))
            .hint("an id's workspace ends at its first slash: use neither `/` nor {*rest} in the workspace"),
        Some(workspace) if !id.starts_with_segment(&workspace) => place
            .problem(format_args!(
                "{name} has `scoped_ids`, so the id must start with the route's workspace and a slash"
            ))
            .hint(format_args!("write it like {name}/{workspace}/{{id}}")),
        Some(_) => return,
    };
    context.error(problem);
}

/// `written` has the sections that were not loaded too, so that `--policy-only` gives the same advice.
pub(super) fn advise(policy: &Policy, router: &Router, written: &Node, context: &mut Context) {
    let exposed = policy.types.iter().filter(|kind| !kind.registered && !kind.scoped_ids);
    for kind in exposed.filter(|_| has_several_workspaces(policy, router, written)) {
        let problem =
            written.at("resources").at(&kind.name).key("registered").problem(format_args!(
                "a workspace that registers an id of {} locks the other workspaces out of that id",
                kind.name
            ));
        context
            .advise(problem.hint("set `scoped_ids: true`, and start each id with its workspace"));
    }
}

/// Checks the routes on which a request claims an id, which must not be that of someone else's row.
pub(super) fn check_claims(
    policy: &Policy,
    router: &Router,
    written: &Node,
    context: &mut Context,
) {
    let places = Places::of(written.at("routes"));
    for route in router.routes() {
        let Some(registers) = route.inspection.as_ref().and_then(|it| it.registers()) else {
            continue;
        };
        let kind = policy.type_at(registers.resource.kind);
        let Some((kind, at)) = kind.zip(places.of_route(route)) else { continue };
        if !registers.app_chooses_id()
            && written.at("resources").at(&kind.name).get("id_format").is_none()
        {
            let message = "the request chooses the id, and another spelling of a taken one, such as 07 for 7, counts as free";
            let hint = "set the type's `id_format` to integer, uuid or lowercase, or to text if the app tells all spellings apart";
            context.warn(at.key("registers").problem(message).hint(hint));
        }
        if registers.needs.is_some()
            && !kind.scoped_ids
            && has_several_workspaces(policy, router, written)
        {
            let message =
                "with `needs`, one workspace could overwrite another's row that has no record yet";
            let hint = "give the type `scoped_ids: true`, or use `default_workspace` alone";
            context.error(at.at("registers").key("needs").problem(message).hint(hint));
        }
    }
}

/// False if there is a default workspace, and no route, issuer or service key can name another.
fn has_several_workspaces(policy: &Policy, router: &Router, written: &Node) -> bool {
    let Some(default) = &policy.default_workspace else { return true };
    let is_other = |id: &Node| id.text().is_some_and(|id| id != default.as_str());
    let section = |name| written.get(name).into_iter().flat_map(Node::items);
    let mut of_routes = router.routes().iter().filter_map(|route| route.workspace.as_ref());
    of_routes.any(|template| template.to_string() != default.as_str())
        || section("issuers").any(|issuer| {
            issuer.get("claims").is_some_and(|claims| claims.get("workspace").is_some())
                || issuer.get("workspace").is_some_and(is_other)
        })
        || section("service_keys")
            .filter_map(|key| key.get("workspaces"))
            .any(|ids| ids.items().any(is_other))
}
