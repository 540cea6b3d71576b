//! Ending sessions: by the user, by the provider, and by age.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderMap;

use super::record::Record;
use super::stats::Event;
use super::{BrowserLogin, SessionError, cookies};
use crate::settings::Site;
use crate::store::{SessionsToEnd, StoreError};
use crate::token::TokenError;

const SWEEP_EVERY: Duration = Duration::from_secs(600);

#[derive(Debug, thiserror::Error)]
pub enum LogoutError {
    #[error(transparent)]
    Token(#[from] TokenError),
    #[error(transparent)]
    Session(#[from] SessionError),
}

impl BrowserLogin {
    /// Ends the request's session, and the browser's at other hosts. Under `logout_at_provider`, it returns the URL that
    /// ends the provider's session too.
    pub async fn sign_out(
        self: &Arc<Self>,
        site: &Site,
        headers: &HeaderMap,
        request_id: &str,
    ) -> Result<Option<String>, SessionError> {
        let Some(key) = self.session_key(site, headers) else { return Ok(None) };
        let Some((stored, _)) = self.facts.session(&key.id).await? else { return Ok(None) };
        let sessions = self.end(SessionsToEnd::Browser(&key.id, &stored)).await?;
        self.count(Event::SignedOut);
        tracing::info!(user = stored.principal.id(), sessions, request_id, "signed out");
        let record = key.unseal::<Record>(&stored.record);
        let Some(record) = record.filter(|_| self.settings.logout_at_provider) else {
            return Ok(None);
        };
        let endpoint = self.client.endpoints().await.ok().and_then(|it| it.end_session.clone());
        Ok(endpoint.map(|mut url| {
            url.query_pairs_mut()
                .append_pair("id_token_hint", &record.id_token)
                .append_pair("client_id", &self.settings.client_id)
                .append_pair("post_logout_redirect_uri", &site.url("logout"));
            url.into()
        }))
    }

    /// The values for `Set-Cookie` that leave a browser signed out.
    pub fn cookie_removals(site: &Site) -> [String; 2] {
        let mark = cookies::set_login(site, cookies::SIGNED_IN, "", Duration::ZERO);
        [cookies::set_session(site, "", Duration::ZERO), mark]
    }

    /// OpenID Connect Back-Channel Logout. A token that is sent again ends no session that began after it was issued.
    pub async fn sign_out_by_provider(
        &self,
        token: &str,
        request_id: &str,
    ) -> Result<(), LogoutError> {
        let token = self.client.provider.verify_logout_token(token).await?;
        let [user, session] = [token.user, token.session].map(|id| Some(self.provider_id(&id?)));
        let which = SessionsToEnd::Provider {
            user: user.as_deref(),
            session: session.as_deref(),
            signed_in_until: token.issued_until,
        };
        let sessions = self.end(which).await?;
        self.count(Event::SignedOutByProvider);
        tracing::info!(sessions, request_id, "signed out by the provider");
        Ok(())
    }

    /// Returns how many there were. From then on, this gateway takes none of them.
    pub(super) async fn end(&self, which: SessionsToEnd<'_>) -> Result<usize, SessionError> {
        let Some((count, position)) = self.store.end_sessions(which).await? else { return Ok(0) };
        self.facts.committed(position).await;
        Ok(count)
    }

    pub async fn sweep(&self) -> Result<(), StoreError> {
        self.store.sweep_sessions(self.clock.now()).await
    }

    /// Sweeps are as frequent as sessions are short.
    pub fn sweep_interval(login: Option<&Self>) -> Duration {
        let shortest = login.map(|it| it.settings.idle_timeout.min(it.settings.max_age));
        shortest.map_or(SWEEP_EVERY, |it| it.clamp(Duration::from_secs(1), SWEEP_EVERY))
    }
}
