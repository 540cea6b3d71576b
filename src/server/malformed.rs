//! Logs and explains the requests that are refused before they reach a front end.

use std::net::IpAddr;

use http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header};

use super::Port;
use crate::front::{encode_head, problem_with_status};
use crate::gateway::{Content, Live, Refusal, Request, RequestId};
use crate::telemetry::Front;

/// Reports for one connection.
#[derive(Clone)]
pub(super) struct Reporter {
    pub live: Live,
    pub port: Port,
    pub peer: IpAddr,
}

impl Reporter {
    /// Logs a refusal of which neither method nor path is known.
    pub fn log(&self, refusal: &Refusal) {
        self.log_request(refusal, None, "");
    }

    /// The logged client is the peer, since the request's headers cannot be relied on.
    pub fn log_request(
        &self,
        refusal: &Refusal,
        method: Option<&Method>,
        target: &str,
    ) -> RequestId {
        let id = RequestId::fresh();
        let front = match self.port {
            Port::Proxy => Front::Proxy,
            Port::ForwardAuth => Front::ForwardAuth,
            Port::Api => Front::Api,
            Port::Ops => {
                tracing::info!(listener = "ops", peer = %self.peer, request_id = id.as_str(), "{}", refusal.cause);
                return id;
            }
        };
        let unknown = Method::from_bytes(b"-").unwrap_or_default();
        let request = Request {
            front,
            id: &id,
            method: method.unwrap_or(&unknown),
            host: "",
            target,
            headers: &HeaderMap::new(),
            client: Some(self.peer),
            content: Content::Unseen,
        };
        self.live.load().report_refusal(&request, refusal);
        id
    }

    /// Logs an HTTP/1 head that hyper has refused with `status`, and returns a whole response that says why.
    pub fn explain(&self, status: StatusCode, head: &[u8]) -> Vec<u8> {
        let mut headers = [httparse::EMPTY_HEADER; 100];
        let mut request = httparse::Request::new(&mut headers);
        let error = request.parse(head).err();
        let refusal = Refusal::bad_request(cause(status, error, request.path));
        // Without a version, this may not be a request line at all, but the rest of a header with a secret.
        let method = request.version.and(request.method).and_then(|it| it.parse::<Method>().ok());
        let path = request.version.and(request.path).filter(|it| it.starts_with('/'));
        let id = self.log_request(&refusal, method.as_ref(), path.unwrap_or_default());

        let (mut response, document) = problem_with_status(&refusal, &id, status).into_parts();
        response.headers.insert(header::CONTENT_LENGTH, document.len().into());
        response.headers.insert(header::CONNECTION, HeaderValue::from_static("close"));
        let mut bytes = encode_head(status, &response.headers);
        if method != Some(Method::HEAD) {
            bytes.extend(document.as_bytes());
        }
        bytes
    }
}

/// The status, if these bytes start like the bare response with which hyper refuses a head.
pub(super) fn refusal_status(response: &[u8]) -> Option<StatusCode> {
    match response.first_chunk::<12>()? {
        [b'H', b'T', b'T', b'P', b'/', b'1', b'.', _, b' ', status @ ..]
            if status.starts_with(b"4") =>
        {
            StatusCode::from_bytes(status).ok()
        }
        _ => None,
    }
}

fn cause(status: StatusCode, error: Option<httparse::Error>, target: Option<&str>) -> String {
    use httparse::Error;
    let text = match (status, error, target) {
        (StatusCode::URI_TOO_LONG, ..) => "path and query are longer than 64 KiB",
        (StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, ..) => {
            "the request has more than 100 headers, or a head or length that is too large"
        }
        (_, Some(Error::HeaderName), _) => {
            "a header's name is malformed: no space may stand before it or before its colon"
        }
        (_, Some(Error::HeaderValue), _) => "a header's value has a control character",
        (_, Some(_), _) | (_, _, None) => {
            "the request line is not a method, a target and HTTP/1.1: write spaces and control characters in the target as %20 and the like"
        }
        (_, None, Some(target)) if target.parse::<Uri>().is_err() => {
            let (path, query) = target.split_once('?').unwrap_or((target, ""));
            let raw = path
                .chars()
                .find(|it| "<>`".contains(*it))
                .or(query.chars().find(|it| "<>\"".contains(*it)));
            match raw {
                Some(raw) => {
                    return format!(
                        "the request target has a raw {raw}: percent-encode it as %{:02X}",
                        u32::from(raw)
                    );
                }
                None => "the request target is malformed",
            }
        }
        (_, None, Some(_)) => "the request's Content-Length or Transfer-Encoding is invalid",
    };
    text.into()
}
