//! A throwaway OpenID issuer: discovery, one key that lives in memory, and tokens for whoever is asked for.

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use axum::routing::get;
use axum::{Json, Router};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use chrono::{TimeDelta, Utc};
use serde_json::{Value, json};

const KEY_ID: &str = "demo";

pub struct Issuer {
    url: String,
    key: Ed25519KeyPair,
}

impl Issuer {
    pub fn new(url: String) -> anyhow::Result<Self> {
        Ok(Self { url, key: Ed25519KeyPair::generate()? })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub fn router(&self) -> Router {
        let discovery = json!({
            "issuer": self.url,
            "jwks_uri": format!("{}/jwks", self.url),
            "authorization_endpoint": format!("{}/authorize", self.url),
            "token_endpoint": format!("{}/token", self.url),
        });
        let x = BASE64.encode(self.key.public_key());
        let keys = json!({"keys": [{"kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "kid": KEY_ID, "x": x}]});
        Router::new()
            .route("/.well-known/openid-configuration", get(Json(discovery)))
            .route("/jwks", get(Json(keys)))
    }

    /// A token that lasts a week from `age` ago.
    pub fn token(&self, user: &str, login_method: &str, age: TimeDelta) -> String {
        self.sign(user, login_method, age, "demo", None)
    }

    pub fn id_token(&self, user: &str, client_id: &str, nonce: &str) -> String {
        self.sign(user, "pwd", TimeDelta::zero(), client_id, Some(nonce))
    }

    fn sign(
        &self,
        user: &str,
        login_method: &str,
        age: TimeDelta,
        audience: &str,
        nonce: Option<&str>,
    ) -> String {
        let issued = Utc::now() - age;
        let mut claims = json!({
            "iss": self.url,
            "aud": audience,
            "sub": user,
            "email": format!("{user}@example.com"),
            "amr": [login_method],
            "iat": issued.timestamp(),
            "exp": (issued + TimeDelta::weeks(1)).timestamp(),
        });
        if let (Value::Object(claims), Some(nonce)) = (&mut claims, nonce) {
            claims.insert("nonce".into(), nonce.into());
        }
        let header = json!({"alg": "EdDSA", "typ": "JWT", "kid": KEY_ID});
        let message = [header, claims].map(|part| BASE64.encode(part.to_string())).join(".");
        format!("{message}.{}", BASE64.encode(self.key.sign(message.as_bytes())))
    }
}
