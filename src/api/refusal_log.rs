//! Logs each API call that ends in an error, as the gateway logs a refused request.
//!
//! A decision that denies is no error: it is answered with 200, and logged where it is made.

use std::net::IpAddr;
use std::sync::{Arc, OnceLock};

use axum::extract::Request;
use http::request::Parts;
use http::{HeaderValue, Method, Uri, header};

use super::error::ApiError;
use crate::front::Peer;
use crate::front::login::SessionCall;
use crate::gateway::{RequestId, client_address};
use crate::model::{Code, Name};
use crate::settings::{LogDecisions, Settings};
use crate::telemetry::RefusedCall;
use crate::token::Verified;

/// What the log needs of a call, kept while the handler has the request.
pub struct CallLog {
    method: Method,
    uri: Uri,
    host: Option<HeaderValue>,
    client: Option<IpAddr>,
    credentials: Arc<Credentials>,
}

/// Each is set as soon as it is verified, so that it is logged even if the other is refused.
#[derive(Default)]
struct Credentials {
    key_name: OnceLock<Name>,
    user: OnceLock<Arc<Verified>>,
}

impl CallLog {
    /// `None` if refusals are not logged.
    pub fn start(request: &mut Request, settings: &Settings) -> Option<Self> {
        if settings.log_decisions == LogDecisions::None {
            return None;
        }
        let credentials = Arc::<Credentials>::default();
        request.extensions_mut().insert(Arc::clone(&credentials));
        let headers = request.headers();
        let client = (request.extensions().get::<Peer>()).and_then(|peer| {
            client_address(peer.address, false, headers, &settings.trusted_proxies)
        });
        let client = request.extensions().get().map_or(client, |call: &SessionCall| call.client);
        let (method, uri) = (request.method().clone(), request.uri().clone());
        Some(Self { method, uri, host: headers.get(header::HOST).cloned(), client, credentials })
    }

    pub fn note_key(parts: &Parts, name: &str) {
        if let Some(credentials) = parts.extensions.get::<Arc<Credentials>>() {
            credentials.key_name.get_or_init(|| name.into());
        }
    }

    pub fn note_user(parts: &Parts, user: &Arc<Verified>) {
        if let Some(credentials) = parts.extensions.get::<Arc<Credentials>>() {
            credentials.user.get_or_init(|| Arc::clone(user));
        }
    }

    pub fn refused(&self, error: &ApiError, id: &RequestId) {
        let is = |code: Code| error.code == code.as_str();
        let (reason, detail) = if is(Code::BadRequest) {
            // The answer's detail quotes the query or the body, where a careless client may have put a token.
            ("bad_request", "the call is malformed; its answer says how")
        } else if is(Code::TokenMissing) {
            ("no_token", &*error.detail)
        } else if is(Code::TokenInvalid) || is(Code::TokenExpired) {
            ("bad_token", &*error.detail)
        } else {
            ("api_error", &*error.detail)
        };
        let host = self.host.as_ref().and_then(|host| host.to_str().ok());
        RefusedCall {
            request_id: id.as_str(),
            code: error.code,
            reason,
            detail,
            method: self.method.as_str(),
            host: host.or(self.uri.host()).unwrap_or_default(),
            path: self.uri.path(),
            client: self.client,
            user: self.credentials.user.get().map(|user| user.subject().principal.id()),
            service: self.credentials.key_name.get().map(Name::as_str),
        }
        .log();
    }
}
