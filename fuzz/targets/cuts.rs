//! Cutting items and fields out of a list leaves JSON that holds just the other items, without those fields.
//!
//! The bits of the input's first byte say which items stay. The rest is the list.

#![no_main]

use doorward::json::{Cuts, Json};
use serde_json::Value;

/// Whether `after` is `before` without the field. Keys that merely resemble the field's may have gone too.
fn is_without(before: &Value, after: &Value, field: &[&str]) -> bool {
    match (before, after, field) {
        (Value::Array(before), Value::Array(after), _) => {
            before.len() == after.len()
                && before.iter().zip(after).all(|(before, after)| is_without(before, after, field))
        }
        (Value::Object(before), Value::Object(after), [name, rest @ ..]) => {
            after.keys().all(|key| before.contains_key(key))
                && before.iter().all(|(key, value)| match after.get(key) {
                    Some(left) if key == name => !rest.is_empty() && is_without(value, left, rest),
                    None if key == name => rest.is_empty(),
                    left => left == Some(value) || key.to_lowercase().starts_with(name),
                })
        }
        _ => before == after,
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((bits, document)) = input.split_first() else { return };
    let stays = |at: usize| bits >> (at % 8) & 1 == 1;
    let Ok(list) = Json::new(document) else { return };
    let Ok(items) = list.items() else { return };
    let mut cuts = Cuts::new(document);
    cuts.retain(list, items.iter().enumerate().map(|(at, item)| (*item, stays(at))));
    for (_, item) in items.iter().enumerate().filter(|(at, _)| stays(*at)) {
        if cuts.remove(*item, &[&["a".into(), "b".into()]]).is_err() {
            return;
        }
    }
    let mut left = document.to_vec();
    cuts.finish().apply(&mut left);

    let Ok(before) = serde_json::from_slice::<Vec<Value>>(document) else { return };
    let kept = before.into_iter().enumerate().filter(|(at, _)| stays(*at)).map(|(_, item)| item);
    let after: Value = serde_json::from_slice(&left).expect("what is left is not JSON");
    assert!(is_without(&kept.collect(), &after, &["a", "b"]), "{after} is left");
});
