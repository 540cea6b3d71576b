//! The part of a session that the store keeps encrypted.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::BrowserLogin;
use super::keys::hash;
use crate::model::{Attributes, Timestamp};
use crate::token::{TokenError, Verified};

/// Bounds the calls that one session causes, whatever lifetime the provider states.
const MIN_REFRESH_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    pub signed_in_at: Timestamp,
    /// Those of the last ID token.
    pub claims: Attributes,
    pub scope: String,
    /// For the provider's logout.
    pub id_token: String,
    /// Without one, the claims stand until the session ends.
    pub refresh_token: Option<String>,
    pub refresh_at: Timestamp,
    /// The first of the refreshes that have failed since the last good one.
    pub failing_since: Option<Timestamp>,
}

/// A refresh is due when the first of the access token and the ID token expires.
pub(super) fn refresh_time(
    now: Timestamp,
    lifetime: Option<Duration>,
    id_token_expiry: Option<Timestamp>,
) -> Timestamp {
    let ends = lifetime.map(|lifetime| now + lifetime).into_iter().chain(id_token_expiry);
    ends.min().unwrap_or(now + Duration::from_secs(300)).max(now + MIN_REFRESH_INTERVAL)
}

impl Record {
    pub fn next_refresh(&self) -> Option<Timestamp> {
        self.refresh_token.as_ref().map(|_| self.refresh_at)
    }
}

impl BrowserLogin {
    pub(super) fn user_of(&self, record: &Record) -> Result<Verified, TokenError> {
        let Record { claims, scope, signed_in_at, .. } = record;
        let expires_at = *signed_in_at + self.settings.max_age;
        self.client.provider.session_user(claims.clone(), scope, *signed_in_at, expires_at)
    }

    /// When a session ends unless it is used again.
    pub(super) fn expiry(&self, record: &Record, used_at: Timestamp) -> Timestamp {
        (used_at + self.settings.idle_timeout).min(record.signed_in_at + self.settings.max_age)
    }

    /// How the store names the provider's `sub` or `sid`.
    pub(super) fn provider_id(&self, id: &str) -> String {
        let issuer = self.client.provider.issuer().names.first().map_or("", String::as_str);
        hash(&format!("{issuer} {id}"))
    }
}
