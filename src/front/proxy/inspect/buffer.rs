//! A body in memory, counted against the budget that all workers share.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;

use crate::gateway::{Gateway, Refusal};
use crate::model::Code;

/// The last eighth of the budget is kept for bodies up to this size, so that large ones cannot stop all others.
const SMALL_BODY: usize = 64 << 10;

pub(super) struct Buffer {
    pub bytes: Vec<u8>,
    /// Its part of `used`.
    counted: usize,
    used: Arc<AtomicUsize>,
    budget: usize,
    limit: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Overflow {
    Limit,
    Budget,
}

impl Buffer {
    pub fn new(gateway: &Gateway, limit: usize) -> Self {
        let (used, budget) =
            (Arc::clone(&gateway.buffered_bytes), gateway.config.settings.bodies.max_total_bytes);
        Self { bytes: Vec::new(), counted: 0, used, budget, limit }
    }

    /// Allocates once for a body of known length. The memory counts as it is filled, since a client could announce
    /// much and send nothing.
    pub fn expect(&mut self, length: Option<u64>) -> Result<(), Overflow> {
        let Some(length) = length else { return Ok(()) };
        self.limit =
            usize::try_from(length).ok().filter(|it| *it <= self.limit).ok_or(Overflow::Limit)?;
        self.bytes.reserve_exact(self.limit);
        Ok(())
    }

    /// As [`Self::expect`], for the app. Its length counts at once, so that many answers cannot each take a part of
    /// the budget and then all fail.
    pub fn expect_answer(&mut self, length: Option<u64>) -> Result<(), Overflow> {
        if let Some(length) =
            length.and_then(|it| usize::try_from(it).ok()).filter(|it| *it <= self.limit)
        {
            self.count(length)?;
        }
        self.expect(length)
    }

    /// The chunk is added even if it overflows, so that nothing of the body is lost.
    pub fn push(&mut self, chunk: &[u8]) -> Result<(), Overflow> {
        let length = self.bytes.len() + chunk.len();
        let room = match length {
            _ if length > self.limit => Err(Overflow::Limit),
            _ if length > self.counted => self.count(length.max(2 * self.counted).min(self.limit)),
            _ => Ok(()),
        };
        self.bytes.reserve_exact(self.counted.max(length) - self.bytes.len());
        self.bytes.extend_from_slice(chunk);
        room
    }

    /// It stays counted until the last copy is dropped.
    pub fn into_bytes(self) -> Bytes {
        Bytes::from_owner(self)
    }

    fn count(&mut self, capacity: usize) -> Result<(), Overflow> {
        let ceiling =
            if capacity <= SMALL_BODY { self.budget } else { self.budget - self.budget / 8 };
        let grown =
            |used: usize| Some(used + capacity - self.counted).filter(|used| *used <= ceiling);
        self.used
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, grown)
            .map_err(|_| Overflow::Budget)?;
        self.counted = capacity;
        Ok(())
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.used.fetch_sub(self.counted, Ordering::Relaxed);
    }
}

impl Overflow {
    pub fn of_answer(self) -> Refusal {
        match self {
            Self::Limit => {
                Refusal::unreadable_answer("it is larger than bodies.max_response_bytes")
            }
            Self::Budget => budget_spent(),
        }
    }
}

pub(super) fn budget_spent() -> Refusal {
    let cause = "the bodies in memory have reached bodies.max_total_bytes";
    Refusal::because(Code::AuthzUnavailable, "body_budget", cause)
}
