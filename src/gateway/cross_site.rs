//! A browser adds its cookie to a request from any page of the same site, so that alone does not show the user's will.

use http::header::{self, HeaderMap};

use super::{Refusal, Request, cors};
use crate::model::Code;
use crate::settings::Site;

/// Refuses a request that changes something or opens a WebSocket, unless it comes from `site` or one of `origins`.
#[inline]
pub fn check(request: &Request<'_>, site: &Site, origins: &[String]) -> Result<(), Refusal> {
    let headers = request.headers;
    if request.method.is_safe() && !opens_websocket(headers) {
        return Ok(());
    }
    let is_own = match headers.get("sec-fetch-site") {
        // `none` is the user's own doing, such as a bookmark.
        Some(relation) => relation == "same-origin" || relation == "none",
        None => headers.get(header::ORIGIN).is_some_and(|origin| *origin == site.origin),
    };
    if is_own || cors::listed_origin(headers, origins).is_some() {
        return Ok(());
    }
    let cause = "the request has only a session's cookie, and neither Sec-Fetch-Site nor Origin shows that it comes from this origin";
    Err(Refusal::because(Code::CrossSiteRequest, "cross_site", cause))
}

/// Front proxies leave `Upgrade` out of a check, but not the handshake's other headers.
#[inline]
fn opens_websocket(headers: &HeaderMap) -> bool {
    let is_of_handshake = |name| {
        name == header::SEC_WEBSOCKET_VERSION
            || name == header::SEC_WEBSOCKET_KEY
            || name == header::UPGRADE
    };
    headers.keys().any(is_of_handshake)
}
