//! What follows an allowed request.

use crate::explain::plan::{FilterView, PlanView};
use crate::explain::step::{Mark, Stage, Step, list};

pub(super) fn step(PlanView { change, filter, hidden_fields, tools }: &PlanView) -> Step {
    let mut step = Step::new(Stage::Plan, Mark::Note, "the proxy does more than forward it");
    if let Some(change) = change {
        step.add("store", Mark::Note, format!("{change}, once the app has done so"));
        step.add(
            "store",
            Mark::Note,
            "the rules for writes can still refuse this; they are not tried here",
        );
    }
    if let Some(FilterView { resource, action, keep, item_fields }) = filter {
        step.add("list", Mark::Note, format!("is filtered: an item needs {action} on {resource}"));
        if !item_fields.is_empty() {
            let text = format!(
                "each item loses the fields that the caller may not read: {}",
                list(item_fields)
            );
            step.add("list", Mark::Note, text);
        }
        if !keep.is_empty() {
            step.add(
                "list",
                Mark::Note,
                format!("of the values beside it, these pass: {}", list(keep)),
            );
        }
    }
    if !hidden_fields.is_empty() {
        step.add("hidden fields", Mark::Note, list(hidden_fields));
    }
    if let Some(tools) = tools {
        step.add(
            "tools shown",
            Mark::Note,
            if tools.is_empty() { "none".into() } else { list(tools) },
        );
    }
    step
}
