//! What Envoy's two dialects share: Envoy joins repeated headers, and it can take things out of an allowed request.

use http::header::{AUTHORIZATION, COOKIE, SEC_WEBSOCKET_PROTOCOL};
use http::{HeaderMap, HeaderName, HeaderValue};

use crate::front::overrides_request;
use crate::gateway::identity::{self, reads_as};
use crate::gateway::{Refusal, Request};
use crate::login::cookies;
use crate::settings::{Settings, TokenSource};
use crate::token;

/// Envoy or the gateway overwrites these headers, but not a client's other spelling of them, such as `x_request_id`.
const REWRITTEN: [&str; 3] = ["x-request-id", "x-forwarded-for", "x-forwarded-proto"];

/// How a request must change before the app gets it, besides the identity.
pub(super) struct Edits<'a> {
    /// The headers to remove. An identity header's exact name is never listed, since Envoy removes headers after it
    /// sets them.
    pub remove: Vec<&'a str>,
    /// The new value of each header from which the token is removed, and in which something else stays.
    pub replace: Vec<(HeaderName, HeaderValue)>,
    /// The new path and query, if the token's parameter is removed from them.
    pub target: Option<String>,
}

impl<'a> Edits<'a> {
    pub fn of(request: &Request<'a>, settings: &Settings) -> Self {
        let sent = request.headers;
        let is_alias = |name: &HeaderName| {
            let mut ours = identity::names(settings).map(HeaderName::as_str).chain(REWRITTEN);
            ours.clone().any(|ours| reads_as(name.as_str(), ours)) && ours.all(|ours| name != ours)
        };
        let unwanted =
            sent.keys().filter(|name| overrides_request(name.as_str()) || is_alias(name));
        let remove = unwanted.map(HeaderName::as_str).collect();
        let mut edits = Self { remove, replace: Vec::new(), target: None };
        let has_session = settings.login.is_some() && cookies::has_ours(sent);
        if has_session || settings.tokens.withheld().next().is_some() {
            let mut kept = sent.clone();
            if has_session {
                cookies::strip(&mut kept);
            }
            let query = token::strip(settings.tokens.withheld(), &mut kept, request.query());
            let gone = sent.keys().filter(|name| !kept.contains_key(*name));
            edits.remove.extend(gone.map(HeaderName::as_str));
            for name in [COOKIE, SEC_WEBSOCKET_PROTOCOL] {
                if kept.get_all(&name) != sent.get_all(&name) {
                    edits.replace.extend(kept.remove(&name).map(|value| (name, value)));
                }
            }
            edits.target = query.map(|query| match query.as_str() {
                "" => request.path().to_owned(),
                query => format!("{}?{query}", request.path()),
            });
        }
        edits
    }
}

/// Refuses a second token that Envoy has joined to the first with a comma. It joins `Authorization` headers always,
/// and others without `encode_raw_headers`. Any other header that decides is refused for its comma when it is read.
pub(super) fn refuse_joined_tokens(
    headers: &HeaderMap,
    settings: &Settings,
) -> Result<(), Refusal> {
    if headers.get(AUTHORIZATION).is_some_and(|value| holds_two_credentials(value.as_bytes())) {
        return Err(Refusal::bad_request("the request has two Authorization headers"));
    }
    let is_token = |cookie: &[u8]| {
        let mut sources = settings.tokens.from.iter();
        sources.any(|source| matches!(source, TokenSource::Cookie(ours) if token::is_token_cookie(cookie, ours)))
    };
    let cookies = headers.get_all(COOKIE).into_iter();
    if cookies.flat_map(|line| after_commas(line.as_bytes())).any(is_token) {
        return Err(Refusal::bad_request(
            "the token's cookie follows a comma, as when Envoy joins Cookie lines without `encode_raw_headers`",
        ));
    }
    Ok(())
}

/// Whether two `Authorization` headers were joined. A single one has commas only in quotes and between parameters, as
/// with Digest (RFC 9110, 11.4).
fn holds_two_credentials(value: &[u8]) -> bool {
    if !value.contains(&b',') {
        return false;
    }
    let is_bearer = |part: &[u8]| {
        part.trim_ascii().get(..7).is_some_and(|start| start.eq_ignore_ascii_case(b"bearer "))
    };
    let mut unquoted = value.split(|byte| *byte == b'"').step_by(2);
    value.split(|byte| *byte == b',').any(is_bearer)
        || unquoted.any(|text| after_commas(text).any(|part| parameter(part).is_none()))
}

fn after_commas(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| *byte == b',').skip(1)
}

/// The name, if this starts with `name=`.
fn parameter(text: &[u8]) -> Option<&[u8]> {
    let name = text.get(..text.iter().position(|byte| *byte == b'=')?)?.trim_ascii();
    (!name.is_empty() && name.iter().all(u8::is_ascii_graphic)).then_some(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn joined_credentials_are_told_from_parameters() {
        for (value, two) in [
            ("Bearer a.b.c", false),
            (r#"Digest username="a,b", uri="/x,y",nc = 1"#, false),
            ("AWS4-HMAC-SHA256 Credential=a/b,SignedHeaders=host;x,Signature=f0", false),
            ("Bearer a,Bearer b", true),
            ("Bearer a,x=1", true),
            ("Basic YQ==,Basic Yg==", true),
            ("Basic YQ==,", true),
            (r#"Digest a=",bearer b"#, true),
        ] {
            assert_eq!(holds_two_credentials(value.as_bytes()), two, "{value}");
        }
    }
}
