//! Refreshing a session. Providers rotate refresh tokens and take a second use of one for theft, so only the gateway
//! that holds the session's lease may use it.

use std::sync::Arc;
use std::time::Duration;

use super::client::GrantError;
use super::keys::SessionKey;
use super::record::{Record, refresh_time};
use super::stats::Event;
use super::{BrowserLogin, SessionError};
use crate::model::Code;
use crate::store::{SessionsToEnd, StoredSession};

/// Longer than discovery, the grant and a fetch of keys can take together.
const LEASE: Duration = Duration::from_secs(30);
const RETRY_AFTER: Duration = Duration::from_secs(30);

/// A new refresh token that is not stored is lost, and the session with it.
const STORE_ATTEMPTS: u32 = 10;
const STORE_AGAIN_AFTER: Duration = Duration::from_secs(1);

/// These describe the sign-in, and providers may leave them out of later ID tokens.
const CLAIMS_OF_SIGN_IN: [&str; 3] = ["acr", "amr", "auth_time"];

impl BrowserLogin {
    /// Does nothing if another gateway is quicker.
    pub(super) async fn refresh(
        self: Arc<Self>,
        key: SessionKey,
        stored: StoredSession,
        mut record: Record,
    ) -> Result<(), SessionError> {
        if !self.store.lease_session(&key.id, &stored, self.clock.now() + LEASE).await? {
            return Ok(());
        }
        let outcome = self.renew(&mut record, &stored).await;
        let (user, now) = (stored.principal.id(), self.clock.now());
        match outcome {
            Ok(()) => self.count(Event::Refreshed),
            Err(GrantError::Refused(cause)) => {
                self.count(Event::RefreshRefused);
                tracing::info!(user, cause, "a session ends, since its refresh is refused");
                return self.end(SessionsToEnd::One(&key.id)).await.map(drop);
            }
            Err(GrantError::Unavailable(cause)) => {
                self.count(Event::RefreshFailed);
                let last_chance =
                    *record.failing_since.get_or_insert(now) + self.settings.outage_grace;
                if last_chance <= now {
                    tracing::warn!(
                        user,
                        cause,
                        "a session ends, since it could not be refreshed for `login.outage_grace`"
                    );
                    return self.end(SessionsToEnd::One(&key.id)).await.map(drop);
                }
                tracing::warn!(user, cause, "cannot refresh a session; it goes on for now");
                record.refresh_at = last_chance.min(now + RETRY_AFTER);
            }
        }
        let sealed = key.seal(&record)?;
        for _ in 1..STORE_ATTEMPTS {
            if self.store.renew_session(&key.id, &stored, &sealed).await.is_ok() {
                return Ok(());
            }
            tokio::time::sleep(STORE_AGAIN_AFTER).await;
        }
        Ok(self.store.renew_session(&key.id, &stored, &sealed).await?)
    }

    /// `record` gets the new refresh token even if the rest of the answer cannot be checked now.
    async fn renew(&self, record: &mut Record, stored: &StoredSession) -> Result<(), GrantError> {
        let old = record.refresh_token.as_deref().unwrap_or_default();
        let tokens =
            self.client.grant(&[("grant_type", "refresh_token"), ("refresh_token", old)]).await?;
        let (lifetime, mut expiry) = (tokens.lifetime(), None);
        if let Some(new) = tokens.refresh_token.filter(|it| !it.is_empty()) {
            record.refresh_token = Some(new);
        }
        if let Some(id_token) = tokens.id_token {
            let verified = self.client.provider.verify_id_token(&id_token).await;
            let (mut claims, expires_at) = verified.map_err(|error| match error.code() {
                Code::AuthzUnavailable => GrantError::Unavailable(error.to_string()),
                _ => GrantError::Refused(format!("the new ID token is not valid: {error}")),
            })?;
            for name in CLAIMS_OF_SIGN_IN {
                if let Some(value) = record.claims.get(name) {
                    claims.entry(name).or_insert_with(|| value.clone());
                }
            }
            // OpenID Connect Core, 12.2.
            let same_subject = claims.get("sub") == record.claims.get("sub");
            (record.claims, record.id_token, expiry) = (claims, id_token, Some(expires_at));
            let user =
                self.user_of(record).map_err(|error| GrantError::Refused(error.to_string()))?;
            if !same_subject || user.subject().principal != stored.principal {
                return Err(GrantError::Refused("the new ID token is another user's".into()));
            }
        }
        if let Some(scope) = tokens.scope {
            record.scope = scope;
        }
        record.refresh_at = refresh_time(self.clock.now(), lifetime, expiry);
        record.failing_since = None;
        Ok(())
    }
}
