//! The wire format of an MCP route: session ids, the list of tools, and refusals as JSON-RPC errors.

use http::StatusCode;
use http::header::{self, HeaderMap, HeaderValue};
use serde_json::json;

use super::answer::{Answer, check_unencoded};
use super::{events, route_of};
use crate::front::problem::refuse_directly;
use crate::front::proxy::exchange::Exchange;
use crate::front::{Response, has_media_type, single_header};
use crate::gateway::{Content, Gateway, MCP_SESSION, McpFault, PlannedMcp, Refusal, Request};
use crate::json::{Cuts, Json, JsonError};
use crate::model::{Code, Name};

/// The protocol's error code for a header that differs from the message.
const HEADER_MISMATCH: i32 = -32020;

pub(super) fn to_server(plan: &PlannedMcp<'_>, request: &mut HeaderMap) {
    if let Some(id) = plan.session.as_deref().and_then(|id| HeaderValue::try_from(id).ok()) {
        request.insert(MCP_SESSION, id);
    }
}

pub(super) async fn to_client(
    exchange: &Exchange<'_>,
    plan: &PlannedMcp<'_>,
    answer: &mut Answer,
) -> Result<(), Refusal> {
    let headers = &mut answer.head.headers;
    let signed =
        single_header(headers, MCP_SESSION).and_then(|id| plan.signed_session(id).try_into().ok());
    headers.remove(MCP_SESSION);
    headers.extend(signed.map(|id: HeaderValue| (MCP_SESSION, id)));
    if exchange.is_shadow() {
        if plan.lists_tools {
            let (request_id, tools) = (
                exchange.request.id.as_str(),
                compact_str::CompactStringExt::join_compact(&plan.tools, ", "),
            );
            tracing::info!(request_id, %tools, "shadow mode: all other tools would be removed from the answer");
        }
        return Ok(());
    }
    if plan.lists_tools {
        headers.remove(header::ETAG);
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("private, no-store"));
    }
    let tools: Vec<Name> = plan.tools.iter().copied().cloned().collect();
    let edit = move |message: &[u8]| show_only(&tools, message).map_err(Refusal::unreadable_answer);
    if !answer.head.status.is_success() || answer.is_empty() {
        return Ok(());
    }
    let headers = &answer.head.headers;
    if has_media_type(headers, "text/event-stream") {
        check_unencoded(headers).map_err(Refusal::unreadable_answer)?;
        answer.edit_stream(|body| events::edited(exchange.live.load_full(), body, edit));
    } else if plan.lists_tools || has_media_type(headers, "application/json") {
        let body = answer.json(exchange).await?;
        if let Some(edited) = edit(body)? {
            *body = edited;
        }
    }
    Ok(())
}

/// The message with only these in its list of tools, marked as private for caches. `None`: it has no such list.
fn show_only(tools: &[Name], message: &[u8]) -> Result<Option<Vec<u8>>, JsonError> {
    if message.is_empty() {
        return Ok(None);
    }
    let result = Json::new(message)?.get(&["result".into()])?.filter(|result| result.is_object());
    let Some((result, list)) = result.zip(result.map_or(Ok(None), |it| it.get(&["tools".into()]))?)
    else {
        return Ok(None);
    };
    let is_shown = |tool: Json<'_>| {
        let name = tool.get(&["name".into()]).ok().flatten().and_then(Json::text);
        name.is_some_and(|name| tools.iter().any(|shown| *shown == *name))
    };
    let mut cuts = Cuts::new(message);
    cuts.retain(list, list.items()?.into_iter().map(|tool| (tool, is_shown(tool))));
    cuts.remove(result, &[&["cacheScope".into()]])?;
    // No cut lies before the result's opening brace, so this place stays where it is.
    let inside = cuts.span(result).start + 1;
    let mut edited = message.to_vec();
    cuts.finish().apply(&mut edited);
    edited.splice(inside..inside, *br#""cacheScope":"private","#);
    Ok(Some(edited))
}

/// A refused message as a JSON-RPC error, which a client hands to its caller where an HTTP error would end the
/// connection. `None`: the refusal keeps its usual form.
pub(super) fn refuse(
    gateway: &Gateway,
    request: &Request<'_>,
    refusal: &Refusal,
) -> Option<Response> {
    route_of(gateway, request)?.mcp()?;
    let Content::Read(body) = request.content else { return None };
    let message = Json::new(body).ok()?;
    let id = message.get(&["id".into()]).ok().flatten().filter(|id| id.id().is_some());
    let is_about_message = refusal.code == Code::BadRequest
        || (refusal.code.status() == StatusCode::FORBIDDEN
            && refusal.code != Code::InsufficientScope);
    let (status, code) = match McpFault::of(refusal) {
        Some(McpFault::HeaderMismatch) => (StatusCode::BAD_REQUEST, HEADER_MISMATCH),
        // Upon 404 a client starts a new session.
        Some(McpFault::UnknownSession) => (StatusCode::NOT_FOUND, 404),
        None if is_about_message && (id.is_some() || message.is_list()) => (StatusCode::OK, 403),
        None => return None,
    };
    let data = json!({"code": refusal.code, "request_id": request.id.as_str()});
    let error = json!({"code": code, "message": refusal.detail(), "data": data});
    let id = id.map_or("null", Json::as_str);
    let response = refuse_directly(refusal, request, &gateway.config.settings);
    let mut response =
        response.map(|_| format!(r#"{{"jsonrpc":"2.0","id":{id},"error":{error}}}"#).into());
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    Some(response)
}
