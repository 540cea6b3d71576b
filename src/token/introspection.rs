//! Asking the issuer about an opaque token (RFC 7662).

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use http::{Request, StatusCode};
use serde_json::Value;
use tokio::runtime::Handle;
use tokio::sync::{OnceCell, Semaphore};
use url::Url;

use super::documents::{Documents, client_authorization};
use super::stats::Counters;
use super::{TokenError, discovery};
use crate::fetch::FetchError;
use crate::model::{Attributes, Map};
use crate::settings::Introspection;

/// Anyone can invent tokens, so these limits bound the load that they put on the issuer and on the gateway.
const MAX_CALLS: usize = 32;
const MAX_PENDING: usize = 1024;
const CALL_TIMEOUT: Duration = Duration::from_secs(5);
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

type Answer = Result<Attributes, TokenError>;

pub(super) struct Introspector {
    pub settings: Introspection,
    documents: Documents,
    url: OnceCell<Url>,
    calls: Semaphore,
    pending: Mutex<Map<String, Shared<BoxFuture<'static, Answer>>>>,
    warned_at: Mutex<Option<Instant>>,
    counters: Arc<Counters>,
    runtime: Handle,
}

impl Introspector {
    pub fn new(settings: Introspection, documents: Documents, counters: Arc<Counters>) -> Self {
        Self {
            url: OnceCell::new_with(settings.url.clone()),
            settings,
            documents,
            calls: Semaphore::new(MAX_CALLS),
            pending: Mutex::default(),
            warned_at: Mutex::default(),
            counters,
            runtime: Handle::current(),
        }
    }

    /// The claims of an active token. Concurrent questions about one token share a call.
    pub async fn claims(self: &Arc<Self>, token: &str) -> Answer {
        // The token syntax of RFC 6749, A.12, without the space, which a bearer header cannot carry.
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(TokenError::Malformed);
        }
        let answer = {
            let mut pending = lock(&self.pending);
            match pending.get(token) {
                Some(answer) => answer.clone(),
                None if pending.len() >= MAX_PENDING => {
                    return Err(self.failed("too many calls are waiting"));
                }
                None => {
                    // A separate task finishes the call and clears its `pending` entry even if every waiting client
                    // disconnects.
                    let task = self.runtime.spawn(Arc::clone(self).ask(token.into()));
                    let answer = task
                        .map(|ended| ended.unwrap_or(Err(TokenError::IntrospectionUnavailable)));
                    pending.entry(token.into()).or_insert(answer.boxed().shared()).clone()
                }
            }
        };
        answer.await
    }

    async fn ask(self: Arc<Self>, token: String) -> Answer {
        let answer = tokio::time::timeout(CALL_TIMEOUT, self.call(&token)).await;
        lock(&self.pending).remove(&token);
        let claims = answer
            .unwrap_or_else(|_| Err("no answer in time".into()))
            .map_err(|cause| self.failed(&cause))?
            .ok_or(TokenError::Unreadable)?;
        let is_active = claims.get("active") == Some(&Value::Bool(true));
        if is_active { Ok(claims) } else { Err(TokenError::Inactive) }
    }

    /// `None` if the issuer rejects the request as malformed. Only the token varies between requests, so that is the
    /// client's fault and must not become a 5xx.
    async fn call(&self, token: &str) -> Result<Option<Attributes>, String> {
        let _permit = self.calls.acquire().await;
        self.counters.introspections.add();
        let discover = || discovery::endpoint(&self.documents, "introspection_endpoint");
        let url = self.url.get_or_try_init(discover).await?;
        let Introspection { client_id, client_secret, .. } = &self.settings;
        let head = Request::post(url.as_str())
            .header(AUTHORIZATION, client_authorization(client_id, client_secret))
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .header(ACCEPT, "application/json");
        let token: String = form_urlencoded::byte_serialize(token.as_bytes()).collect();
        let form = format!("token={token}&token_type_hint=access_token");
        match self.documents.client.send(head, form).await {
            Ok(body) => serde_json::from_slice(&body)
                .map(Some)
                .map_err(|_| "the answer is no JSON object".into()),
            Err(FetchError::Status(_, body)) if refuses_the_client(&body) => {
                Err("the issuer refuses this client_id and client_secret".into())
            }
            Err(FetchError::Status(StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE, _)) => {
                Ok(None)
            }
            Err(error) => Err(error.to_string()),
        }
    }

    fn failed(&self, error: &str) -> TokenError {
        self.counters.introspection_failures.add();
        let mut warned_at = lock(&self.warned_at);
        if warned_at.is_none_or(|at| at.elapsed() >= WARNING_INTERVAL) {
            *warned_at = Some(Instant::now());
            tracing::warn!(
                issuer = self.documents.issuer.names.first(),
                error,
                "cannot ask the issuer about a token"
            );
        }
        TokenError::IntrospectionUnavailable
    }
}

/// Whether the issuer rejected the gateway's credentials rather than the token. Both can have status 400 (RFC 6749,
/// 5.2).
fn refuses_the_client(body: &[u8]) -> bool {
    let answer: Value = serde_json::from_slice(body).unwrap_or_default();
    let code = answer.get("error").and_then(Value::as_str);
    matches!(code, Some("invalid_client" | "unauthorized_client"))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
