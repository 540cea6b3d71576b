//! CORS: preflights pass to the app, and pages may read the gateway's refusals.

use http::Method;
use http::header::{self, HeaderMap, HeaderValue};

use super::Request;

pub(super) fn listed_origin<'a>(
    headers: &'a HeaderMap,
    origins: &[String],
) -> Option<&'a HeaderValue> {
    if origins.is_empty() {
        return None;
    }
    headers
        .get(header::ORIGIN)
        .filter(|origin| origins.iter().any(|listed| fits(origin.as_bytes(), listed)))
}

/// A `*` in `listed` stands for one or more labels of a host name.
fn fits(origin: &[u8], listed: &str) -> bool {
    let Some((scheme, domain)) = listed.split_once('*') else {
        return origin.eq_ignore_ascii_case(listed.as_bytes());
    };
    let Some((start, rest)) = origin.split_at_checked(scheme.len()) else { return false };
    let (labels, end) = rest.split_at(rest.len().saturating_sub(domain.len()));
    let is_label = |label: &[u8]| {
        !label.is_empty()
            && label.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte))
    };
    start.eq_ignore_ascii_case(scheme.as_bytes())
        && end.eq_ignore_ascii_case(domain.as_bytes())
        && labels.split(|byte| *byte == b'.').all(is_label)
}

/// The method that a preflight from a listed origin asks about.
pub(super) fn preflight_method(request: &Request<'_>, origins: &[String]) -> Option<Method> {
    if request.method != Method::OPTIONS || announces_body(request.headers) {
        return None;
    }
    listed_origin(request.headers, origins)?;
    Method::from_bytes(request.headers.get(header::ACCESS_CONTROL_REQUEST_METHOD)?.as_bytes()).ok()
}

fn announces_body(headers: &HeaderMap) -> bool {
    headers.contains_key(header::TRANSFER_ENCODING)
        || headers.get(header::CONTENT_LENGTH).is_some_and(|length| length != "0")
}

/// Adds to a refusal what a page from a listed origin needs to read it.
pub fn expose(refusal: &mut HeaderMap, request: &HeaderMap, origins: &[String]) {
    if let Some(origin) = listed_origin(request, origins) {
        refusal.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
        refusal.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        let exposed = if refusal.contains_key("grpc-status") {
            "X-Auth-Error, X-Request-Id, WWW-Authenticate, grpc-status, grpc-message"
        } else {
            "X-Auth-Error, X-Request-Id, WWW-Authenticate"
        };
        refusal.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(exposed));
        refusal.insert(header::VARY, HeaderValue::from_static("Origin"));
    }
}
