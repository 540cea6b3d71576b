//! An OpenID provider that does what a test tells it to, right or wrong.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use bytes::Bytes;
use http::Response;
use serde_json::{Value, json};
use url::Url;

use crate::browser::Browser;
use crate::support::{App, Gateway, Key, Received, now, sign};

type Fields = BTreeMap<String, String>;

pub struct Mock {
    pub server: App,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
pub struct State {
    /// These are laid over the ID token's claims, the token answer and the discovery document. Null removes a member.
    pub claims: Value,
    pub answer: Value,
    pub metadata: Value,
    /// What the token endpoint answers instead.
    pub failure: Option<(u16, &'static str)>,
    /// Signs ID tokens in place of the published key.
    pub key: Option<Key>,
    pub refreshes: usize,
    /// Every code and token that it has given out.
    pub secrets: Vec<String>,
    pub last_id_token: String,
    /// By each unused code or refresh token, the authorization request that it came from.
    grants: BTreeMap<String, Fields>,
}

impl Mock {
    pub fn start() -> Self {
        let state = Arc::<Mutex<State>>::default();
        let shared = Arc::clone(&state);
        Self { server: App::answering(move |request| shared.lock().unwrap().serve(request)), state }
    }

    /// With a gateway, and a browser in which ada has signed in.
    #[track_caller]
    pub fn with_session(keys: &[&str]) -> (Self, Gateway, Browser) {
        let mock = Self::start();
        let gateway = crate::setup(&mock.url(), keys).start();
        let ada = Browser::signed_in(gateway.proxy(), "ada");
        (mock, gateway, ada)
    }

    pub fn url(&self) -> String {
        self.server.url()
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// An access token for the app.
    pub fn bearer(&self, user: &str) -> String {
        sign(json!({"iss": self.url(), "sub": user}))
    }

    pub fn logout_claims(&self, claims: Value) -> Value {
        let events = json!({"http://schemas.openid.net/event/backchannel-logout": {}});
        overlaid(
            json!({"iss": self.url(), "aud": "gateway", "exp": now() + YEAR, "events": events}),
            &claims,
        )
    }
}

/// Outlasts any move of a gateway's clock.
const YEAR: u64 = 365 * 24 * 3600;

impl State {
    fn serve(&mut self, request: &Received) -> Response<Bytes> {
        let issuer = format!("http://{}", request.header("host").unwrap());
        let (path, query) = request.target.split_once('?').unwrap_or((&request.target, ""));
        let (status, body) = match path {
            "/auth" => return self.authorize(&issuer, fields(query.as_bytes())),
            "/jwks" => (200, json!({"keys": [Key::trusted().jwk()]}).to_string()),
            "/token" => match self.failure {
                Some((status, body)) => (status, body.into()),
                None => match self.grant(&issuer, &fields(&request.body)) {
                    Some(tokens) => (200, tokens.to_string()),
                    None => (400, r#"{"error": "invalid_grant"}"#.into()),
                },
            },
            _ => {
                let metadata = json!({
                    "issuer": issuer,
                    "jwks_uri": format!("{issuer}/jwks"),
                    "authorization_endpoint": format!("{issuer}/auth"),
                    "token_endpoint": format!("{issuer}/token"),
                    "authorization_response_iss_parameter_supported": true,
                });
                (200, without_nulls(overlaid(metadata, &self.metadata)).to_string())
            }
        };
        Response::builder().status(status).body(body.into()).unwrap()
    }

    fn authorize(&mut self, issuer: &str, mut request: Fields) -> Response<Bytes> {
        request.insert("sid".into(), uuid::Uuid::new_v4().to_string());
        let mut back = Url::parse(&request["redirect_uri"]).unwrap();
        back.query_pairs_mut().append_pair("state", &request["state"]).append_pair("iss", issuer);
        back.query_pairs_mut().append_pair("code", &self.issue(request));
        Response::builder()
            .status(302)
            .header("location", back.as_str())
            .body(Bytes::new())
            .unwrap()
    }

    fn grant(&mut self, issuer: &str, form: &Fields) -> Option<Value> {
        let request = self.grants.remove(form.get("code").or(form.get("refresh_token"))?)?;
        if form["grant_type"] == "refresh_token" {
            self.refreshes += 1;
        } else if BASE64.encode(digest(&SHA256, form["code_verifier"].as_bytes()))
            != request["code_challenge"]
            || form["redirect_uri"] != request["redirect_uri"]
        {
            return None;
        }
        let user = &request["login_hint"];
        let claims = json!({
            "iss": issuer, "aud": request["client_id"], "exp": now() + YEAR, "nonce": request["nonce"],
            "sub": user, "sid": request["sid"], "email": format!("{user}@example.com"),
        });
        let key = self.key.as_ref().unwrap_or(Key::trusted());
        self.last_id_token = key.sign(overlaid(claims, &self.claims));
        let access_token = uuid::Uuid::new_v4().to_string();
        self.secrets.extend([self.last_id_token.clone(), access_token.clone()]);
        let tokens = json!({
            "access_token": access_token, "token_type": "Bearer", "expires_in": 300,
            "refresh_token": self.issue(request), "id_token": self.last_id_token,
        });
        Some(without_nulls(overlaid(tokens, &self.answer)))
    }

    fn issue(&mut self, request: Fields) -> String {
        let secret = uuid::Uuid::new_v4().to_string();
        self.grants.insert(secret.clone(), request);
        self.secrets.push(secret.clone());
        secret
    }
}

fn fields(form: &[u8]) -> Fields {
    form_urlencoded::parse(form).into_owned().collect()
}

fn overlaid(mut object: Value, changes: &Value) -> Value {
    object.as_object_mut().unwrap().extend(changes.as_object().cloned().unwrap_or_default());
    object
}

fn without_nulls(mut object: Value) -> Value {
    object.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    object
}
