//! Turns a refusal into an HTTP response.

use http::header::{self, HeaderName, HeaderValue};
use serde_json::json;

use super::grpc_status::grpc_status;
use super::{Body, Response, is_grpc};
use crate::gateway::{Cause, REQUEST_ID, Refusal, Request, RequestId, cors};
use crate::model::Code;
use crate::settings::{RefusalBody, Settings, TokenSource};

const ERROR: HeaderName = HeaderName::from_static("x-auth-error");

/// A problem document (RFC 9457).
pub fn problem(refusal: &Refusal, id: &RequestId) -> http::Response<String> {
    problem_with_status(refusal, id, refusal.code.status())
}

/// As [`problem`], where HTTP has a more exact status than the code's.
pub fn problem_with_status(
    refusal: &Refusal,
    id: &RequestId,
    status: http::StatusCode,
) -> http::Response<String> {
    in_form(refusal, id, status, None)
}

/// With a template, the body is that instead of the problem document.
fn in_form(
    refusal: &Refusal,
    id: &RequestId,
    status: http::StatusCode,
    template: Option<&RefusalBody>,
) -> http::Response<String> {
    let document = json!({
        "type": "about:blank",
        "title": status.canonical_reason(),
        "status": status.as_u16(),
        "code": refusal.code,
        "detail": refusal.detail(),
        "request_id": id.as_str(),
    });
    let (body, media_type) = match template {
        Some(template) => (template.render(&document), "application/json"),
        None => (document.to_string(), "application/problem+json"),
    };
    let mut response = http::Response::new(body + "\n");
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers.insert(ERROR, HeaderValue::from_static(refusal.code.as_str()));
    headers.insert(REQUEST_ID, id.header());
    headers.extend(challenge(refusal).map(|value| (header::WWW_AUTHENTICATE, value)));
    if refusal.code == Code::AuthzUnavailable {
        headers.insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
    }
    response
}

/// The problem document, with CORS headers and a gRPC status where the client needs them.
pub(super) fn refuse(
    refusal: &Refusal,
    request: &Request<'_>,
    settings: &Settings,
) -> http::Response<String> {
    let mut response =
        in_form(refusal, request.id, refusal.code.status(), settings.refusal_body.as_ref());
    if response.status() == http::StatusCode::UNAUTHORIZED {
        ask_for_basic(response.headers_mut(), &settings.tokens.from);
    }
    if is_grpc(request.headers) {
        response.headers_mut().extend(grpc_status(refusal.code));
    }
    cors::expose(response.headers_mut(), request.headers, &settings.cors_origins);
    response
}

/// As [`refuse`], for a client that the gateway answers itself. A gRPC client expects status 200 and no message, which
/// a front proxy would take for an allow.
pub(super) fn refuse_directly(
    refusal: &Refusal,
    request: &Request<'_>,
    settings: &Settings,
) -> Response {
    let mut response = refuse(refusal, request, settings).map(Body::from);
    if request.method == http::Method::POST && is_grpc(request.headers) {
        *response.status_mut() = http::StatusCode::OK;
        return trailers_only(response, request.headers);
    }
    response
}

/// Gives a refusal the form of a gRPC call that fails at once. Clients read `grpc-status` only from the headers that
/// end the response, so it has no body.
pub(super) fn trailers_only<B>(refusal: http::Response<B>, request: &http::HeaderMap) -> Response {
    let mut response = refusal.map(|_| Body::Empty);
    if let Some(media_type) = request.get(header::CONTENT_TYPE) {
        response.headers_mut().insert(header::CONTENT_TYPE, media_type.clone());
    }
    response
}

/// Clients such as git send their password only when asked. The challenge has its own line and comes first, since many
/// clients, and nginx, read only that one.
fn ask_for_basic(headers: &mut http::HeaderMap, sources: &[TokenSource]) {
    if sources.contains(&TokenSource::Basic) {
        let basic = HeaderValue::from_static(r#"Basic realm="doorward""#);
        let bearer = headers.insert(header::WWW_AUTHENTICATE, basic);
        if let Some(bearer) = bearer.filter(|_| sources.contains(&TokenSource::Bearer)) {
            headers.append(header::WWW_AUTHENTICATE, bearer);
        }
    }
}

/// RFC 6750, section 3.
fn challenge(refusal: &Refusal) -> Option<HeaderValue> {
    let parameters = match (refusal.code, &refusal.cause) {
        (Code::TokenMissing, _) => String::new(),
        (Code::TokenInvalid | Code::TokenExpired | Code::TokenRevoked, _) => {
            r#", error="invalid_token""#.into()
        }
        (_, Cause::Scopes(scopes)) => format!(r#", error="insufficient_scope", scope={scopes:?}"#),
        _ => return None,
    };
    HeaderValue::try_from(format!(r#"Bearer realm="doorward"{parameters}"#)).ok()
}
