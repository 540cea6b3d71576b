//! A line of the decision log, as a request to try again.

use std::net::IpAddr;

use http::{HeaderMap, Method};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::explain::{Ask, Claimed, RequestLine, Trial, TrialBody, Who};
use crate::model::{Code, UserId, WorkspaceId};

/// Why a replay would not show what the request would really get.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum ReplayObstacle {
    #[error(
        "The line is damaged or cut short, or its path or its token's lists were too long to log"
    )]
    Incomplete,
    #[error("It was an API call, which takes no route")]
    Api,
    #[error(
        "It was answered by its headers, its query, its sender or an outage, which the log does not hold"
    )]
    Circumstance,
    #[error("Its route did not read the token, so the log does not say who sent it")]
    UnknownSender,
    #[error("A route reads the query, a header or a claim, which the log does not hold")]
    Template,
    #[error("The answer is unknown: it depends on the body, which the log does not hold")]
    Body,
    #[error(
        "The answer is unknown: the new route accepts fewer query parameters, and the log does not hold the query"
    )]
    Query,
    #[error("A rule reads the token's claims or email, or the time, which a replay lacks")]
    Rule,
    #[error(
        "The old configuration does not give the logged answer: the facts have changed, the token was revoked, or another configuration was in force"
    )]
    Drift,
}

#[derive(Deserialize)]
pub struct Logged {
    pub code: Option<Code>,
    reason: String,
    front: String,
    method: String,
    pub host: String,
    path: String,
    client: Option<IpAddr>,
    pub user: Option<UserId>,
    token_workspace: Option<WorkspaceId>,
    token_roles: Option<String>,
    token_groups: Option<String>,
    token_scopes: Option<String>,
    #[serde(default)]
    token_sso: bool,
}

impl Logged {
    /// `None` for a line that is no decision. `kubectl logs` and the like may put text before it.
    pub fn read(line: &str) -> Option<Result<Self, ReplayObstacle>> {
        let json = line.get(line.find('{')?..).filter(|json| is_decision(json))?;
        Some(serde_json::from_str(json).map_err(|_| {
            // A refused API call may have a code that is no `Code`.
            let line = serde_json::from_str::<serde_json::Value>(json).unwrap_or_default();
            let is_api_call = line.get("front").is_some_and(|front| front == "api");
            if is_api_call { ReplayObstacle::Api } else { ReplayObstacle::Incomplete }
        }))
    }

    pub fn request(&self) -> String {
        format!("{} {}", self.method, self.path)
    }

    /// Whether the log says who sent it, or that it had no token.
    pub fn names_sender(&self) -> bool {
        self.user.is_some()
            || !([
                "public_route",
                "closed_route",
                "no_route",
                "bad_request",
                "bad_token",
                "proxy_required",
            ])
            .contains(&self.reason.as_str())
    }

    /// Whether something in the request itself refused it, and not who sent it.
    pub fn was_refused_for_content(&self) -> bool {
        matches!(
            self.code,
            Some(Code::BadRequest | Code::PayloadTooLarge | Code::UnsupportedMediaType)
        ) || ["guarded_field", "mcp_unlisted", "mcp_session"].contains(&self.reason.as_str())
    }

    /// It takes the route anew. The line's `resource` is not read, since it may be that of an `also` or of a tool.
    pub fn trial(&self) -> Result<Trial, ReplayObstacle> {
        if self.front == "api" {
            return Err(ReplayObstacle::Api);
        }
        let is_outage = matches!(self.code, Some(Code::UntrustedProxy | Code::AuthzUnavailable));
        if is_outage || self.reason == "preflight" {
            return Err(ReplayObstacle::Circumstance);
        }
        let method = self.method.parse().ok().filter(|_| !self.path.ends_with('…'));
        let line = RequestLine {
            method: method.ok_or(ReplayObstacle::Incomplete)?,
            target: self.path.clone(),
        };
        let who = self.user.clone().map(|id| {
            Ok(Who(Claimed {
                workspace: self.token_workspace.clone(),
                roles: list(self.token_roles.as_deref())?,
                groups: list(self.token_groups.as_deref())?,
                scopes: list(self.token_scopes.as_deref())?,
                sso: self.token_sso,
                ..Claimed::from(id)
            }))
        });
        let body = match line.method {
            _ if self.front != "proxy" => TrialBody::Unseen,
            Method::GET | Method::HEAD | Method::DELETE => TrialBody::of(None),
            _ => TrialBody::Unknown,
        };
        let ask = Ask::request(line, Some(self.host.clone()), HeaderMap::new(), body);
        Ok(Trial { sender: who.transpose()?.into(), ip: self.client, ask })
    }
}

/// Searches the text instead of parsing it, so that a truncated line still counts.
fn is_decision(json: &str) -> bool {
    json.contains(r#""message":"decision""#) || json.contains(r#""message": "decision""#)
}

fn list<T: DeserializeOwned>(field: Option<&str>) -> Result<Vec<T>, ReplayObstacle> {
    serde_json::from_str(field.unwrap_or("[]")).map_err(|_| ReplayObstacle::Incomplete)
}
