//! The app's answer, which is read into memory only if a step needs it.

use std::time::Duration;

use futures_util::{StreamExt, stream};
use http::header::{self, HeaderMap};
use http::response::Parts;
use http_body::{Body as _, Frame};
use http_body_util::{BodyExt, BodyStream, StreamBody};

use super::buffer::{Buffer, Overflow};
use crate::front::proxy::exchange::Exchange;
use crate::front::proxy::pool::unavailable;
use crate::front::{Body, Response, single_header};
use crate::gateway::Refusal;
use crate::model::Code;

pub(super) struct Answer {
    pub head: Parts,
    read: Option<Buffer>,
    /// `None` once all is read.
    rest: Option<Body>,
    /// Why reading stopped before the end.
    failure: Option<Refusal>,
}

impl Answer {
    pub fn new(response: Response) -> Self {
        let (head, body) = response.into_parts();
        Self { head, read: None, rest: Some(body), failure: None }
    }

    pub fn is_empty(&self) -> bool {
        self.read.as_ref().is_none_or(|it| it.bytes.is_empty())
            && self.rest.as_ref().is_none_or(Body::is_end_stream)
    }

    pub fn is_json(&self) -> bool {
        check_json(&self.head.headers).is_ok()
    }

    /// The whole body, provided that it is declared as JSON in UTF-8. It may be changed.
    pub async fn json(&mut self, exchange: &Exchange<'_>) -> Result<&mut Vec<u8>, Refusal> {
        check_json(&self.head.headers).map_err(Refusal::unreadable_answer)?;
        let limit = exchange.gateway.config.settings.bodies.max_response_bytes;
        let buffer = self.read.get_or_insert_with(|| Buffer::new(exchange.gateway, limit));
        if let Some(rest) = self.rest.as_mut().filter(|_| self.failure.is_none()) {
            self.failure =
                read_to_end(rest, buffer, exchange.app.upstream.response_timeout).await.err();
        }
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.rest = None;
        Ok(&mut buffer.bytes)
    }

    /// Replaces the body with what `edit` makes of it.
    pub fn edit_stream(&mut self, edit: impl FnOnce(Body) -> Body) {
        self.head.headers.remove(header::CONTENT_LENGTH);
        (self.read, self.rest) = (None, Some(edit(self.rest.take().unwrap_or_default())));
    }

    pub fn into_response(mut self) -> Response {
        let body = match (self.read.map(Buffer::into_bytes), self.rest) {
            (None, rest) => rest.unwrap_or_default(),
            (Some(whole), None) => {
                self.head.headers.insert(header::CONTENT_LENGTH, whole.len().into());
                Body::Own(whole.into())
            }
            (Some(start), Some(rest)) => {
                // A body that broke off must not end as if it were whole.
                let broken = self.failure.filter(|it| it.code == Code::UpstreamUnavailable);
                let start =
                    broken.map_or(Ok(Frame::data(start)), |it| Err(it.cause.to_string().into()));
                Body::Edited(Box::pin(StreamBody::new(
                    stream::iter([start]).chain(BodyStream::new(rest)),
                )))
            }
        };
        Response::from_parts(self.head, body)
    }
}

pub(super) fn check_unencoded(headers: &HeaderMap) -> Result<(), &'static str> {
    let is_identity =
        |coding: &http::HeaderValue| coding.as_bytes().eq_ignore_ascii_case(b"identity");
    match headers.get_all(header::CONTENT_ENCODING).iter().all(is_identity) {
        true => Ok(()),
        false => Err("it has a Content-Encoding, though none was asked for"),
    }
}

fn check_json(headers: &HeaderMap) -> Result<(), &'static str> {
    check_unencoded(headers)?;
    let value =
        single_header(headers, header::CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase();
    let mut parts = value.split(';').map(str::trim);
    if !parts.next().is_some_and(|name| name == "application/json" || name.ends_with("+json")) {
        return Err("its Content-Type is not JSON");
    }
    match parts
        .filter_map(|it| it.strip_prefix("charset="))
        .all(|it| matches!(it.trim_matches('"'), "utf-8" | "utf8"))
    {
        true => Ok(()),
        false => Err("its charset is not UTF-8"),
    }
}

/// `patience` is for each chunk. Zero: no limit.
async fn read_to_end(
    body: &mut Body,
    buffer: &mut Buffer,
    patience: Duration,
) -> Result<(), Refusal> {
    buffer.expect_answer(body.size_hint().exact()).map_err(Overflow::of_answer)?;
    let patience = if patience.is_zero() { Duration::MAX } else { patience };
    let stalled = |_| {
        Refusal::because(Code::UpstreamTimeout, "upstream", "the app's answer stopped arriving")
    };
    while !body.is_end_stream()
        && let Some(frame) = tokio::time::timeout(patience, body.frame()).await.map_err(stalled)?
    {
        let frame =
            frame.map_err(|error| unavailable(format!("the app's answer broke off: {error}")))?;
        if let Some(chunk) = frame.data_ref() {
            buffer.push(chunk).map_err(Overflow::of_answer)?;
        }
    }
    Ok(())
}
