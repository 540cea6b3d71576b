//! From a request's body that is accepted, a parser that ignores letter case reads the same id, and finds no field that
//! the body is said to leave alone.

#![no_main]

use doorward::json::{Merge, Strict};
use serde_json::Value;

/// Every value under a key that is `name` in any letter case.
fn all<'v>(value: &'v Value, name: &str) -> Vec<&'v Value> {
    let members = value.as_object().into_iter().flatten();
    members.filter(|(key, _)| key.to_uppercase().to_lowercase() == name).map(|(_, it)| it).collect()
}

fn holds(value: &Value, path: &[&str]) -> bool {
    match (value, path) {
        (_, []) => true,
        (Value::Array(items), _) => items.iter().any(|item| holds(item, path)),
        (_, [name, rest @ ..]) => all(value, name).into_iter().any(|inner| holds(inner, rest)),
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(body) = Strict::parse(input) else { return };
    let value: Value = serde_json::from_slice(input).expect("it is accepted, but is not JSON");

    if let Ok(Some(found)) = body.get(&["a", "k"])
        && let Some(id) = found.id()
    {
        let read = Vec::from_iter(all(&value, "a").into_iter().flat_map(|inner| all(inner, "k")));
        match read[..] {
            [Value::String(text)] => assert_eq!(*text, id),
            [Value::Number(number)] => assert_eq!(number.as_f64().unwrap().to_string(), id),
            _ => panic!("{id:?} is read as {read:?}"),
        }
    }
    for merge in [Merge::Creates, Merge::Deep, Merge::Shallow] {
        if body.sets(&["a".into(), "s".into()], merge) == Ok(false) {
            assert!(!holds(&value, &["a", "s"]), "{merge:?} overlooks the field");
        }
    }
});
