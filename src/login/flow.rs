//! The authorization code flow (OpenID Connect Core, 3.1), with PKCE.
//!
//! Starting it stores nothing. What the callback needs travels sealed in `state`, but for the PKCE verifier: that is in
//! a cookie of this one login, which ties the callback to the browser that began it.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, StatusCode};
use serde::{Deserialize, Serialize};

use super::client::{GrantError, shown_code};
use super::keys::{hash, random_text};
use super::record::{Record, refresh_time};
use super::stats::Event;
use super::{BrowserLogin, SessionError, cookies, return_to};
use crate::model::{Code, Timestamp, claim_text};
use crate::settings::Site;
use crate::store::{SessionsToEnd, StoredSession};
use crate::token::{TokenError, Verified};

/// How long a user may take at the provider.
const TIME_LIMIT: Duration = Duration::from_secs(15 * 60);

/// The cookies of older logins are removed, so that abandoned ones cannot fill a request's head.
const MAX_LOGINS: usize = 20;
const ID_CHARACTERS: usize = 8;

/// A browser that comes back to `login` within this time is in a loop: if it has lost the session that it has just got,
/// or keeps being sent on to the same URL. Two cookies, named like those of logins, tell of these.
const LOOP_WINDOW: Duration = Duration::from_secs(3);
const SENT_ON: &str = "return";
/// Fewer could be a double click, or tabs that open together. Browsers give up after ten.
const MAX_ROUNDS: u8 = 6;

#[derive(Serialize, Deserialize)]
struct State {
    origin: String,
    return_to: String,
    started_at: Timestamp,
    nonce: String,
    /// The hash of the verifier.
    challenge: String,
    /// It was started with `prompt=login`.
    anew: bool,
}

pub struct Redirect {
    pub to: String,
    /// Values for `Set-Cookie`.
    pub cookies: Vec<String>,
}

pub struct Failure {
    pub status: StatusCode,
    /// For the user. It holds no code and no token.
    pub cause: String,
    /// For the log alone, since it may name the store or the provider's address.
    error: Option<String>,
    /// The URL that starts this login again, once that is known.
    pub try_again: Option<String>,
}

impl Failure {
    fn new(status: StatusCode, cause: impl Into<String>) -> Self {
        Self { status, cause: cause.into(), error: None, try_again: None }
    }

    fn bad_request(cause: &str) -> Self {
        Self::new(StatusCode::BAD_REQUEST, cause)
    }

    fn provider_is_down(error: String) -> Self {
        let cause = "the identity provider cannot be used now";
        Self { error: Some(error), ..Self::new(StatusCode::BAD_GATEWAY, cause) }
    }
}

impl From<SessionError> for Failure {
    fn from(error: SessionError) -> Self {
        let cause = "sessions cannot be read or stored now";
        Self { error: Some(error.to_string()), ..Self::new(StatusCode::SERVICE_UNAVAILABLE, cause) }
    }
}

impl From<TokenError> for Failure {
    fn from(error: TokenError) -> Self {
        match error.code() {
            Code::AuthzUnavailable => Self::provider_is_down(error.to_string()),
            _ => Self::new(StatusCode::FORBIDDEN, format!("the ID token is not accepted: {error}")),
        }
    }
}

impl State {
    /// Names the login's cookie.
    fn id(&self) -> &str {
        self.nonce.get(..ID_CHARACTERS).unwrap_or_default()
    }
}

impl BrowserLogin {
    /// Serves `login`.
    pub async fn begin(
        self: &Arc<Self>,
        site: &Site,
        query: &str,
        headers: &HeaderMap,
        request_id: &str,
    ) -> Result<Redirect, Failure> {
        let begin = async {
            let foreign = || Failure::bad_request("return_to leads away from this site");
            let return_to = match parameter(query, "return_to")? {
                Some(text) => {
                    return_to::resolve(&self.settings, site, &text).ok_or_else(foreign)?
                }
                None => site.home(),
            };
            let anew = parameter(query, "prompt")?.is_some_and(|prompt| prompt == "login");
            let try_again = Some(site.sign_in_url(&return_to, anew));
            let redirect = self.redirect(site, headers, return_to, anew).await;
            redirect.map_err(|failure| Failure { try_again, ..failure })
        };
        begin.await.inspect_err(|failure| self.report(failure, request_id))
    }

    /// Serves `callback`.
    pub async fn finish(
        self: &Arc<Self>,
        site: &Site,
        query: &str,
        headers: &HeaderMap,
        request_id: &str,
    ) -> Result<Redirect, Failure> {
        let finish = async {
            let state =
                parameter(query, "state")?.and_then(|it| self.keys.unseal::<State>("state", &it));
            let state = state.filter(|state| state.origin == site.origin);
            let state =
                state.ok_or_else(|| Failure::bad_request("this sign-in was not started here"))?;
            let signed_in = async {
                let record = self.redeem(site, &state, query, headers).await?;
                self.open_session(site, &state, record, headers, request_id).await
            };
            let try_again = Some(site.sign_in_url(&state.return_to, state.anew));
            let session = signed_in.await.map_err(|failure| Failure { try_again, ..failure })?;
            let spent = cookies::set_login(site, state.id(), "", Duration::ZERO);
            let mark = cookies::set_login(site, cookies::SIGNED_IN, "1", LOOP_WINDOW);
            Ok(Redirect {
                to: state.return_to,
                cookies: session.into_iter().chain([spent, mark]).collect(),
            })
        };
        finish.await.inspect_err(|failure| self.report(failure, request_id))
    }

