//! The forward-auth listener, where a front proxy asks about a request that it holds. The check's path picks the
//! dialect.

mod dialect;
mod envoy;
mod grpc;
pub mod health;
mod messages;
mod unary;

use std::borrow::Cow;
use std::net::IpAddr;

use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use http_body::Body as _;
use hyper::body::Incoming;

use self::dialect::Dialect;
use super::problem::refuse;
use super::{Body, Peer, Response, login};
use crate::gateway::{Admission, Content, Gateway, Refusal, Request, RequestId};
use crate::model::Code;
use crate::telemetry::Front;

pub async fn serve(gateway: &Gateway, head: &Parts, body: Incoming, peer: &Peer) -> Response {
    let check = Check { gateway, head, peer };
    if unary::is_call(grpc::PATH, head, &body) {
        return Box::pin(grpc::answer(check, body)).await;
    }
    let mut response = match Dialect::of(head.uri.path()) {
        Some(dialect) => dialect.answer(check).await,
        None => not_found(),
    };
    // nginx may announce a body and send none; the next check on this connection would be read as that body.
    if !body.is_end_stream() && head.version < http::Version::HTTP_2 {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

fn not_found() -> Response {
    let text =
        "Checks go to /forward-auth, /auth-request or /ext-authz/, or come as Envoy's gRPC call.\n";
    let mut response = Response::new(Body::from(text.to_owned()));
    *response.status_mut() = StatusCode::NOT_FOUND;
    response
}

/// A front proxy's request to the forward-auth listener.
#[derive(Clone, Copy)]
struct Check<'a> {
    gateway: &'a Gateway,
    head: &'a Parts,
    peer: &'a Peer,
}

/// The request that a check asks about.
struct Original<'a> {
    id: RequestId,
    method: Cow<'a, Method>,
    host: &'a str,
    target: &'a str,
    headers: Cow<'a, HeaderMap>,
    client: Option<IpAddr>,
}

/// An allow, or the refusal that the client is to get.
type Verdict<'a> = Result<(Request<'a>, Admission<'a>), Box<http::Response<String>>>;

impl<'a> Check<'a> {
    fn verify_caller(self) -> Result<(), Refusal> {
        if self.gateway.config.settings.listen.forward_auth_callers.contains(self.peer.address) {
            return Ok(());
        }
        Err(Refusal::untrusted_proxy())
    }

    async fn decide(
        self,
        front: Front,
        original: &'a Result<Original<'a>, Refusal>,
    ) -> Verdict<'a> {
        let Original { id, method, host, target, headers, client } =
            original.as_ref().map_err(|refusal| self.refuse_unread(front, refusal))?;
        let request = Request {
            front,
            id,
            method,
            host,
            target,
            headers,
            client: *client,
            content: Content::Unseen,
        };
        match self.gateway.check(&request).await {
            Ok(admission) => Ok((request, admission)),
            Err(refusal) if self.gateway.login.is_some() => {
                Err(Box::pin(self.refuse_under_login(&request, &refusal)).await.into())
            }
            Err(refusal) => Err(refuse(&refusal, &request, &self.gateway.config.settings).into()),
        }
    }

    /// The request may be a browser's navigation.
    async fn refuse_under_login(
        self,
        request: &Request<'_>,
        refusal: &Refusal,
    ) -> http::Response<String> {
        let mut problem = refuse(refusal, request, &self.gateway.config.settings);
        if Dialect::of(self.head.uri.path()) == Some(Dialect::Nginx) {
            login::for_nginx(self.gateway, request, refusal, &mut problem);
            return problem;
        }
        login::for_navigation(self.gateway, request, refusal).await.unwrap_or(problem)
    }

    /// Refuses a check whose original request could not be read. The log then describes the check itself.
    fn refuse_unread(self, front: Front, refusal: &Refusal) -> http::Response<String> {
        let Self { gateway, head, peer } = self;
        let id = match refusal.code {
            Code::UntrustedProxy => RequestId::fresh(),
            _ => RequestId::relayed(&head.headers),
        };
        let request = Request {
            front,
            id: &id,
            method: &head.method,
            host: "",
            target: head.uri.path(),
            // A gRPC check's own headers are not the client's.
            headers: if front == Front::EnvoyGrpc { &HeaderMap::new() } else { &head.headers },
            client: Some(peer.address),
            content: Content::Unseen,
        };
        gateway.report_refusal(&request, refusal);
        refuse(refusal, &request, &gateway.config.settings)
    }
}
