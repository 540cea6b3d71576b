//! One JSON value, as the text that spells it.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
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

pub(super) type Members<'a> = SmallVec<[Member<'a>; 16]>;

impl<'a> Json<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self, JsonError> {
        let text = std::str::from_utf8(bytes).map_err(|_| JsonError::Syntax)?;
        Ok(Self(text.trim_matches([' ', '\t', '\r', '\n'])))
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
        self.items_up_to(usize::MAX)
    }

    pub fn items_up_to(self, limit: usize) -> Result<Vec<Self>, JsonError> {
        if !self.is_list() {
            return Err(JsonError::Shape);
        }
        let (mut items, mut parser) = (Vec::new(), serde_json::Deserializer::from_str(self.0));
        match parser.deserialize_seq(CollectItems(&mut items, limit)).and_then(|()| parser.end()) {
            _ if items.len() > limit => Err(JsonError::TooManyItems(limit)),
            Ok(()) => Ok(items),
            Err(_) => Err(JsonError::Syntax),
        }
    }

    pub(super) fn members(self) -> Result<Members<'a>, JsonError> {
        if !self.is_object() {
            return Err(JsonError::Shape);
        }
        let (mut members, mut parser) =
            (Members::new(), serde_json::Deserializer::from_str(self.0));
        let parsed =
            parser.deserialize_map(CollectMembers(&mut members)).and_then(|()| parser.end());
        parsed.map(|()| members).map_err(|_| JsonError::Syntax)
    }

    /// The value at the end of these keys. `None`: an object on the way lacks its key.
    pub fn get(self, path: &[Name]) -> Result<Option<Self>, JsonError> {
        let Some((name, rest)) = path.split_first() else { return Ok(Some(self)) };
        let members = self.members()?;
        let mut found =
            members.iter().filter(|it| it.key.text().is_some_and(|key| key == name.as_str()));
        match (found.next(), found.next()) {
            (None, _) => Ok(None),
            (Some(member), None) => member.value.get(rest),
            (Some(_), Some(_)) => Err(JsonError::Ambiguous),
        }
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

struct CollectMembers<'m, 'a>(&'m mut Members<'a>);

impl<'a> Visitor<'a> for CollectMembers<'_, 'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut object: A) -> Result<(), A::Error> {
        while let Some((key, value)) = object.next_entry::<&RawValue, &RawValue>()? {
            self.0.push(Member { key: Json(key.get()), value: Json(value.get()) });
        }
        Ok(())
    }
}

/// It stops at the first item past the limit.
struct CollectItems<'m, 'a>(&'m mut Vec<Json<'a>>, usize);

impl<'a> Visitor<'a> for CollectItems<'_, 'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<(), A::Error> {
        while self.0.len() <= self.1
            && let Some(item) = list.next_element::<&RawValue>()?
        {
            self.0.push(Json(item.get()));
        }
        Ok(())
    }
}
