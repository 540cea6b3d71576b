//! `refusals`.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use crate::config::context::Context;
use crate::config::yaml::Node;
use crate::settings::RefusalBody;

/// For clients that expect errors in a form of their own.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct RefusalsSection {
    /// The body of each refusal: JSON text, or a map, over {status}, {code}, {detail} and {request_id}.
    body: Option<Value>,
}

impl RefusalsSection {
    pub fn compile(self, at: &Node, context: &mut Context) -> Option<RefusalBody> {
        let template = match self.body? {
            Value::String(text) => text,
            // YAML needs the quotes, and the status is a number all the same.
            value => value.to_string().replace(r#":"{status}""#, ":{status}"),
        };
        context.ok(template.parse(), at.at("body"))
    }
}
