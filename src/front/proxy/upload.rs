//! The client's request body, streamed to the app frame by frame.

use std::cell::RefCell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;
use tokio::time::Instant;

use super::relay::RelayState;
use crate::front::BoxError;

/// A request of which more was sent than this cannot be sent again.
const MAX_REPLAY_BYTES: usize = 256 << 10;

type Chunk = Option<Result<Bytes, BoxError>>;

#[derive(Default)]
pub struct Upload(Inner);

#[derive(Default)]
enum Inner {
    #[default]
    Empty,
    /// Boxed, since every request is moved many times on its way, and most have no body.
    Direct(Box<Source>),
    /// Starts with `resent`, which earlier attempts took from the client.
    Recorded { recording: Rc<RefCell<Recording>>, attempt: u8, resent: Bytes },
}

/// A client's body, of which the gateway may have read the start or all.
pub(super) struct ClientBody {
    pub read: Bytes,
    pub rest: Option<Incoming>,
}

impl From<Incoming> for ClientBody {
    fn from(body: Incoming) -> Self {
        Self { read: Bytes::new(), rest: (!body.is_end_stream()).then_some(body) }
    }
}

impl ClientBody {
    pub fn is_empty(&self) -> bool {
        self.read.is_empty() && self.rest.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        let rest = self.rest.as_ref().map_or(Some(0), |rest| rest.size_hint().exact());
        rest.map_or_else(SizeHint::new, |rest| SizeHint::with_exact(rest + self.read.len() as u64))
    }

    /// Trailers are dropped: some servers merge them into the headers, where they could forge an identity header.
    pub fn poll_chunk(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, hyper::Error>>> {
        if !self.read.is_empty() {
            return Poll::Ready(Some(Ok(std::mem::take(&mut self.read))));
        }
        let Some(rest) = &mut self.rest else { return Poll::Ready(None) };
        let frame = ready!(Pin::new(&mut *rest).poll_frame(cx));
        let chunk = frame.and_then(|frame| frame.map(|it| it.into_data().ok()).transpose());
        if chunk.as_ref().is_none_or(|chunk| chunk.is_ok() && rest.is_end_stream()) {
            self.rest = None;
        }
        Poll::Ready(chunk)
    }
}

struct Source {
    body: ClientBody,
    relay: Rc<RelayState>,
}

struct Recording {
    source: Source,
    /// All that was taken from the source, or `None` once it cannot be sent again. It is a copy, because a chunk of one
    /// byte can keep a whole read buffer alive.
    copy: Option<Vec<u8>>,
    /// Only the latest attempt may read on.
    attempt: u8,
}

/// Keeps the start of an upload until the app has answered, in case an HTTP/2 app turns the request away unprocessed.
pub(super) struct Replay(Option<Rc<RefCell<Recording>>>);

impl Upload {
    pub(super) fn new(body: ClientBody, relay: &Rc<RelayState>) -> Self {
        if body.is_empty() {
            return Self::default();
        }
        relay.upload_is_unfinished.set(true);
        Self(Inner::Direct(Box::new(Source { body, relay: Rc::clone(relay) })))
    }
}

impl Replay {
    /// Starts to record an upload of which nothing has been sent.
    pub fn of(upload: &mut Upload) -> Self {
        upload.0 = match std::mem::take(&mut upload.0) {
            Inner::Direct(source) => {
                let recording = Recording { source: *source, copy: Some(Vec::new()), attempt: 0 };
                Inner::Recorded {
                    recording: Rc::new(recording.into()),
                    attempt: 0,
                    resent: Bytes::new(),
                }
            }
            other => other,
        };
        match &upload.0 {
            Inner::Recorded { recording, .. } => Self(Some(Rc::clone(recording))),
            Inner::Empty | Inner::Direct(_) => Self(None),
        }
    }

    /// The upload from its start, unless too much of it was sent.
    pub fn again(&self) -> Option<Upload> {
        let Some(recording) = &self.0 else { return Some(Upload::default()) };
        let mut state = recording.borrow_mut();
        let resent = state.copy.clone()?.into();
        state.attempt += 1;
        Some(Upload(Inner::Recorded {
            recording: Rc::clone(recording),
            attempt: state.attempt,
            resent,
        }))
    }
}

impl Drop for Replay {
    fn drop(&mut self) {
        if let Some(recording) = &self.0 {
            recording.borrow_mut().copy = None;
        }
    }
}

impl Source {
    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Chunk> {
        if self.relay.revocation.get().is_some() {
            return Poll::Ready(Some(Err("the permission lapsed".into())));
        }
        if self.has_ended() {
            return Poll::Ready(None);
        }
        let Self { body, relay } = self;
        let next = body.poll_chunk(cx);
        relay.awaits_client.set(next.is_pending());
        if next.is_pending() {
            relay.upload_waker.set(Some(cx.waker().clone()));
        }
        let chunk = ready!(next);
        relay.last_progress.set(Instant::now());
        if matches!(chunk, Some(Err(_))) {
            relay.client_failed.set(true);
        } else if body.is_empty() {
            relay.upload_is_unfinished.set(false);
            relay.upload_guard.take();
        }
        Poll::Ready(chunk.map(|chunk| chunk.map_err(Into::into)))
    }

    fn has_ended(&self) -> bool {
        !self.relay.upload_is_unfinished.get()
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        self.relay.awaits_client.set(false);
        self.relay.upload_guard.take();
    }
}

impl Recording {
    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Chunk> {
        let chunk = ready!(self.source.poll_chunk(cx));
        match (&chunk, &mut self.copy) {
            (Some(Ok(bytes)), Some(copy)) if copy.len() + bytes.len() <= MAX_REPLAY_BYTES => {
                copy.extend_from_slice(bytes)
            }
            (Some(_), copy) => *copy = None,
            (None, _) => {}
        }
        Poll::Ready(chunk)
    }
}

impl Body for Upload {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let chunk = match &mut self.0 {
            Inner::Empty => None,
            Inner::Direct(source) => ready!(source.poll_chunk(cx)),
            Inner::Recorded { recording, attempt, .. }
                if recording.borrow().attempt != *attempt =>
            {
                Some(Err("the request was sent again".into()))
            }
            Inner::Recorded { resent, .. } if !resent.is_empty() => {
                Some(Ok(std::mem::take(resent)))
            }
            Inner::Recorded { recording, .. } => ready!(recording.borrow_mut().poll_chunk(cx)),
        };
        Poll::Ready(chunk.map(|chunk| chunk.map(Frame::data)))
    }

    fn is_end_stream(&self) -> bool {
        match &self.0 {
            Inner::Empty => true,
            Inner::Direct(source) => source.has_ended(),
            Inner::Recorded { recording, attempt, resent } => {
                let recording = recording.borrow();
                recording.attempt == *attempt && resent.is_empty() && recording.source.has_ended()
            }
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.0 {
            Inner::Empty => SizeHint::with_exact(0),
            Inner::Direct(source) => source.body.size_hint(),
            Inner::Recorded { recording, resent, .. } => {
                let left = recording.borrow().source.body.size_hint().exact();
                left.map_or_else(SizeHint::new, |left| {
                    SizeHint::with_exact(left + resent.len() as u64)
                })
            }
        }
    }
}
