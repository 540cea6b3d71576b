//! One JSON value, as the text that spells it.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use smallvec::SmallVec;

use crate::model::Name;

/// A piece of a document, without the white space around it. Its syntax is checked when it is taken apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Json<'a>(&'a str);

/// No message repeats anything from the document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JsonError {
    #[error("it is not one JSON value in UTF-8")]
    Syntax,
    #[error("a key is repeated, or spelled so that an app could read it in another way")]
    Ambiguous,
    #[error("it has another shape than the route expects")]
    Shape,
    #[error("its list has more than {0} items")]
    TooManyItems(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    /// With its quotes.
    pub key: Json<'a>,
    pub value: Json<'a>,
}

/// An object's members, in their order.
pub struct Object<'a>(pub(super) SmallVec<[Member<'a>; 8]>);

const WHITE_SPACE: [char; 4] = [' ', '\t', '\r', '\n'];

impl<'a> Json<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self, JsonError> {
        let text = std::str::from_utf8(bytes).map_err(|_| JsonError::Syntax)?;
        Ok(Self(text.trim_matches(WHITE_SPACE)))
    }

    pub fn as_str(self) -> &'a str {
        self.0
    }

    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    pub fn is_list(self) -> bool {
        self.0.starts_with('[')
    }

    pub fn is_null(self) -> bool {
        self.0 == "null"
    }

    pub fn items(self) -> Result<Vec<Self>, JsonError> {
        self.map_items(usize::MAX, |item, _| item)
    }

    /// Reads a list in one pass, which also takes apart each item that is an object.
    pub fn map_items<T>(
        self,
        limit: usize,
        mut read: impl FnMut(Self, Option<&Object<'a>>) -> T,
    ) -> Result<Vec<T>, JsonError> {
        let inside = self.0.strip_prefix('[').ok_or(JsonError::Shape)?.strip_suffix(']');
        let mut rest = inside.ok_or(JsonError::Syntax)?.trim_start_matches(WHITE_SPACE);
        let mut items = Vec::new();
        while !rest.is_empty() {
            if items.len() == limit {
                return Err(JsonError::TooManyItems(limit));
            }
            if !items.is_empty() {
                rest = rest
                    .strip_prefix(',')
                    .ok_or(JsonError::Syntax)?
                    .trim_start_matches(WHITE_SPACE);
            }
            items.push(if rest.starts_with('{') {
                let (object, item) = take(&mut rest)?;
                read(item, Some(&object))
            } else {
                read(take::<&RawValue>(&mut rest)?.1, None)
            });
        }
        Ok(items)
    }

    pub(super) fn object(self) -> Result<Object<'a>, JsonError> {
        match self.is_object() {
            true => serde_json::from_str(self.0).map_err(|_| JsonError::Syntax),
            false => Err(JsonError::Shape),
        }
    }

    /// The value at the end of these keys. `None`: an object on the way lacks its key.
    pub fn get(self, path: &[Name]) -> Result<Option<Self>, JsonError> {
        if path.is_empty() { Ok(Some(self)) } else { self.object()?.get(path) }
    }

    /// What a string says. `None` for any other value.
    pub fn text(self) -> Option<Cow<'a, str>> {
        let inner = self.0.strip_prefix('"')?.strip_suffix('"')?;
        match inner.bytes().any(|byte| byte == b'\\') {
            true => serde_json::from_str::<String>(self.0).ok().map(Cow::from),
            false => Some(inner.into()),
        }
    }

    /// A string, or a whole number in plain digits, as the text of an id.
    pub fn id(self) -> Option<Cow<'a, str>> {
        let digits = self.0.strip_prefix('-').unwrap_or(self.0);
        let is_whole = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        if is_whole { Some(self.0.into()) } else { self.text() }
    }
}

/// Parses the value at the start of `text`, and moves past it and the white space behind it.
fn take<'a, T: Deserialize<'a>>(text: &mut &'a str) -> Result<(T, Json<'a>), JsonError> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter();
    let value = values.next().and_then(Result::ok).ok_or(JsonError::Syntax)?;
    let (own, rest) = text.split_at_checked(values.byte_offset()).ok_or(JsonError::Syntax)?;
    *text = rest.trim_start_matches(WHITE_SPACE);
    Ok((value, Json(own)))
}

impl<'a> Object<'a> {
    /// As [`Json::get`], for a path of at least one key.
    pub fn get(&self, path: &[Name]) -> Result<Option<Json<'a>>, JsonError> {
        let (name, rest) = path.split_first().ok_or(JsonError::Shape)?;
        let mut found =
            self.0.iter().filter(|it| it.key.text().is_some_and(|key| key == name.as_str()));
        match (found.next(), found.next()) {
            (None, _) => Ok(None),
            (Some(member), None) => member.value.get(rest),
            (Some(_), Some(_)) => Err(JsonError::Ambiguous),
        }
    }
}

impl<'a> Deserialize<'a> for Object<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ObjectVisitor)
    }
}

struct ObjectVisitor;

impl<'a> Visitor<'a> for ObjectVisitor {
    type Value = Object<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut entries: A) -> Result<Object<'a>, A::Error> {
        let mut members = SmallVec::new();
        while let Some((key, value)) = entries.next_entry::<&RawValue, &RawValue>()? {
            members.push(Member { key: Json(key.get()), value: Json(value.get()) });
        }
        Ok(Object(members))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_split_exactly_if_it_is_json() {
        let items =
            |text: &'static str| Json::new(text.as_bytes())?.map_items(4, |item, _| item.as_str());
        assert_eq!(items(" [ ] "), Ok(vec![]));
        assert_eq!(
            items(r#"[ 1 ,{"a": [2]},	"]" ,[null]]"#),
            Ok(vec!["1", r#"{"a": [2]}"#, r#""]""#, "[null]"])
        );
        assert_eq!(items("[1,2,3,4,5]"), Err(JsonError::TooManyItems(4)));
        for text in
            ["[", "[1,]", "[,1]", "[,]", "[1 2]", "[{}{}]", "[1][2]", "[1] x", "[{\"a\"}]", "[01]"]
        {
            assert_eq!(items(text), Err(JsonError::Syntax), "{text}");
        }
    }
}
