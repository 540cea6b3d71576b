//! A request's body, read so that the app cannot find other values in it than the gateway does.

use std::borrow::Cow;

use super::names::{leads_into, resembles};
use super::value::{Json, JsonError};
use crate::model::Name;
use crate::util::json::UniqueKeys;

/// Above this, JavaScript rounds a number.
const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

/// JSON without a repeated key, nested at most 128 deep.
#[derive(Clone, Copy, Debug)]
pub struct Strict<'a>(Json<'a>);

/// What a body does to the parts of a record that it leaves out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merge {
    /// There are none: the record is new.
    Creates,
    /// A merge patch (RFC 7396) keeps them at every depth.
    Deep,
    /// Each of the body's own keys may replace all that the record had under it.
    Shallow,
}

impl<'a> Strict<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, JsonError> {
        let json = Json::new(bytes)?;
        match serde_json::from_str::<UniqueKeys>(json.as_str()) {
            Ok(_) => Ok(Self(json)),
            Err(error) if error.is_data() => Err(JsonError::Ambiguous),
            Err(_) => Err(JsonError::Syntax),
        }
    }

    pub fn json(self) -> Json<'a> {
        self.0
    }

    /// The value at the end of these keys. `None`: an object on the way lacks its key.
    pub fn get(self, path: &[impl AsRef<str>]) -> Result<Option<Self>, JsonError> {
        let Some((name, rest)) = path.split_first() else { return Ok(Some(self)) };
        self.member(name.as_ref())?.map_or(Ok(None), |value| value.get(rest))
    }

    /// A string, or a number that every parser reads as the same whole number.
    pub fn id(self) -> Option<Cow<'a, str>> {
        let number = self.0.as_str().parse::<u64>().ok().filter(|it| *it <= MAX_SAFE_INTEGER);
        number.map(|_| self.0.as_str().into()).or_else(|| self.0.text())
    }

    /// Whether a record that takes this body could get another value at `path`, which passes through lists.
    pub fn sets(self, path: &[Name], merge: Merge) -> Result<bool, JsonError> {
        let Some((name, rest)) = path.split_first() else { return Ok(true) };
        if self.0.is_object() {
            return match self.member(name)? {
                None => Ok(false),
                Some(_) if merge == Merge::Shallow => Ok(true),
                Some(value) => value.sets(rest, merge),
            };
        }
        // Any other value replaces the object that holds the field. A list could also be a JSON patch.
        if merge != Merge::Creates || !self.0.is_list() {
            return Ok(merge != Merge::Creates);
        }
        let items = self.0.items()?.into_iter();
        items
            .map(|item| Self(item).sets(path, merge))
            .find(|sets| *sets != Ok(false))
            .unwrap_or(Ok(false))
    }

    /// Whether this holds for any key or string, at any depth.
    pub fn any_text(self, test: &impl Fn(&str) -> bool) -> bool {
        let mut rest = self.0.as_str();
        while let Some(from_quote) = rest.find('"').and_then(|at| rest.get(at..)) {
            let mut strings = serde_json::Deserializer::from_str(from_quote).into_iter::<String>();
            if strings.next().and_then(Result::ok).is_none_or(|text| test(&text)) {
                return true;
            }
            rest = from_quote.get(strings.byte_offset()..).unwrap_or_default();
        }
        false
    }

    fn member(self, name: &str) -> Result<Option<Self>, JsonError> {
        // Common encoders escape other characters by themselves.
        let is_plain =
            name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
        let mut found = None;
        for member in self.0.object()?.0 {
            let key = member.key.text().ok_or(JsonError::Syntax)?;
            let is_escaped = matches!(key, Cow::Owned(_));
            // `__proto__` and MongoDB's `$set` lift their own keys into the object around them.
            let lifts_keys =
                (key == "__proto__" || key.starts_with('$')) && member.value.is_object();
            if key == name && !(is_escaped && is_plain) {
                found = Some(Self(member.value));
            } else if lifts_keys || resembles(&key, name) || leads_into(&key, name) {
                return Err(JsonError::Ambiguous);
            }
        }
        Ok(found)
    }
}
