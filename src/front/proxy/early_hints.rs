//! Relays an HTTP/1.1 app's `103 Early Hints`. hyper's client skips interim responses, and its callback for them costs
//! every request four allocations. So they are read here, from the bytes on their way to hyper.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};

use crate::front::Interim;

/// Of one request's interim responses together. Any more are dropped.
const MAX_BYTES: usize = 64 << 10;

/// The headers that a browser acts on in a hint. No other is passed on.
const RELAYED: [HeaderName; 3] =
    [header::LINK, header::CONTENT_SECURITY_POLICY, header::REFERRER_POLICY];

/// Shared by one connection to the app and its socket. It is empty for an upstream without `early_hints`.
#[derive(Clone)]
pub struct EarlyHints(Option<Arc<Mutex<Option<Awaited>>>>);

/// A request whose final response has not begun.
struct Awaited {
    client: Arc<Interim>,
    received: Vec<u8>,
    /// How much of `received` was whole interim responses.
    parsed: usize,
}

impl EarlyHints {
    pub(super) fn new(is_on: bool) -> Self {
        Self(is_on.then(Arc::default))
    }

    fn awaited(&self) -> Option<MutexGuard<'_, Option<Awaited>>> {
        Some(self.0.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Names who gets the hints for the request that is about to be sent.
    pub(super) fn relay_to(&self, client: &Arc<Interim>) {
        if let Some(mut awaited) = self.awaited() {
            *awaited =
                Some(Awaited { client: Arc::clone(client), received: Vec::new(), parsed: 0 });
        }
    }

    pub(super) fn read(&self, bytes: &[u8]) {
        if let Some(mut awaited) = self.awaited() {
            awaited.take_if(|awaited| !awaited.read(bytes));
        }
    }
}

impl Awaited {
    /// Returns whether more hints may follow.
    fn read(&mut self, bytes: &[u8]) -> bool {
        if self.received.is_empty() && !may_be_interim(bytes) {
            return false;
        }
        self.received.extend(bytes.iter().take(MAX_BYTES - self.received.len()));
        while let Some(rest) = self.received.get(self.parsed..).filter(|it| may_be_interim(it)) {
            let mut headers = [httparse::EMPTY_HEADER; 100];
            let mut head = httparse::Response::new(&mut headers);
            match (head.parse(rest), head.code) {
                (Err(_), _) | (_, Some(101)) => break,
                (Ok(httparse::Status::Partial), _) => return self.received.len() < MAX_BYTES,
                (Ok(httparse::Status::Complete(length)), code) => {
                    if code == Some(103) {
                        self.client.push(StatusCode::EARLY_HINTS, &relayed(head.headers));
                    }
                    self.parsed += length;
                }
            }
        }
        false
    }
}

fn may_be_interim(response: &[u8]) -> bool {
    response.get("HTTP/1.1 ".len()).is_none_or(|digit| *digit == b'1')
}

fn relayed(headers: &[httparse::Header<'_>]) -> HeaderMap {
    let relayed = |header: &httparse::Header<'_>| {
        let name = RELAYED.into_iter().find(|name| *name == header.name)?;
        Some((name, HeaderValue::from_bytes(header.value).ok()?))
    };
    headers.iter().filter_map(relayed).collect()
}
