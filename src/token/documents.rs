//! Fetches what an issuer publishes, with the credentials that it asks for.

use std::path::Path;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::AUTHORIZATION;
use http::{Request, StatusCode};
use url::Url;

use crate::fetch::{Client, FetchError};
use crate::settings::{Issuer, KeySource, Secret};
use crate::text;

#[derive(Clone)]
pub(super) struct Documents {
    pub issuer: Arc<Issuer>,
    pub client: Client,
}

impl Documents {
    /// An error shows the URL without its user, password and query, which may hold credentials.
    pub async fn get(&self, url: &Url) -> Result<String, String> {
        self.fetch(url).await.map_err(|cause| format!("{}: {cause}", shown(url)))
    }

    async fn fetch(&self, url: &Url) -> Result<String, String> {
        let file = self.issuer.bearer_token_file.as_deref();
        let authorization = match file.filter(|_| self.is_configured_server(url)) {
            Some(file) => Some(bearer_authorization(file)?),
            None => Secret::basic_authorization(url),
        };
        let query = url.query().map(|query| format!("?{query}")).unwrap_or_default();
        let mut head = Request::get(shown(url) + &query);
        if let Some(authorization) = &authorization {
            head = head.header(AUTHORIZATION, authorization.expose());
        }
        let body = self.client.send(head, "").await.map_err(|error| match error {
            FetchError::Status(StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, _)
                if authorization.is_none() =>
            {
                format!("{error}; to send credentials to this server, name it in `jwks_url`, with a user and password or with `bearer_token_file`")
            }
            _ => error.to_string(),
        })?;
        text::decode(&body).map_err(|_| "the answer is not text".into())
    }

    /// A discovery document may name any server, such as a public bucket, and the gateway's token is not for those.
    fn is_configured_server(&self, url: &Url) -> bool {
        let first_name = self.issuer.names.first().and_then(|name| Url::parse(name).ok());
        match &self.issuer.keys {
            KeySource::JwksUrl(configured) => configured.origin() == url.origin(),
            _ => first_name.is_some_and(|issuer| issuer.origin() == url.origin()),
        }
    }
}

pub(super) fn shown(url: &Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path())
}

/// The file is read for each fetch, so that the token stays current even while a reload is refused.
pub(super) fn bearer_authorization(file: &Path) -> Result<Secret, String> {
    let text =
        text::read(file).map_err(|error| format!("cannot read `bearer_token_file`: {error}"))?;
    match text.trim() {
        token if !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic()) => {
            Ok(Secret::new(format!("Bearer {token}")))
        }
        _ => Err("`bearer_token_file` must hold one token, and nothing else".into()),
    }
}

/// The `Authorization` header of an OAuth client. Its id and secret are form-encoded first (RFC 6749, 2.3.1).
pub fn client_authorization(id: &str, secret: &Secret) -> String {
    let encode = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
    format!("Basic {}", STANDARD.encode(format!("{}:{}", encode(id), encode(secret.expose()))))
}
