//! The state of a resource's record that is not known to agree with the app.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Name, ResourceKey, Timestamp};

/// Past this many open requests the oldest are merged into one that never ends.
const MAX_REQUESTS: usize = 16;

/// While a record has a state, it and all below it grant nothing, but for the `action` of one that is being deleted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RecordState {
    pub status: RecordStatus,
    pub since: Timestamp,
    /// While it is being deleted: the action of the route that deletes it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    pub action: Option<Name>,
    /// The requests that the app has not answered. The state ends when the app has declined them all.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<String>")]
    pub requests: Vec<Uuid>,
    /// Why it is frozen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<FreezeCause>,
    /// The parent that it lost, or never got, when it was frozen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub former_parent: Option<ResourceKey>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum RecordStatus {
    Reserved,
    Deleting,
    Frozen,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum FreezeCause {
    /// The app gave its id to something else, for which its owners and grants were never meant.
    IdReused,
    /// Its parent was deleted or replaced.
    ParentGone,
    /// The app created it, but by then its registration was no longer allowed.
    RegistrationRefused,
}

impl RecordState {
    pub fn new(status: RecordStatus, since: Timestamp) -> Self {
        Self { status, since, action: None, requests: Vec::new(), cause: None, former_parent: None }
    }

    pub fn frozen(cause: FreezeCause, since: Timestamp) -> Self {
        Self { cause: Some(cause), ..Self::new(RecordStatus::Frozen, since) }
    }

    pub fn with_request(mut self, request: Uuid) -> Self {
        self.requests.push(request);
        if self.requests.len() > MAX_REQUESTS {
            self.requests.splice(..2, [Uuid::nil()]);
        }
        self
    }

    /// `None` if that was the last.
    pub fn without_request(mut self, request: Uuid) -> Option<Self> {
        if self.requests == [request] {
            return None;
        }
        self.requests.retain(|open| *open != request);
        Some(self)
    }
}

impl RecordStatus {
    pub const ALL: [Self; 3] = [Self::Reserved, Self::Deleting, Self::Frozen];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Reserved => "reserved",
            Self::Deleting => "deleting",
            Self::Frozen => "frozen",
        }
    }
}

/// It completes "the resource is".
impl fmt::Display for RecordStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Reserved => "only reserved",
            Self::Deleting => "being deleted",
            Self::Frozen => "frozen",
        })
    }
}
