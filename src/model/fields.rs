//! Fields of a record that need an action of their own.

use std::fmt;
use std::str::FromStr;

use compact_str::CompactStringExt;

use super::{Action, ActionSet, Name};

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub path: JsonPath,
    /// `None`: whoever gets the record sees it.
    pub read: Option<Action>,
    pub write: Action,
}

impl Field {
    pub fn is_hidden_from(&self, held: ActionSet) -> bool {
        self.read.is_some_and(|read| !held.contains(read))
    }
}

/// The keys that lead to a value, written with dots. The default is the whole document.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct JsonPath(pub Vec<Name>);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is no path in a JSON body: write keys with dots between them, like data.id")]
pub struct JsonPathError(String);

impl FromStr for JsonPath {
    type Err = JsonPathError;

    fn from_str(text: &str) -> Result<Self, JsonPathError> {
        let is_key = |key: &str| {
            !key.is_empty() && key.trim() == key && !key.contains(['[', ']', '*', '?', '\0'])
        };
        match text.split('.').all(is_key) && text != "$" && !text.starts_with("$.") {
            true => Ok(Self(text.split('.').map(Name::from).collect())),
            false => Err(JsonPathError(text.into())),
        }
    }
}

impl fmt::Display for JsonPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().join_compact("."))
    }
}
