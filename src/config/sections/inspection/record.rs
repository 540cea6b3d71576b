//! A route's `record`, and what else a type's `fields` demand of the routes for that type.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::config::context::Context;
use crate::config::yaml::{Form, Node};
use crate::model::{ActionSet, JsonPath, Map, Name, Policy, TypeIndex};
use crate::route::{Actions, FieldGuard, Inspection, Route, RouteAccess};

/// For an app that wraps its record differently in the two directions. Default for each: the body is the record.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(in crate::config::sections) struct RecordSection {
    request: Option<String>,
    response: Option<String>,
}

pub(in crate::config::sections) struct RecordKeys {
    pub record: Option<Form<String, RecordSection>>,
    pub put_merges: bool,
}

impl RecordKeys {
    /// Completes an inspection that has its other keys. `None` after an error.
    pub fn add_to(
        self,
        inspection: &mut Inspection,
        access: &RouteAccess,
        policy: &Policy,
        at: &Node,
        context: &mut Context,
    ) -> Option<()> {
        inspection.also.extend(needs_to_copy(inspection, access, policy));
        let RecordSection { request, response } = match self.record {
            Some(Form::Short(text)) if text == "none" => {
                inspection.carries_no_record = true;
                return Some(());
            }
            Some(Form::Short(text)) => {
                RecordSection { request: Some(text.clone()), response: Some(text) }
            }
            Some(Form::Full(section)) => section,
            None => RecordSection::default(),
        };
        let mut path = |text: Option<String>| {
            context.ok(text.map(|it| it.parse()).transpose(), at.at("record"))
        };
        inspection.request_record = path(request)?.unwrap_or_default();
        let response: Option<JsonPath> = path(response)?;

        let created = inspection.registers().map(|it| &it.resource);
        let listed = inspection.filter.as_ref().map(|it| &it.resource);
        let carried =
            created.map(|it| it.kind).or(access.kind()).filter(|_| inspection.mcp.is_none());
        let has_fields = |kind| policy.type_at(kind).is_some_and(|it| !it.fields.is_empty());
        if carried.into_iter().chain(listed.map(|it| it.kind)).any(has_fields) {
            // An id at `node.id` shows that the record is wrapped.
            let id_path = created.or(listed).and_then(|it| it.answer_paths().next());
            let around_id = id_path.and_then(|path| Some(JsonPath(path.0.split_last()?.1.into())));
            let record = response.or(around_id).unwrap_or_default();
            inspection.fields =
                Some(FieldGuard { record, put_merges: self.put_merges, id_keys: Vec::new() });
        }
        Some(())
    }
}

/// A route that creates a record from another of its type, and not below it, may copy it. The caller owns the copy,
/// so they must be able to read every field of the original.
fn needs_to_copy(
    inspection: &Inspection,
    access: &RouteAccess,
    policy: &Policy,
) -> Vec<RouteAccess> {
    let Some(registers) = inspection.registers().filter(|it| it.needs.is_none()) else {
        return Vec::new();
    };
    let kind = registers.resource.kind;
    let fields = policy.type_at(kind).into_iter().flat_map(|it| &it.fields);
    let to_read: ActionSet = fields.filter_map(|field| field.read).collect();
    let is_parent =
        |id| registers.parent.as_ref().is_some_and(|it| (it.kind, &it.id) == (kind, id));
    let named = [access].into_iter().chain(&inspection.also).filter(|it| it.kind() == Some(kind));
    let originals = named.filter_map(RouteAccess::id_template).filter(|id| !is_parent(*id));
    let needs = originals.flat_map(|id| to_read.iter().map(move |action| (id, action)));
    needs
        .map(|(id, action)| RouteAccess::Resource {
            kind,
            id: Some(id.clone()),
            action: Actions::One(action),
        })
        .collect()
}

/// Tells each route that guards fields by which keys the filters know its type's records.
pub(in crate::config::sections) fn add_id_keys(routes: &mut [Route]) {
    let mut keys: Map<TypeIndex, Vec<Name>> = Map::default();
    for filter in routes.iter().filter_map(|route| route.inspection.as_ref()?.filter.as_ref()) {
        let known = keys.entry(filter.resource.kind).or_default();
        for key in filter.resource.answer_paths().filter_map(|path| path.0.last()) {
            if !known.contains(key) {
                known.push(key.clone());
            }
        }
    }
    for route in routes {
        if let Some(keys) = route.access.kind().and_then(|kind| keys.get(&kind))
            && let Some(guard) = route.inspection.as_mut().and_then(|it| it.fields.as_mut())
        {
            guard.id_keys.clone_from(keys);
        }
    }
}
