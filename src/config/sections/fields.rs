//! A type's `fields`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::templates::action_named;
use crate::config::context::Context;
use crate::config::yaml::{Node, Ordered};
use crate::model::{Field, Policy, ResourceType};

/// A field of the app's records that needs actions of its own.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct FieldSection {
    /// Without this action, a caller gets the record without the field.
    read: Option<String>,
    /// Without this action, a request that sets the field is refused. Default: `read`.
    write: Option<String>,
}

pub(super) fn compile(
    written: &Ordered<FieldSection>,
    kind: &ResourceType,
    policy: &Policy,
    fields: &Node,
    context: &mut Context,
) -> Vec<Field> {
    let one = |(name, section): &(crate::model::Name, FieldSection)| {
        let at = fields.at(name);
        let path = context.ok(name.parse(), fields.key(name));
        let [read, write] =
            [("read", &section.read), ("write", &section.write)].map(|(key, name)| {
                name.as_ref().map(|name| action_named(name, kind, policy, at.at(key), context))
            });
        let Some(write) = write.or(read) else {
            return context.lacks(at, "this field names no action", "give `read`, `write` or both");
        };
        Some(Field { path: path?, read: read.flatten(), write: write? })
    };
    written.0.iter().filter_map(one).collect()
}
