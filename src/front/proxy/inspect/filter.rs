//! An answer from which items or fields are removed, with all else that could tell of them.

use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::request::Parts;
use http::{Method, StatusCode};
use serde_json::json;

use super::answer::Answer;
use crate::front::Body;
use crate::front::proxy::exchange::Exchange;
use crate::gateway::{Caller, Filtered, Plan, Refusal};

/// Headers that describe the whole body, let a cache keep it, or have a front proxy send a file in its place.
const TELLTALES: [&str; 12] = [
    "accept-ranges",
    "age",
    "content-length",
    "content-md5",
    "content-range",
    "etag",
    "expires",
    "last-modified",
    "surrogate-control",
    "trailer",
    "x-accel-redirect",
    "x-sendfile",
];

/// Words in the names of further such headers, like `X-WP-Total`, `Repr-Digest` and `CDN-Cache-Control`.
const TELLTALE_WORDS: [&str; 7] =
    ["cache", "count", "digest", "pages", "pagination", "total", "totalpages"];

/// Makes the app send its whole body. The conditions of a write stay, since it would otherwise happen blindly.
pub(super) fn ask_for_whole(request: &mut Parts) {
    let for_reading = [header::RANGE, header::IF_RANGE, header::IF_MODIFIED_SINCE];
    let for_both = [header::IF_MATCH, header::IF_NONE_MATCH, header::IF_UNMODIFIED_SINCE];
    for name in for_reading.iter().chain(for_both.iter().filter(|_| request.method.is_safe())) {
        request.headers.remove(name);
    }
}

pub(super) async fn apply(
    exchange: &Exchange<'_>,
    plan: &Plan<'_>,
    answer: &mut Answer,
) -> Result<(), Refusal> {
    let (status, is_head) = (answer.head.status, exchange.request.method == Method::HEAD);
    if status == StatusCode::PARTIAL_CONTENT {
        return Err(Refusal::unreadable_answer("it is only a part"));
    }
    let may_be_empty = is_head || status == StatusCode::NO_CONTENT || plan.list.is_none();
    // Many apps confirm a delete in plain text, and a 502 would say that it failed.
    let only_confirms = exchange.request.method == Method::DELETE && !answer.is_json();
    let has_record = status.is_success() && !only_confirms && !(may_be_empty && answer.is_empty());
    if has_record {
        let (gateway, request) = (exchange.gateway, exchange.request);
        let subject = exchange.admission.caller().and_then(Caller::subject);
        let body = answer.json(exchange).await?;
        if exchange.is_shadow() {
            let Filtered { items, resources, fields } =
                gateway.filter(plan, request, subject, &mut body.clone()).await?;
            if items > 0 || !fields.is_empty() {
                let (request_id, resources, fields) =
                    (request.id.as_str(), resources.join(", "), fields.join(", "));
                tracing::info!(
                    request_id,
                    items,
                    resources,
                    fields,
                    "shadow mode: these would be removed from the answer"
                );
            }
        } else {
            gateway.filter(plan, request, subject, body).await?;
        }
    }
    if exchange.is_shadow() {
        return Ok(());
    }
    hide_in_headers(&mut answer.head.headers);
    if !has_record {
        answer.head.headers.remove(header::CONTENT_ENCODING);
        let withheld = !status.is_success() && !answer.is_empty();
        let body = withheld.then(|| withhold(answer, exchange));
        answer.edit_stream(|_| body.unwrap_or_default());
    }
    Ok(())
}

/// An app's error often quotes the record. The status stays, and the body is the gateway's own.
fn withhold(answer: &mut Answer, exchange: &Exchange<'_>) -> Body {
    let (status, headers) = (answer.head.status, &mut answer.head.headers);
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/problem+json"));
    let document = json!({
        "type": "about:blank",
        "title": status.canonical_reason(),
        "status": status.as_u16(),
        "detail": "the app gave this status; its message is withheld, since it could show what you may not see",
        "request_id": exchange.request.id.as_str(),
    });
    format!("{document}\n").into()
}

fn hide_in_headers(headers: &mut HeaderMap) {
    let tells = |name: &&HeaderName| {
        TELLTALES.contains(&name.as_str())
            || name.as_str().split(['-', '_']).any(|word| TELLTALE_WORDS.contains(&word))
    };
    for name in Vec::from_iter(headers.keys().filter(tells).cloned()) {
        headers.remove(name);
    }
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    let lines = headers.get_all(header::LINK).iter().filter_map(|line| line.to_str().ok());
    let links = lines.flat_map(neighbour_links).collect::<Vec<_>>().join(", ");
    match HeaderValue::try_from(links).ok().filter(|links| !links.is_empty()) {
        Some(links) => headers.insert(header::LINK, links),
        None => headers.remove(header::LINK),
    };
}

/// The `next` and `prev` links of one `Link` line (RFC 8288), without their other parameters.
fn neighbour_links(line: &str) -> impl Iterator<Item = String> {
    line.split('<').skip(1).filter_map(|link| {
        let (target, parameters) = link.split_once('>')?;
        let is_rel = |(name, _): &(&str, &str)| name.trim().eq_ignore_ascii_case("rel");
        let (_, relations) =
            parameters.split(';').filter_map(|it| it.split_once('=')).find(is_rel)?;
        let is_neighbour =
            |it: &&str| ["next", "prev", "previous"].iter().any(|own| it.eq_ignore_ascii_case(own));
        let relation = relations.split(['"', ' ', ',']).find(is_neighbour)?;
        Some(format!("<{target}>; rel=\"{relation}\""))
    })
}
