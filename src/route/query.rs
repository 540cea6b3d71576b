//! Reading a query string.

use std::borrow::Cow;

use compact_str::format_compact;

use super::BadRequest;
use super::limits::MAX_PARAMETERS;
use super::path::{decode, fold};
use crate::model::JsonPath;

/// Every decoded name and value that some app could find: `;` separates as `&` does, and broken escapes are kept.
pub fn pairs(query: &str) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
    query.split(';').flat_map(|piece| form_urlencoded::parse(piece.as_bytes()))
}

/// The value of `name`, provided that every app would find this value and no other.
pub fn single<'a>(query: &'a str, name: &str) -> Result<Option<Cow<'a, str>>, BadRequest> {
    let mut found = None;
    for (position, parameter) in query.split('&').enumerate() {
        if !mentions(parameter, name) {
            continue;
        }
        if position >= MAX_PARAMETERS || query.contains('#') {
            return Err(BadRequest::Query);
        }
        let (key, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        let needs_escapes =
            || name.contains(|c: char| !c.is_ascii_alphanumeric() && !"-._".contains(c));
        let spelled_plainly = key == name || (needs_escapes() && form_decode(key)? == name);
        if found.is_some() || !spelled_plainly || parameter.contains(';') {
            return Err(BadRequest::Ambiguous(format_compact!("query.{name}")));
        }
        found = Some(form_decode(value)?);
    }
    Ok(found)
}

/// Whether some app would find a parameter called `name` in `query`.
pub fn mentions(query: &str, name: &str) -> bool {
    let name = fold(name);
    pairs(query).any(|(key, _)| resembles(&fold(&key), &name))
}

/// Whether some app would find a parameter that stands for this value of a body, or for something around it.
pub fn mentions_path(query: &str, path: &JsonPath) -> bool {
    path.0.first().into_iter().chain(path.0.last()).any(|name| mentions(query, name))
}

/// ASP.NET ignores case; PHP skips leading spaces, ends a name at NUL and reads `.`, space and `[` as `_`; Rails, PHP
/// and Express file `id[]`, `id[0]`, `[id]` or `id.x` under `id`.
fn resembles(key: &str, name: &str) -> bool {
    let level = |c| if matches!(c, '.' | ' ' | '[') { '_' } else { c };
    [key, key.trim_start_matches([' ', '[', ']'])].iter().any(|key| {
        let mut key = key.chars();
        name.chars().all(|c| key.next().map(level) == Some(level(c)))
            && matches!(key.next(), None | Some('[' | ']' | '.' | '\0'))
    })
}

fn form_decode(raw: &str) -> Result<Cow<'_, str>, BadRequest> {
    if raw.contains('+') {
        Ok(decode(&raw.replace('+', " "))?.into_owned().into())
    } else {
        decode(raw)
    }
}
