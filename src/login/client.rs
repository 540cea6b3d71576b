//! The gateway as the provider's client: discovery and the token endpoint.

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{Request, StatusCode};
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::Mutex;

use crate::fetch::FetchError;
use crate::settings::{LoginSettings, Secret};
use crate::token::{Endpoints, Provider, client_authorization};

/// Anyone can start a login, so these bound how often a provider that fails is asked for its endpoints.
const RETRY_WITHOUT_ENDPOINTS: Duration = Duration::from_secs(1);
const RETRY_WITH_ENDPOINTS: Duration = Duration::from_secs(30);

/// Errors that say nothing against the user's grant (RFC 6749, 5.2 and 4.1.2.1).
const NOT_ABOUT_THE_GRANT: [&str; 3] =
    ["invalid_client", "server_error", "temporarily_unavailable"];

pub(super) struct Client {
    pub provider: Provider,
    id: String,
    secret: Option<Secret>,
    /// The last discovery's result, and when the next is due.
    discovered: Mutex<Option<(Discovery, Instant)>>,
}

type Discovery = Result<Arc<Endpoints>, String>;

/// The token endpoint's answer. The access token is not kept, since nothing uses it.
#[derive(Deserialize)]
pub(super) struct Tokens {
    pub id_token: Option<String>,
    pub refresh_token: Option<String>,
    pub scope: Option<String>,
    /// Entra writes it as text.
    #[serde(default)]
    expires_in: Value,
}

/// No text holds a code or a token.
pub(super) enum GrantError {
    Refused(String),
    Unavailable(String),
}

impl Tokens {
    pub fn lifetime(&self) -> Option<Duration> {
        let seconds = self.expires_in.as_u64().or_else(|| self.expires_in.as_str()?.parse().ok());
        seconds.map(Duration::from_secs)
    }
}

impl Client {
    pub fn new(provider: Provider, settings: &LoginSettings) -> Self {
        let (id, secret) = (settings.client_id.clone(), settings.client_secret.clone());
        Self { provider, id, secret, discovered: Mutex::default() }
    }

    /// If discovery fails, the known endpoints stay in force.
    pub async fn endpoints(&self) -> Discovery {
        let mut discovered = self.discovered.lock().await;
        let known = match &*discovered {
            Some((result, due)) if Instant::now() < *due => return result.clone(),
            Some((result, _)) => result.clone().ok(),
            None => None,
        };
        let found = self.provider.discover().await;
        if let Err(error) = &found {
            tracing::warn!(error, "cannot discover the endpoints for login");
        }
        let (result, pause) = match (found, known) {
            (Ok(found), _) => (Ok(Arc::new(found)), self.provider.issuer().refresh),
            (Err(_), Some(known)) => (Ok(known), RETRY_WITH_ENDPOINTS),
            (Err(error), None) => (Err(error), RETRY_WITHOUT_ENDPOINTS),
        };
        discovered.insert((result, Instant::now() + pause)).0.clone()
    }

    pub async fn grant(&self, parameters: &[(&str, &str)]) -> Result<Tokens, GrantError> {
        let endpoints = self.endpoints().await.map_err(GrantError::Unavailable)?;
        let mut head = Request::post(endpoints.token.as_str())
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .header(ACCEPT, "application/json");
        let mut fields = parameters.to_vec();
        match &self.secret {
            Some(secret) if endpoints.lacks_basic => {
                fields
                    .extend([("client_id", self.id.as_str()), ("client_secret", secret.expose())]);
            }
            Some(secret) => {
                head = head.header(AUTHORIZATION, client_authorization(&self.id, secret))
            }
            None => fields.push(("client_id", &self.id)),
        }
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        match self.provider.client().send(head, form).await {
            Ok(body) => match error_code(&body) {
                Some(code) => Err(refusal(&code)),
                None if lacks_token(&body) => Err(malformed()),
                None => serde_json::from_slice(&body).map_err(|_| malformed()),
            },
            Err(FetchError::Status(status, body))
                if status.is_client_error()
                    && status != StatusCode::TOO_MANY_REQUESTS
                    && let Some(code) = error_code(&body) =>
            {
                Err(refusal(&code))
            }
            Err(error) => Err(GrantError::Unavailable(format!("the token endpoint: {error}"))),
        }
    }
}

/// A page of a proxy on the way may be JSON too, and must not pass for a refresh.
fn lacks_token(body: &[u8]) -> bool {
    let answer: Value = serde_json::from_slice(body).unwrap_or_default();
    !["access_token", "id_token"].iter().any(|name| answer.get(name).is_some_and(Value::is_string))
}

fn malformed() -> GrantError {
    GrantError::Unavailable("the token endpoint's answer holds no tokens".into())
}

fn refusal(code: &str) -> GrantError {
    let text = format!("the token endpoint answers {}", shown_code(code));
    match NOT_ABOUT_THE_GRANT.contains(&code) {
        true => GrantError::Unavailable(text),
        false => GrantError::Refused(text),
    }
}

fn error_code(body: &[u8]) -> Option<String> {
    serde_json::from_slice::<Value>(body).ok()?.get("error")?.as_str().map(Into::into)
}

/// An OAuth error code, if it looks like one. Other text could hold a token, or pose as the gateway's own words.
pub(super) fn shown_code(code: &str) -> &str {
    let is_plain =
        code.len() <= 40 && code.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    if is_plain { code } else { "an unknown error" }
}