    async fn redirect(
        self: &Arc<Self>,
        site: &Site,
        headers: &HeaderMap,
        return_to: String,
        anew: bool,
    ) -> Result<Redirect, Failure> {
        let under_way = cookies::logins(headers, site);
        if !anew && self.unrevoked_user(site, headers).await?.is_some() {
            let target = hash(&return_to);
            let mut marks = under_way.iter().filter(|(id, _)| *id == SENT_ON);
            let rounds = marks
                .find_map(|(_, mark)| mark.strip_prefix(&target)?.parse().ok())
                .unwrap_or(0_u8);
            if rounds >= MAX_ROUNDS {
                let cause = "you are signed in, but the session's cookie does not reach the check of this page";
                return Err(Failure::new(StatusCode::LOOP_DETECTED, cause));
            }
            let mark = format!("{target}{}", rounds + 1);
            let cookies = vec![cookies::set_login(site, SENT_ON, &mark, LOOP_WINDOW)];
            return Ok(Redirect { to: return_to, cookies });
        }
        let has_signed_in = under_way.iter().any(|(id, _)| *id == cookies::SIGNED_IN);
        if !anew && has_signed_in && self.session_key(site, headers).is_none() {
            let cause =
                "the session's cookie was lost on the way, or the gateways differ in login.secret";
            return Err(Failure::new(StatusCode::LOOP_DETECTED, cause));
        }
        let endpoints = self.client.endpoints().await.map_err(Failure::provider_is_down)?;
        let verifier = random_text()?;
        let state = State {
            origin: site.origin.clone(),
            return_to,
            started_at: self.clock.now(),
            nonce: random_text()?,
            challenge: hash(&verifier),
            anew,
        };
        let further = self.settings.parameters.iter().filter(|(name, _)| !anew || name != "prompt");
        let mut url = endpoints.authorization.clone();
        url.query_pairs_mut()
            .append_pair("response_type", "code")
            .append_pair("client_id", &self.settings.client_id)
            .append_pair("redirect_uri", &site.url("callback"))
            .append_pair("scope", &self.settings.scopes.join(" "))
            .append_pair("state", &self.keys.seal("state", &state)?)
            .append_pair("nonce", &state.nonce)
            .append_pair("code_challenge", &state.challenge)
            .append_pair("code_challenge_method", "S256")
            .extend_pairs(further)
            .extend_pairs(anew.then(|| ("prompt", self.prompt_for_login())));
        let oldest = under_way.iter().rev().skip(MAX_LOGINS - 1).take(MAX_LOGINS);
        let removals = oldest.map(|(id, _)| cookies::set_login(site, id, "", Duration::ZERO));
        let own = cookies::set_login(site, state.id(), &verifier, TIME_LIMIT);
        Ok(Redirect { to: url.into(), cookies: removals.chain([own]).collect() })
    }

    /// Google has `select_account` in place of `login`, and some providers give no refresh token without `consent`. So
    /// the first replaces `login` if it is configured, and the second stays.
    fn prompt_for_login(&self) -> &str {
        match self.settings.parameters.iter().find(|(name, _)| name == "prompt") {
            Some((_, prompt)) if prompt.contains("select_account") => prompt,
            Some((_, prompt)) if prompt.contains("consent") => "login consent",
            _ => "login",
        }
    }

