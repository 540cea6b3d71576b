//! The ops listener: `/healthz`, `/readyz`, `/metrics`, and the keys of the signed assertion.

use std::sync::atomic::Ordering::Relaxed;

use http::{HeaderValue, StatusCode, header};

use super::state::State;
use crate::front::{Body, Response};
use crate::gateway::Gateway;
use crate::login::BrowserLogin;
use crate::telemetry::{Sample, dropped_log_lines};
use crate::token::Verifier;

const PLAIN: &str = "text/plain; charset=utf-8";
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) fn serve(state: &State, path: &str) -> Response {
    let gateway = state.live.load();
    let (status, media_type, text) = match path {
        "/.well-known/jwks.json" if let Some(signer) = &gateway.signer => {
            (StatusCode::OK, "application/json", signer.key_set().to_string())
        }
        "/healthz" => (StatusCode::OK, PLAIN, "ok\n".into()),
        "/readyz" => match why_not_ready(state, &gateway) {
            None => (StatusCode::OK, PLAIN, "ready\n".into()),
            Some(cause) => {
                (StatusCode::SERVICE_UNAVAILABLE, PLAIN, format!("not ready: {cause}\n"))
            }
        },
        "/metrics" => match gateway.telemetry.metrics.render(samples(state, &gateway)) {
            Ok(text) => (StatusCode::OK, OPEN_METRICS, text),
            Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, PLAIN, error.to_string()),
        },
        _ => (StatusCode::NOT_FOUND, PLAIN, "Try /healthz, /readyz or /metrics.\n".into()),
    };
    let mut response = Response::new(Body::from(text));
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    response
}

pub(super) fn why_not_ready(state: &State, gateway: &Gateway) -> Option<&'static str> {
    if state.draining.is_cancelled() {
        Some("draining")
    } else if !gateway.verifier.is_ready() {
        Some("an issuer's keys have not been fetched")
    } else if !gateway.facts.is_ready() {
        Some("the store cannot be read")
    } else {
        None
    }
}

fn samples(state: &State, gateway: &Gateway) -> Vec<Sample> {
    let reloads = |result, count| {
        Sample::counter("config_reloads", "Attempts to reload the configuration.", count)
            .label("result", result)
    };
    let mut samples = vec![
        Sample::gauge("build_info", "The running version.", 1)
            .label("version", env!("CARGO_PKG_VERSION")),
        Sample::gauge(
            "ready",
            "1 while /readyz succeeds.",
            why_not_ready(state, gateway).is_none(),
        ),
        Sample::gauge(
            "open_connections",
            "Client connections, without the ops listener's.",
            state.connections.len() as f64,
        ),
        Sample::gauge(
            "config_in_force",
            "0 while the files hold a refused change.",
            !state.reloads.last_was_refused.load(Relaxed),
        ),
        reloads("applied", state.reloads.applied.load(Relaxed)),
        reloads("refused", state.reloads.refused.load(Relaxed)),
        Sample::counter(
            "log_lines_dropped",
            "Log lines dropped because their reader was too slow.",
            dropped_log_lines(),
        ),
        Sample::counter(
            "store_write_errors",
            "Failed writes to the store.",
            gateway.store.write_errors(),
        ),
    ];
    samples.extend(gateway.backlog.repair_samples());
    samples.extend(BrowserLogin::samples(gateway.login.as_deref()));
    samples.extend(token_samples(&gateway.verifier));
    samples.extend(super::fact_samples::of_facts(&gateway.facts));
    samples
}

fn token_samples(verifier: &Verifier) -> [Sample; 7] {
    let stats = verifier.stats();
    [
        Sample::counter(
            "token_verifications",
            "Tokens that were not in the cache.",
            stats.cache_misses,
        ),
        Sample::gauge(
            "token_cache_entries",
            "Verified tokens in the cache.",
            stats.cached_tokens as f64,
        ),
        Sample::gauge(
            "token_cache_bytes",
            "The size of the token cache.",
            stats.cached_bytes as f64,
        ),
        Sample::counter("key_fetches", "Fetches of an issuer's keys.", stats.key_fetches),
        Sample::counter(
            "key_fetch_failures",
            "Failed fetches of an issuer's keys.",
            stats.key_fetch_failures,
        ),
        Sample::counter(
            "introspections",
            "Calls to an introspection endpoint.",
            stats.introspections,
        ),
        Sample::counter(
            "introspection_failures",
            "Failed calls to an introspection endpoint.",
            stats.introspection_failures,
        ),
    ]
}
