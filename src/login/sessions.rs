//! From a request's cookie to its session.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderMap;
use tokio::time::{Instant, sleep, timeout};

use super::cache::{Entry, Session};
use super::keys::SessionKey;
use super::record::Record;
use super::{BrowserLogin, SessionError, cookies};
use crate::model::{Timestamp, Wanted};
use crate::settings::Site;
use crate::store::StoredSession;
use crate::token::Verified;

/// A session's use is noted once in this time, or in a sixteenth of the idle timeout if that is less.
const NOTE_USE_EVERY: Duration = Duration::from_secs(300);
/// A request does not depend on that note, so it does not wait long for it.
const NOTE_WAIT: Duration = Duration::from_secs(1);

/// How long a request waits for another gateway's refresh. Front proxies give a check 10 s.
const REFRESH_WAIT: Duration = Duration::from_secs(8);
const REFRESH_POLL: Duration = Duration::from_millis(50);
/// How soon a session is read again that goes on while its refresh is retried.
const RETRY_POLL: Duration = Duration::from_secs(1);

impl BrowserLogin {
    /// The user of the request's session. A cookie that is forged, or whose session has ended, counts as none.
    /// Revocations are for the caller to check, as with a token.
    #[inline]
    pub async fn user(
        self: &Arc<Self>,
        site: &Site,
        headers: &HeaderMap,
    ) -> Result<Option<Arc<Verified>>, SessionError> {
        let entry = self.entry(site, headers).await?;
        Ok(entry.and_then(|entry| Some(Arc::clone(&entry.session.as_ref()?.user))))
    }

    /// The user and the time of sign-in, unless the user's tokens have been revoked since.
    pub async fn unrevoked_user(
        self: &Arc<Self>,
        site: &Site,
        headers: &HeaderMap,
    ) -> Result<Option<(Arc<Verified>, Timestamp)>, SessionError> {
        let entry = self.entry(site, headers).await?;
        let Some(session) = entry.as_ref().and_then(|it| it.session.as_ref()) else {
            return Ok(None);
        };
        let is_revoked = self.is_revoked(&session.user).await?;
        Ok((!is_revoked).then(|| (Arc::clone(&session.user), session.signed_in_at)))
    }

    /// Whether `revoke-tokens` has voided this session or token.
    pub async fn is_revoked(&self, user: &Verified) -> Result<bool, SessionError> {
        let wanted = Wanted { subject: Some(user.subject()), ..Wanted::default() };
        let facts = self.facts.gather(wanted, None).await?;
        Ok(facts.subject.is_none_or(|known| known.own.revokes(user.subject())))
    }

    pub(super) fn session_key(&self, site: &Site, headers: &HeaderMap) -> Option<SessionKey> {
        self.keys.open_cookie(&site.host, cookies::session(headers, site)?)
    }

    #[inline]
    async fn entry(
        self: &Arc<Self>,
        site: &Site,
        headers: &HeaderMap,
    ) -> Result<Option<Arc<Entry>>, SessionError> {
        let Some(cookie) = cookies::session(headers, site) else { return Ok(None) };
        let holds =
            |it: &Session| self.clock.now() < it.read_again_at && self.facts.proves(&it.read);
        if let Some(entry) = self.cache.get(&site.host, cookie, holds) {
            return Ok(Some(entry));
        }
        // Boxed, since every request's future would otherwise be as large as this one.
        Box::pin(self.entry_slowly(site, cookie)).await
    }

    async fn entry_slowly(
        self: &Arc<Self>,
        site: &Site,
        cookie: &str,
    ) -> Result<Option<Arc<Entry>>, SessionError> {
        let Some(key) = self.keys.open_cookie(&site.host, cookie) else { return Ok(None) };
        let deadline = Instant::now() + REFRESH_WAIT;
        // This renews the proof, or fails, or lets `serve_stale_for` apply.
        self.facts.gather(Wanted::default(), None).await?;
        let _turn = self.cache.turn(&key.id).await;
        let cached = |end: fn(&Session) -> Timestamp| {
            let holds =
                |it: &Session| self.clock.now() < end(it) && self.facts.is_unchanged(&it.read);
            self.cache.get(&site.host, cookie, holds)
        };
        let known = match self.facts.store_is_failing() {
            true => cached(|it| it.good_until),
            false => cached(|it| it.read_again_at),
        };
        if let Some(entry) = known {
            return Ok(Some(entry));
        }
        let session = match self.read(&key, deadline).await {
            Ok(session) => session,
            Err(error) => {
                return cached(|it| it.good_until).map(Some).ok_or(error);
            }
        };
        Ok(Some(self.cache.insert(Entry {
            cookie: cookie.into(),
            host: site.host.as_str().into(),
            session,
        })))
    }

    /// Reads the session, and refreshes it if that is due.
    async fn read(
        self: &Arc<Self>,
        key: &SessionKey,
        deadline: Instant,
    ) -> Result<Option<Session>, SessionError> {
        loop {
            let Some((stored, read)) = self.facts.session(&key.id).await? else { return Ok(None) };
            let Some(record) = key.unseal::<Record>(&stored.record) else { return Ok(None) };
            let now = self.clock.now();
            // Under other settings the claims may name another user, under whose name the log would not end it.
            let user =
                self.user_of(&record).ok().filter(|it| it.subject().principal == stored.principal);
            let Some(user) = user.filter(|_| now < self.expiry(&record, stored.used_at)) else {
                return Ok(None);
            };
            let mut refresh_at = record.next_refresh();
            if refresh_at.is_some_and(|due| due <= now) {
                if !self.refresh_or_go_on(key, &stored, &record, deadline).await? {
                    continue;
                }
                refresh_at = Some(now + RETRY_POLL);
            }
            let interval = NOTE_USE_EVERY.min(self.settings.idle_timeout / 16);
            let mut used_at = stored.used_at;
            let mut next_note = used_at + interval;
            if next_note <= now {
                let note = self.store.note_session_use(&key.id, now, self.expiry(&record, now));
                if matches!(timeout(NOTE_WAIT, note).await, Ok(Ok(()))) {
                    used_at = now;
                }
                next_note = now + interval;
            }
            let expiry = self.expiry(&record, used_at);
            let good_until = refresh_at.map_or(expiry, |due| due.min(expiry));
            let (signed_in_at, read_again_at) = (record.signed_in_at, good_until.min(next_note));
            return Ok(Some(Session {
                user: user.into(),
                signed_in_at,
                read,
                read_again_at,
                good_until,
            }));
        }
    }

    /// Says whether the session may be used as it is, which is so while a known outage is within its grace. Otherwise it
    /// waits for this gateway's refresh or a little for another's, and the session must be read again.
    async fn refresh_or_go_on(
        self: &Arc<Self>,
        key: &SessionKey,
        stored: &StoredSession,
        record: &Record,
        deadline: Instant,
    ) -> Result<bool, SessionError> {
        let grace = self.settings.outage_grace;
        let goes_on = record.failing_since.is_some_and(|since| self.clock.now() < since + grace);
        if !goes_on && deadline <= Instant::now() {
            return Err(SessionError::RefreshPending);
        }
        let is_free = stored.leased_until <= self.clock.now();
        let refresh = || Arc::clone(self).refresh(key.clone(), stored.clone(), record.clone());
        match is_free.then(|| self.runtime.spawn(refresh())) {
            _ if goes_on => {}
            Some(task) => task.await.unwrap_or(Err(SessionError::RefreshPending))?,
            None => sleep(REFRESH_POLL).await,
        }
        Ok(goes_on)
    }
}