    /// Checks the provider's answer, and exchanges its code for tokens.
    async fn redeem(
        &self,
        site: &Site,
        state: &State,
        query: &str,
        headers: &HeaderMap,
    ) -> Result<Record, Failure> {
        if state.started_at + TIME_LIMIT <= self.clock.now() {
            return Err(Failure::bad_request("this sign-in took too long"));
        }
        let mut under_way = cookies::logins(headers, site).into_iter();
        let (_, verifier) = under_way.find(|(_, value)| hash(value) == state.challenge).ok_or_else(|| {
            Failure::bad_request("this sign-in is finished already, or began in another browser, or cookies are blocked")
        })?;
        let (provider, endpoints) = (&self.client.provider, self.client.endpoints().await);
        let endpoints = endpoints.map_err(Failure::provider_is_down)?;
        let is_from_issuer = match parameter(query, "iss")? {
            Some(stated) => provider.issuer().names.iter().any(|name| *name == stated),
            None => !endpoints.states_issuer,
        };
        if !is_from_issuer {
            return Err(Failure::bad_request("the answer is not from the configured issuer"));
        }
        if let Some(code) = parameter(query, "error")? {
            let cause = format!("the identity provider answers {}", shown_code(&code));
            return Err(Failure::new(StatusCode::FORBIDDEN, cause));
        }
        let code = parameter(query, "code")?
            .ok_or_else(|| Failure::bad_request("the answer has no code"))?;
        let grant = [
            ("grant_type", "authorization_code"),
            ("code", &code),
            ("redirect_uri", &site.url("callback")),
            ("code_verifier", verifier),
        ];
        let tokens = self.client.grant(&grant).await.map_err(|error| match error {
            GrantError::Refused(cause) => Failure::new(StatusCode::FORBIDDEN, cause),
            GrantError::Unavailable(error) => Failure::provider_is_down(error),
        })?;
        let lifetime = tokens.lifetime();
        let no_id_token =
            || Failure::provider_is_down("the token endpoint gives no ID token".into());
        let id_token = tokens.id_token.ok_or_else(no_id_token)?;
        let (claims, expires_at) = provider.verify_id_token(&id_token).await?;
        if claims.get("nonce").is_none_or(|nonce| *nonce != state.nonce) {
            return Err(Failure::new(StatusCode::FORBIDDEN, "the ID token is for another sign-in"));
        }
        let now = self.clock.now();
        Ok(Record {
            signed_in_at: now,
            claims,
            // RFC 6749, 5.1: an answer without `scope` grants what was asked for.
            scope: tokens.scope.unwrap_or_else(|| self.settings.scopes.join(" ")),
            id_token,
            refresh_token: tokens.refresh_token.filter(|it| !it.is_empty()),
            refresh_at: refresh_time(now, lifetime, Some(expires_at)),
            failing_since: None,
        })
    }

    /// Returns the new session's cookie. A session that the browser had ends, unless another tab has opened it for this
    /// user meanwhile: then it stays, and there is no new one.
    async fn open_session(
        self: &Arc<Self>,
        site: &Site,
        state: &State,
        record: Record,
        headers: &HeaderMap,
        request_id: &str,
    ) -> Result<Option<String>, Failure> {
        let user = self.user_of(&record)?;
        // Only clocks that differ lead to this. The browser would be sent to sign in again and again.
        if self.is_revoked(&user).await? {
            let cause = "your tokens were revoked a moment ago; wait a minute";
            return Err(Failure::new(StatusCode::FORBIDDEN, cause));
        }
        let principal = &user.subject().principal;
        let is_from_other_tab = |(other, since): (Arc<Verified>, Timestamp)| {
            other.subject().principal == *principal && since > state.started_at
        };
        if !state.anew && self.unrevoked_user(site, headers).await?.is_some_and(is_from_other_tab) {
            return Ok(None);
        }
        let (cookie, key) = self.keys.new_cookie(&site.host)?;
        let provider_id = |name| Some(self.provider_id(&claim_text(record.claims.get(name)?)?));
        let stored = StoredSession {
            principal: principal.clone(),
            host: site.host.clone(),
            provider_user: provider_id("sub").unwrap_or_default(),
            provider_session: provider_id("sid"),
            signed_in_at: record.signed_in_at,
            used_at: record.signed_in_at,
            leased_until: Timestamp::from_millis(0),
            record: key.seal(&record)?,
        };
        self.end_replaced(site, headers, &stored).await?;
        let expires_at = self.expiry(&record, stored.used_at);
        self.store.add_session(&key.id, &stored, expires_at).await.map_err(SessionError::from)?;
        self.count(Event::SignedIn);
        tracing::info!(user = principal.id(), host = site.host, request_id, "signed in");
        Ok(Some(cookies::set_session(site, &cookie, self.settings.max_age)))
    }

    /// Ends the session that the browser had. If a logout of the `new` one would not find the browser's sessions at
    /// other hosts, they end now too.
    async fn end_replaced(
        &self,
        site: &Site,
        headers: &HeaderMap,
        new: &StoredSession,
    ) -> Result<(), SessionError> {
        let Some(key) = self.session_key(site, headers) else { return Ok(()) };
        let Some((old, _)) = self.facts.session(&key.id).await? else { return Ok(()) };
        let continues =
            old.provider_user == new.provider_user && old.provider_session == new.provider_session;
        let which = if continues {
            SessionsToEnd::One(&key.id)
        } else {
            SessionsToEnd::Browser(&key.id, &old)
        };
        self.end(which).await.map(drop)
    }

    fn report(&self, failure: &Failure, request_id: &str) {
        self.count(Event::SignInFailed);
        let Failure { cause, error, .. } = failure;
        if failure.status.is_server_error() {
            tracing::warn!(cause, error, request_id, "a sign-in failed");
        } else {
            tracing::info!(cause, request_id, "a sign-in failed");
        }
    }
}

fn parameter<'a>(query: &'a str, name: &str) -> Result<Option<Cow<'a, str>>, Failure> {
    let mut named = form_urlencoded::parse(query.as_bytes()).filter(|(own, _)| own == name);
    match (named.next(), named.next()) {
        (first, None) => Ok(first.map(|(_, value)| value)),
        _ => Err(Failure::bad_request(&format!("the parameter {name} is repeated"))),
    }
}
