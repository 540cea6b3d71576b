//! The throwaway issuer's authorization code flow. It asks for no password: its page lets the visitor choose a user.

use std::collections::BTreeMap;
use std::sync::Arc;

use aws_lc_rs::digest::{SHA256, digest};
use axum::extract::{Query, State};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use bytes::Bytes;
use chrono::TimeDelta;
use http::StatusCode;
use serde::Deserialize;
use serde_json::json;
use tokio::sync::Mutex;

use super::issuer::Issuer;

/// The gateway's, as in its configuration.
const CLIENT_ID: &str = "demo-login";

const MAX_UNUSED_CODES: usize = 100;

/// Each user's id, and what the sample data makes them.
pub const USERS: [(&str, &str); 6] = [
    ("mia", "a member at Acme"),
    ("max", "a member at Acme"),
    ("vera", "a viewer at Acme"),
    ("adam", "an admin at Acme"),
    ("olga", "the owner of Acme and of the bank"),
    ("bea", "a viewer at the bank"),
];

struct Provider {
    issuer: Arc<Issuer>,
    redirect_uris: Vec<String>,
    /// By each unused code, its user and the request that it answers.
    codes: Mutex<BTreeMap<String, (&'static str, Authorization)>>,
}

#[derive(Deserialize)]
struct Authorization {
    redirect_uri: String,
    state: String,
    nonce: String,
    code_challenge: String,
    /// Absent until the visitor has chosen.
    user: Option<String>,
}

/// `origins` are those at which the gateway signs people in.
pub fn router(issuer: Arc<Issuer>, origins: &[String]) -> Router {
    let redirect_uris =
        origins.iter().map(|origin| format!("{origin}/.doorward/callback")).collect();
    Router::new()
        .route("/authorize", get(authorize))
        .route("/token", post(token))
        .with_state(Arc::new(Provider { issuer, redirect_uris, codes: Mutex::default() }))
}

async fn authorize(
    provider: State<Arc<Provider>>,
    Query(request): Query<Authorization>,
) -> Response {
    if !provider.redirect_uris.contains(&request.redirect_uri) {
        return (StatusCode::BAD_REQUEST, "this redirect_uri is not the demo's\n").into_response();
    }
    let Some((user, _)) = USERS.iter().find(|(id, _)| request.user.as_deref() == Some(id)) else {
        return Html(page(&request)).into_response();
    };
    let code = uuid::Uuid::new_v4().simple().to_string();
    let back = format!(
        "{}?{}",
        request.redirect_uri,
        query(&[("code", &code), ("state", &request.state)])
    );
    let mut codes = provider.codes.lock().await;
    if codes.len() >= MAX_UNUSED_CODES {
        codes.pop_first();
    }
    codes.insert(code, (user, request));
    Redirect::to(&back).into_response()
}

async fn token(provider: State<Arc<Provider>>, body: Bytes) -> Response {
    let field =
        |name| form_urlencoded::parse(&body).find(|(key, _)| key == name).unwrap_or_default().1;
    let challenge = BASE64.encode(digest(&SHA256, field("code_verifier").as_bytes()));
    let granted = provider.codes.lock().await.remove(&*field("code"));
    let Some((user, request)) = granted.filter(|(_, request)| request.code_challenge == challenge)
    else {
        return (StatusCode::BAD_REQUEST, Json(json!({"error": "invalid_grant"}))).into_response();
    };
    Json(json!({
        "token_type": "Bearer",
        "access_token": provider.issuer.token(user, "pwd", TimeDelta::zero()),
        "id_token": provider.issuer.id_token(user, CLIENT_ID, &request.nonce),
    }))
    .into_response()
}

/// The request's values appear only percent-encoded, so none can be markup.
fn page(
    Authorization { redirect_uri, state, nonce, code_challenge, .. }: &Authorization,
) -> String {
    let choice = |(user, standing): (&str, &str)| {
        let query = query(&[
            ("redirect_uri", redirect_uri),
            ("state", state),
            ("nonce", nonce),
            ("code_challenge", code_challenge),
            ("user", user),
        ]);
        format!(
            "<li><a href=\"/authorize?{}\">{user}</a>, {standing}</li>\n",
            query.replace('&', "&amp;")
        )
    };
    include_str!("sign-in.html").replace("USERS\n", &USERS.map(choice).concat())
}

fn query(pairs: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}
