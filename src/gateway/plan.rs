//! What the proxy must do for an allowed request, beyond forwarding it.

use aws_lc_rs::hmac;
use http::StatusCode;

use crate::model::{Field, JsonPath, Name, ResourceType, Revision, WorkspaceId};
use crate::route::{AwaitedId, Filter};
use crate::write::AppChange;

#[derive(Default)]
pub struct Plan<'a> {
    pub change: Option<PlannedChange<'a>>,
    pub list: Option<PlannedList<'a>>,
    /// The fields to remove from the answer's record.
    pub hidden: Vec<&'a Field>,
    /// Where that record lies. `None`: it is the whole answer.
    pub record: Option<&'a JsonPath>,
    pub mcp: Option<PlannedMcp<'a>>,
}

pub struct PlannedChange<'a> {
    pub change: AppChange,
    /// For a create: the status that says so, beside 201.
    pub status: StatusCode,
    /// For a create whose id the app chooses.
    pub id: Option<AwaitedId<'a>>,
}

pub struct PlannedList<'a> {
    pub filter: &'a Filter,
    pub kind: &'a ResourceType,
    pub(super) id: AwaitedId<'a>,
    /// The workspace that the request names.
    pub(super) workspace: Option<WorkspaceId>,
    /// Where the record lies in each item. `None`: no fields are guarded.
    pub(super) record: Option<&'a JsonPath>,
    /// The fields that the request searches or sorts by. An item that hides one of them is left out, since its place
    /// in the list would tell of the value.
    pub(super) asked: Vec<&'a Field>,
    /// Items are decided at no earlier revision than the route was.
    pub(super) revision: Revision,
}

pub struct PlannedMcp<'a> {
    /// The tools that the caller could use.
    pub tools: Vec<&'a Name>,
    pub lists_tools: bool,
    /// The request's session, by the server's own id.
    pub session: Option<String>,
    /// Ties a session's id to the caller. `None` where no answer follows, or in shadow mode.
    pub(super) signer: Option<SessionSigner>,
}

pub(super) struct SessionSigner {
    /// Starts each signature, so that one of another key can be told from a wrong one.
    pub key_id: String,
    /// Derived for this caller and workspace.
    pub key: hmac::Key,
}

impl Plan<'_> {
    /// Whether parts of the answer must be removed, so that it cannot stream.
    pub fn edits_answer(&self) -> bool {
        self.list.is_some() || !self.hidden.is_empty()
    }
}
