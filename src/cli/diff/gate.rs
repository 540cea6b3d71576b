//! What a configuration requires of one request, in a form that can be compared with another configuration's.

use std::collections::BTreeSet;

use http::Method;

use super::Effect;
use super::keys::{Keys, riskiest};
use super::need::{Need, fill};
use crate::cli::routes::needs;
use crate::config::Config;
use crate::explain::route_keys;
use crate::model::Policy;
use crate::route::{Matched, RouteAccess};
use crate::settings::Mode;

pub struct Gate<'a> {
    config: &'a Config,
    method: &'a Method,
    /// `Err`: the request is refused as ambiguous.
    found: Result<Option<Matched<'a>>, ()>,
    requirements: Requirements<'a>,
}

#[derive(Default, PartialEq)]
struct Requirements<'a> {
    need: Need<'a>,
    workspace: Option<String>,
    scopes: BTreeSet<&'a str>,
    anonymous: bool,
    encoded_slashes: bool,
    empty_segments: bool,
    backslashes: bool,
    shadow: bool,
}

impl<'a> Gate<'a> {
    pub fn of(config: &'a Config, host: &str, method: &'a Method, path: &str) -> Self {
        let found = config.router.find(host, method, path).map_err(drop);
        let requirements = match &found {
            Ok(Some(matched)) => Requirements::of(&config.policy, matched),
            Ok(None) => Requirements {
                shadow: config.settings.mode == Mode::Shadow,
                ..Requirements::default()
            },
            Err(()) => Requirements::default(),
        };
        Self { config, method, found, requirements }
    }

    pub fn route(&self) -> Option<&Matched<'a>> {
        self.found.as_ref().ok()?.as_ref()
    }

    /// Of the route's further keys it gives only those that `other` lacks, since they can be many.
    pub fn describe(&self, other: &Self) -> String {
        let keys = |gate: &Self| {
            gate.route().map(|it| route_keys(it.route, &gate.config.policy)).unwrap_or_default()
        };
        match &self.found {
            Ok(Some(matched)) => {
                let (mut parts, shared) = (keys(self), keys(other));
                parts.retain(|key| !shared.contains(key));
                parts.extend(self.keys().fields_beyond(&other.keys()));
                parts.insert(0, needs(&self.config.policy, matched.route, Some(self.method)));
                parts.join("; ")
            }
            Ok(None) if self.requirements.shadow => "no route (shadow)".into(),
            Ok(None) => "no route".into(),
            Err(()) => "refused as ambiguous".into(),
        }
    }

    /// `None` if `new` asks the same.
    pub fn effect(&self, new: &Self) -> Option<Effect> {
        let (policy, before, after) = (&new.config.policy, &self.requirements, &new.requirements);
        let own = (before != after).then(|| {
            let old_is_strict = before.is_at_least_as_strict_as(after, policy);
            Effect::of(old_is_strict, after.is_at_least_as_strict_as(before, policy))
        });
        // The further keys count only where they bear on requests on both sides.
        let is_decided =
            |it: &Requirements<'_>| !matches!(it.need, Need::Impossible | Need::Nothing);
        if !is_decided(before) || !is_decided(after) || before.shadow != after.shadow {
            return own;
        }
        let of_keys = self.keys().effect(&new.keys(), policy);
        riskiest([own, of_keys.map(|effect| if after.shadow { Effect::Changes } else { effect })])
    }

    fn keys(&self) -> Keys<'a> {
        self.route().map(|it| Keys::of(&self.config.policy, it, self.method)).unwrap_or_default()
    }
}

impl<'a> Requirements<'a> {
    fn of(policy: &'a Policy, matched: &Matched<'a>) -> Self {
        let route = matched.route;
        let shadow = route.mode == Mode::Shadow;
        let open = Self {
            encoded_slashes: route.encoded_slashes,
            empty_segments: route.empty_segments,
            backslashes: route.backslashes,
            ..Self::default()
        };
        let need = match &route.access {
            RouteAccess::Deny => return Self { shadow, ..Self::default() },
            RouteAccess::Public => return Self { need: Need::Nothing, ..open },
            access => Need::of(access, policy, matched),
        };
        let scopes = route.scopes.iter().map(String::as_str).collect();
        let workspace = route.workspace.as_ref().map(|it| fill(it, matched));
        Self { need, workspace, scopes, anonymous: route.anonymous, shadow, ..open }
    }

    fn lets_all_pass(&self) -> bool {
        self.shadow || self.need == Need::Nothing
    }

    fn accepts_no_more_paths_than(&self, other: &Self) -> bool {
        (other.encoded_slashes || !self.encoded_slashes)
            && (other.empty_segments || !self.empty_segments)
            && (other.backslashes || !self.backslashes)
    }

    /// Whether every request that meets these requirements is sure to meet `other`.
    fn is_at_least_as_strict_as(&self, other: &Self, policy: &Policy) -> bool {
        if self.lets_all_pass() && other.lets_all_pass() {
            return self.accepts_no_more_paths_than(other);
        }
        if self.lets_all_pass() || other.lets_all_pass() || self.need == Need::Impossible {
            return !self.lets_all_pass();
        }
        let same_place = self.workspace == other.workspace;
        let needs_no_place = other.need == Need::Token && other.workspace.is_none();
        let need = (same_place || needs_no_place) && self.need.implies(&other.need, policy);
        need && self.scopes.is_superset(&other.scopes)
            && (other.anonymous || !self.anonymous)
            && self.accepts_no_more_paths_than(other)
    }
}
