//! Serves a route that reads bodies or answers: it holds them in memory, and does what the decision's plan says.

mod answer;
mod buffer;
mod events;
mod filter;
mod mcp;
mod metadata;
mod registration;

use std::future::poll_fn;
use std::rc::Rc;

use http::header;
use http::request::Parts;
use http_body::Body as _;
use hyper::upgrade::OnUpgrade;

pub(super) use metadata::{point_to_metadata, resource_metadata};

use self::answer::Answer;
use self::buffer::{Buffer, Overflow};
use super::exchange::{Exchange, Generation};
use super::pool::unavailable;
use super::upload::ClientBody;
use crate::front::{Peer, Response};
use crate::gateway::{Content, Gateway, Plan, Refusal, Request, RequestId};
use crate::model::Code;
use crate::route::Route;
use crate::settings::Mode;

pub(super) async fn serve(
    generation: &Rc<Generation>,
    head: &Parts,
    peer: &Peer,
    id: &RequestId,
    body: ClientBody,
    upgrade: Option<OnUpgrade>,
) -> Result<Response, Refusal> {
    let request = generation.request(head, peer, id);
    if !route_of(&generation.gateway, &request).is_some_and(Route::changes_records) {
        return decide(generation, request, head, peer, body, upgrade).await;
    }
    // In a task of its own, the store follows the app even if the client hangs up.
    let (generation, head, peer, id) =
        (Rc::clone(generation), head.clone(), peer.clone(), id.clone());
    let task = tokio::task::spawn_local(async move {
        decide(&generation, generation.request(&head, &peer, &id), &head, &peer, body, None).await
    });
    task.await.unwrap_or_else(|_| Err(unavailable("the request's task ended early")))
}

fn route_of<'a>(gateway: &'a Gateway, request: &Request<'_>) -> Option<&'a Route> {
    Some(gateway.config.router.find(request.host, request.method, request.path()).ok()??.route)
}

/// Asks without the body first, which is read only if the decision gets as far as needing it.
async fn decide(
    generation: &Generation,
    request: Request<'_>,
    head: &Parts,
    peer: &Peer,
    mut body: ClientBody,
    upgrade: Option<OnUpgrade>,
) -> Result<Response, Refusal> {
    let gateway = &*generation.gateway;
    if !body.is_empty() {
        let request = Request { content: Content::Unread, ..request };
        match gateway.check(&request).await {
            Err(refusal) if refusal.code == Code::ProxyRequired => {}
            outcome => {
                return carry_out(
                    generation.exchange(&request, head, peer, outcome?)?,
                    body,
                    upgrade,
                )
                .await;
            }
        }
    }
    let overflow =
        read(gateway, &mut body).await.inspect_err(|it| gateway.report_refusal(&request, it))?;
    let bytes = body.read.clone();
    let request = Request {
        content: overflow.as_ref().map_or(Content::Read(&bytes), Content::Refused),
        ..request
    };
    match gateway.check(&request).await {
        Ok(admission) => {
            carry_out(generation.exchange(&request, head, peer, admission)?, body, upgrade).await
        }
        Err(refusal) => mcp::refuse(gateway, &request, &refusal).ok_or(refusal),
    }
}

/// Reads the rest of the body. If it does not fit, the refusal is returned, and shadow mode can still forward it.
async fn read(gateway: &Gateway, body: &mut ClientBody) -> Result<Option<Refusal>, Refusal> {
    let Some(rest) = &body.rest else { return Ok(None) };
    let settings = &gateway.config.settings;
    let limit = settings.bodies.max_request_bytes;
    let mut buffer = Buffer::new(gateway, limit);
    let mut fits = buffer.expect(rest.size_hint().exact());
    let reading = async {
        while fits.is_ok()
            && let Some(chunk) = poll_fn(|cx| body.poll_chunk(cx)).await
        {
            fits = buffer.push(&chunk.map_err(|_| {
                Refusal::bad_request("the request's body is malformed or cut short")
            })?);
        }
        Ok::<_, Refusal>(())
    };
    // The limit is on the whole body, so that a trickle cannot keep its memory for long.
    let in_time = tokio::time::timeout(settings.server.idle_timeout, reading).await;
    in_time.map_err(|_| Refusal::bad_request("the request's body took too long to arrive"))??;
    body.read = buffer.into_bytes();
    Ok(fits.err().map(|overflow| match overflow {
        Overflow::Limit => {
            let text = format!(
                "this route takes a body of at most {limit} bytes (bodies.max_request_bytes)"
            );
            Refusal::because(Code::PayloadTooLarge, "body_size", text)
        }
        Overflow::Budget => buffer::budget_spent(),
    }))
}

async fn carry_out(
    exchange: Exchange<'_>,
    body: ClientBody,
    upgrade: Option<OnUpgrade>,
) -> Result<Response, Refusal> {
    let reads_answer =
        |plan: &Plan<'_>| plan.change.is_some() || plan.edits_answer() || plan.mcp.is_some();
    let Some(plan) = exchange.admission.plan().filter(|plan| reads_answer(plan)) else {
        return exchange.forward(body, upgrade).await;
    };
    let mut head = exchange.head.clone();
    // What it names would be dropped on the way, and so make the app read another request.
    head.headers.remove(header::CONNECTION);
    head.headers.insert(header::ACCEPT_ENCODING, http::HeaderValue::from_static("identity"));
    if plan.edits_answer() && !exchange.is_shadow() {
        filter::ask_for_whole(&mut head);
    }
    if let Some(mcp) = &plan.mcp {
        mcp::to_server(mcp, &mut head.headers);
    }
    follow_plan(&Exchange { head: &head, ..exchange }, body).await
}

async fn follow_plan(exchange: &Exchange<'_>, body: ClientBody) -> Result<Response, Refusal> {
    let plan = exchange.admission.plan().ok_or_else(|| unavailable("the request has no plan"))?;
    let mut answer = match &plan.change {
        Some(change) => registration::forward(exchange, change, body).await?,
        None => Answer::new(exchange.forward(body, None).await?),
    };
    let edited = match &plan.mcp {
        Some(mcp) => mcp::to_client(exchange, mcp, &mut answer).await,
        None if plan.edits_answer() => filter::apply(exchange, plan, &mut answer).await,
        None => Ok(()),
    };
    exchange.unless_shadow(edited)?;
    Ok(answer.into_response())
}

impl Exchange<'_> {
    fn is_shadow(&self) -> bool {
        self.admission.route().is_some_and(|route| route.mode == Mode::Shadow)
    }

    /// Logs a failure that follows the decision. Shadow mode then goes on without the result.
    fn unless_shadow<T>(&self, result: Result<T, Refusal>) -> Result<Option<T>, Refusal> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(refusal) if self.is_shadow() => {
                let (code, request_id) = (refusal.code.as_str(), self.request.id.as_str());
                tracing::info!(code, request_id, "shadow mode waives this: {}", refusal.cause);
                Ok(None)
            }
            Err(refusal) => {
                self.log(&refusal, self.app);
                Err(refusal.shown_on(self.admission.route()))
            }
        }
    }
}
