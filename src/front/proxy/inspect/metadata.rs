//! Protected-resource metadata (RFC 9728), from which an MCP client learns where to get its token.

use http::header::{self, HeaderValue};
use http::{Method, StatusCode};
use serde_json::json;

use crate::front::proxy::exchange::Generation;
use crate::front::{Peer, Response, single_header};
use crate::gateway::{REQUEST_ID, Request};
use crate::route::Route;

/// An endpoint's metadata is at this path, followed by the endpoint's own.
const WELL_KNOWN: &str = "/.well-known/oauth-protected-resource";

/// The document, if the request asks for that of an MCP route.
pub(in crate::front::proxy) fn resource_metadata(
    generation: &Generation,
    request: &Request<'_>,
    peer: &Peer,
) -> Option<Response> {
    let path = request.path().strip_prefix(WELL_KNOWN).filter(|_| request.method == Method::GET)?;
    let route = mcp_route(generation, request, if path.is_empty() { "/" } else { path })?;
    let issuers =
        generation.gateway.config.settings.issuers.iter().filter_map(|issuer| issuer.names.first());
    let mut document = json!({
        "resource": format!("{}{path}", origin(generation, request, peer)),
        "authorization_servers": Vec::from_iter(issuers),
        "bearer_methods_supported": ["header"],
    });
    if let Some(document) = document.as_object_mut().filter(|_| !route.scopes.is_empty()) {
        document.insert("scopes_supported".into(), json!(route.scopes));
    }
    let mut response = Response::new(format!("{document}\n").into());
    response.headers_mut().extend([
        (header::CONTENT_TYPE, HeaderValue::from_static("application/json")),
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*")),
        (REQUEST_ID, request.id.header()),
    ]);
    Some(response)
}

/// Adds the document's URL to the Bearer challenge of a refusal on an MCP route.
pub(in crate::front::proxy) fn point_to_metadata(
    refusal: &mut Response,
    generation: &Generation,
    request: &Request<'_>,
    peer: &Peer,
) {
    let has_challenge =
        matches!(refusal.status(), StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN);
    if !has_challenge || mcp_route(generation, request, request.path()).is_none() {
        return;
    }
    let path = if request.path() == "/" { "" } else { request.path() };
    let url =
        format!("{}{WELL_KNOWN}{path}", origin(generation, request, peer)).replace('"', "%22");
    let header::Entry::Occupied(mut challenges) =
        refusal.headers_mut().entry(header::WWW_AUTHENTICATE)
    else {
        return;
    };
    for challenge in challenges.iter_mut().filter(|it| it.as_bytes().starts_with(b"Bearer")) {
        let longer =
            [challenge.as_bytes(), b", resource_metadata=\"", url.as_bytes(), b"\""].concat();
        if let Ok(longer) = HeaderValue::try_from(longer) {
            *challenge = longer;
        }
    }
}

fn mcp_route<'a>(
    generation: &'a Generation,
    request: &Request<'_>,
    path: &str,
) -> Option<&'a Route> {
    let matched =
        generation.gateway.config.router.find(request.host, &Method::POST, path).ok()??;
    matched.route.mcp().map(|_| matched.route)
}

/// The router has checked that the host is a plain name or address.
fn origin(generation: &Generation, request: &Request<'_>, peer: &Peer) -> String {
    let forwarded =
        single_header(request.headers, "x-forwarded-proto").filter(|_| generation.trusts(peer));
    let is_secure = forwarded.map_or(peer.tls, |scheme| scheme.eq_ignore_ascii_case("https"));
    format!("{}://{}", if is_secure { "https" } else { "http" }, request.host)
}
