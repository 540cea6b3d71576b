//! What one configuration answers to a logged request, as far as the log lets us know.

use anyhow::ensure;

use super::log::{Logged, ReplayObstacle};
use crate::config::Config;
use crate::explain::{Ask, Trial, TrialBody, Verdict, further_types};
use crate::gateway::Gateway;
use crate::model::{Code, Name, Policy};
use crate::route::{Route, RouteAccess, Template, Variable};
use crate::settings::Mode;

pub struct Answer {
    pub verdict: Verdict,
    waived: bool,
    /// The query parameters that its route accepts. `None`: any.
    query: Option<Vec<Name>>,
}

impl Answer {
    pub async fn of(
        gateway: &Gateway,
        trial: &Trial,
        logged: &Logged,
        claim: Option<&str>,
    ) -> anyhow::Result<Result<Self, ReplayObstacle>> {
        let mut verdict = trial.run(gateway).await?;
        ensure!(
            verdict.code != Some(Code::AuthzUnavailable),
            "the store failed: {}",
            verdict.detail
        );
        let Config { policy, router, settings, .. } = &gateway.config;
        let route = verdict.route.and_then(|index| router.routes().get(index));
        if let Some(route) =
            route.filter(|it| !matches!(it.access, RouteAccess::Public | RouteAccess::Deny))
        {
            match logged.code {
                // A bad token is refused wherever it is read.
                Some(Code::TokenInvalid | Code::TokenExpired) => {
                    (verdict.code, verdict.detail) = (logged.code, "the token was refused".into());
                }
                _ if !logged.names_sender() => return Ok(Err(ReplayObstacle::UnknownSender)),
                _ if ["no_token", "missing_scope"].contains(&verdict.reason) => {}
                _ if needs_unlogged_body(trial, route, &verdict) => {
                    return Ok(Err(ReplayObstacle::Body));
                }
                _ if verdict.code == Some(Code::ProxyRequired) => {}
                _ if reads_unlogged(route, claim) => return Ok(Err(ReplayObstacle::Template)),
                _ if has_unlogged_input(policy, route) => return Ok(Err(ReplayObstacle::Rule)),
                _ => {}
            }
        }
        let is_shadow = route.map_or(settings.mode, |route| route.mode) == Mode::Shadow;
        let waived = is_shadow && verdict.code.is_some_and(|code| code != Code::BadRequest);
        let query = route.filter(|_| !is_shadow).and_then(|route| route.query.clone());
        Ok(Ok(Self { verdict, waived, query }))
    }

    /// Whether it refuses a query that `old` accepts.
    pub fn narrows_query(&self, old: &Self) -> bool {
        self.query.as_ref().is_some_and(|new| {
            old.query.as_ref().is_none_or(|old| old.iter().any(|name| !new.contains(name)))
        })
    }

    pub fn passes(&self) -> bool {
        self.waived || self.verdict.code.is_none()
    }

    pub fn describe(&self) -> String {
        format!("{}{}", self.verdict.outcome(), if self.waived { " (shadow)" } else { "" })
    }
}

fn needs_unlogged_body(trial: &Trial, route: &Route, verdict: &Verdict) -> bool {
    match &trial.ask {
        Ask::Request { body: TrialBody::Unknown, .. } => verdict.code == Some(Code::ProxyRequired),
        // The method usually has no body, and was tried without one.
        Ask::Request { body: TrialBody::Known(_), .. } => {
            route.reads_body() && route.mcp().is_none()
        }
        _ => false,
    }
}

fn reads_unlogged(route: &Route, logged_claim: Option<&str>) -> bool {
    route.templates().flat_map(Template::variables).any(|variable| match variable {
        Variable::Query(_) | Variable::Header(_) => true,
        Variable::Claim(name) => Some(name.as_str()) != logged_claim,
        _ => false,
    })
}

/// Whether a rule may read something that the log lacks. When in doubt, it says yes.
fn has_unlogged_input(policy: &Policy, route: &Route) -> bool {
    let kinds = route.access.kind().into_iter().chain(further_types(route));
    let rules = kinds.filter_map(|kind| policy.type_at(kind)).flat_map(|kind| &kind.rules);
    let mut words = rules
        .flat_map(|rule| rule.condition.source().split(|c: char| !c.is_alphanumeric() && c != '_'));
    words.any(|word| ["claims", "email", "time"].contains(&word))
}
