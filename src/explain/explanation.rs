//! Everything that affected one answer. The command line, the API and the console all show this value.

use std::collections::BTreeMap;

use serde::Serialize;

use super::resource::ResourceView;
use super::rule::RuleView;
use super::standing::{GroupView, RoleView, WorkspaceView};
use super::step::Step;
use super::{PlanView, RouteView, Verdict};
use crate::model::{GroupId, Name, Revision, Timestamp, WorkspaceId};

#[derive(Debug, Serialize)]
pub struct Explanation {
    pub(super) asked: String,
    pub(super) allowed: bool,
    /// The refusal's HTTP status.
    pub(super) status: Option<u16>,
    #[serde(flatten)]
    pub(super) verdict: Verdict,
    /// Refused, but shadow mode would let it through.
    pub(super) shadow: bool,
    pub(super) route: Option<MatchView>,
    pub(super) token: Option<TokenView>,
    /// `None`: the answer came before any facts were read.
    #[serde(flatten)]
    pub(super) findings: Option<Findings>,
    /// The findings are about this, and not about what the route itself needs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) further: Option<FurtherView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) plan: Option<PlanView>,
    /// The fields above as sentences, for people.
    pub(super) steps: Vec<Step>,
}

#[derive(Debug, Serialize)]
pub(super) struct MatchView {
    #[serde(flatten)]
    pub route: RouteView,
    pub captures: BTreeMap<String, String>,
    /// The MCP tool that the body calls.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tool: Option<String>,
    /// After a refusal for the query: the names of the parameters that the route does not list.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unlisted_parameters: Vec<String>,
}

/// What an `also` or a tool needs.
#[derive(Debug, Serialize)]
pub(super) struct FurtherView {
    pub needs: String,
    /// What the route itself needs, which the caller has.
    pub after: String,
}

#[derive(Debug, Serialize)]
pub(super) struct TokenView {
    pub user: String,
    /// `None`: the token is assumed, not verified.
    pub issuer: Option<String>,
    /// `exp` plus the leeway.
    pub good_until: Option<Timestamp>,
    pub workspace: Option<WorkspaceId>,
    pub roles: Vec<Name>,
    pub groups: Vec<GroupId>,
    pub sso: bool,
    /// Of those that the route needs.
    pub missing_scopes: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(super) struct Findings {
    pub revision: Revision,
    pub workspace: Option<WorkspaceView>,
    pub groups: Vec<GroupView>,
    /// Those of the decision's workspace.
    pub teams: Vec<GroupView>,
    pub roles: Vec<RoleView>,
    pub resource: Option<ResourceView>,
    pub rules: Vec<RuleView>,
    /// False if they allow the request, and a later check refuses it.
    #[serde(skip)]
    pub settle_it: bool,
}
