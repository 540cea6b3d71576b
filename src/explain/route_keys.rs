//! What a route requires and does, in the few words that tables of routes use.

use compact_str::CompactStringExt;
use http::Method;

use crate::model::{Policy, TypeIndex, Visibility};
use crate::route::{
    Actions, Filter, Inspection, RecordChange, Registers, ResourceTemplate, Route, RouteAccess,
};

/// What it asks of a request with this method, or of all requests.
pub fn access_text(access: &RouteAccess, policy: &Policy, method: Option<&Method>) -> String {
    match access {
        RouteAccess::Public => "public".into(),
        RouteAccess::Authenticated => "authenticated".into(),
        RouteAccess::Member => "member".into(),
        RouteAccess::Deny => "deny".into(),
        RouteAccess::Role(name) => format!("role {name}"),
        RouteAccess::Resource { kind, id, action } => {
            let kind = policy.type_at(*kind);
            let name = |action| kind.map_or("", |kind| kind.action_name(action));
            let actions = match (action, method) {
                (Actions::One(action), _) => name(*action).into(),
                (_, Some(method)) => action.of(method).map_or("", name).into(),
                (Actions::ByMethod(pairs), None) => Vec::from_iter(
                    pairs.iter().map(|(method, it)| format!("{method}: {}", name(*it))),
                )
                .join(", "),
            };
            let id = id.as_ref().map(|id| format!("/{id}")).unwrap_or_default();
            format!("{actions} on {}{id}", kind.map_or("", |kind| &kind.name))
        }
    }
}

/// One phrase for each thing that the route does beyond its one decision.
pub fn route_keys(route: &Route, policy: &Policy) -> Vec<String> {
    let mut keys = route.inspection.as_ref().map(|it| phrases(it, policy)).unwrap_or_default();
    keys.extend(route.query.as_deref().map(|names| match names {
        [] => "no query".into(),
        _ => format!("query [{}]", names.join_compact(", ")),
    }));
    keys.extend(route.hide.then(|| "hides refusals".into()));
    keys
}

/// The types that a route names beside that of its own `resource`.
pub fn further_types(route: &Route) -> impl Iterator<Item = TypeIndex> {
    route.inspection.iter().flat_map(|it| {
        let of_tools = it.mcp.iter().flat_map(|mcp| &mcp.tools).flat_map(|(_, needs)| needs);
        let listed = it.filter.as_ref().map(|filter| &filter.resource);
        let resources = [it.registers().map(|it| &it.resource), it.parent(), listed];
        (it.also.iter().chain(of_tools).filter_map(RouteAccess::kind))
            .chain(resources.into_iter().flatten().map(|resource| resource.kind))
    })
}

fn phrases(inspection: &Inspection, policy: &Policy) -> Vec<String> {
    let Inspection {
        also,
        to_move: _,
        change,
        filter,
        fields,
        carries_no_record: _,
        request_record,
        mcp,
    } = inspection;
    let text = |access| access_text(access, policy, None);
    let mut keys = Vec::from_iter(also.iter().map(|access| format!("also {}", text(access))));
    keys.extend(change.as_ref().map(|change| match change {
        RecordChange::Registers(it) => registers(it, policy),
        RecordChange::Unregisters { below: false } => "unregisters".into(),
        RecordChange::Unregisters { below: true } => "unregisters with all below".into(),
        RecordChange::MovesTo(parent) => format!("moves to {}", resource(parent, policy)),
    }));
    keys.extend(filter.as_ref().map(|it| filters(it, policy)));
    keys.extend(fields.as_ref().map(|guard| {
        let at =
            if guard.record.0.is_empty() { String::new() } else { format!(" in {}", guard.record) };
        format!("guards fields{at}{}", if guard.put_merges { " (PUT merges)" } else { "" })
    }));
    let answer_record = fields.as_ref().map(|guard| &guard.record);
    if answer_record.map_or(!request_record.0.is_empty(), |path| path != request_record) {
        keys.push(match request_record.0.as_slice() {
            [] => "takes the record as the body".into(),
            _ => format!("takes the record in {request_record}"),
        });
    }
    if let Some(mcp) = mcp {
        keys.push("MCP".into());
        keys.extend(mcp.tools.iter().map(|(name, needs)| {
            format!("tool {name} ({})", needs.iter().map(text).join_compact(" and "))
        }));
        keys.extend(mcp.allow.iter().map(|method| format!("method {method}")));
    }
    keys
}

fn registers(registers: &Registers, policy: &Policy) -> String {
    let Registers { resource: created, parent, visibility, status, needs } = registers;
    let mut text = format!("registers {}", resource(created, policy));
    text.extend(parent.iter().map(|parent| format!(" in {}", resource(parent, policy))));
    text.extend(visibility.map(|it| format!(" as {}", visibility_name(it))));
    text.extend((status.as_u16() != 201).then(|| format!(" on {}", status.as_u16())));
    let needs = needs.zip(policy.type_at(created.kind));
    text.extend(needs.map(|(action, kind)| format!(" (needs {})", kind.action_name(action))));
    text
}

fn filters(Filter { items, resource: item, action, keep }: &Filter, policy: &Policy) -> String {
    let action = policy.type_at(item.kind).map_or("", |kind| kind.action_name(*action));
    let list = if items.0.is_empty() { String::new() } else { format!(" {items}") };
    let mut text = format!("filters{list} by {action} on {}", resource(item, policy));
    if !keep.is_empty() {
        text += &format!(" (keeps {})", keep.iter().map(ToString::to_string).join_compact(", "));
    }
    text
}

fn resource(ResourceTemplate { kind, id }: &ResourceTemplate, policy: &Policy) -> String {
    format!("{}/{id}", policy.type_at(*kind).map_or("", |kind| &kind.name))
}

pub(super) fn visibility_name(visibility: Visibility) -> &'static str {
    match visibility {
        Visibility::Private => "private",
        Visibility::Workspace => "workspace",
        Visibility::Public => "public",
    }
}
