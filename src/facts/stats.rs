//! What the cache has done, and the state that it is in.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::FactCache;
use crate::model::Revision;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stats {
    /// Gathers that L1 answered alone, and those that it did not.
    pub l1_hits: u64,
    pub l1_misses: u64,
    /// Loads that needed L2 but not the store, and those that L2 was not enough for.
    pub l2_hits: u64,
    pub l2_misses: u64,
    /// Fewer than the misses, which share them. Polls of the log are not counted.
    pub store_reads: u64,
    /// Polls are counted.
    pub store_errors: u64,
    /// Gathers answered under `serve_stale_for`.
    pub stale_answers: u64,
    /// Times that all of L1 was dropped.
    pub resets: u64,
    pub entries: u64,
    pub bytes: u64,
    pub revision: Revision,
    /// `None` until the store has been read once.
    pub proof_age: Option<Duration>,
    /// The proof is within `max_staleness`.
    pub fresh: bool,
    /// The last read of the store failed.
    pub store_failing: bool,
    /// Redis is configured, and not in use.
    pub redis_down: bool,
    /// Failed calls and attempts to connect.
    pub redis_errors: u64,
    /// By this gateway.
    pub events_published: u64,
    /// The last attempt to publish events failed.
    pub events_failing: bool,
}

#[derive(Default)]
pub(super) struct Counters {
    pub l1_hits: AtomicU64,
    pub l1_misses: AtomicU64,
    pub l2_hits: AtomicU64,
    pub l2_misses: AtomicU64,
    pub events_published: AtomicU64,
    pub store_reads: AtomicU64,
    pub store_errors: AtomicU64,
    pub stale_answers: AtomicU64,
    pub resets: AtomicU64,
}

pub(super) fn count(counter: &AtomicU64) {
    counter.fetch_add(1, Ordering::Relaxed);
}

impl FactCache {
    /// Whether the last read of the store failed.
    pub fn store_is_failing(&self) -> bool {
        self.shared.failing.load(Ordering::Relaxed)
    }

    pub fn stats(&self) -> Stats {
        let (shared, l1) = (&self.shared, self.shared.l1.load_full());
        let read = |counter: &AtomicU64| counter.load(Ordering::Relaxed);
        let (entries, bytes) = l1.size();
        let proven_at = Some(l1.proven_at()).filter(|moment| *moment > 0);
        Stats {
            l1_hits: read(&shared.counters.l1_hits),
            l1_misses: read(&shared.counters.l1_misses),
            l2_hits: read(&shared.counters.l2_hits),
            l2_misses: read(&shared.counters.l2_misses),
            store_reads: read(&shared.counters.store_reads),
            store_errors: read(&shared.counters.store_errors),
            stale_answers: read(&shared.counters.stale_answers),
            resets: read(&shared.counters.resets),
            entries,
            bytes,
            revision: l1.applied(),
            proof_age: proven_at.map(|at| Duration::from_nanos(shared.now().saturating_sub(at))),
            fresh: shared.has_proof(Duration::ZERO),
            store_failing: self.store_is_failing(),
            redis_down: shared.settings.redis.is_some() && shared.redis.link().is_none(),
            redis_errors: read(&shared.redis.errors),
            events_published: read(&shared.counters.events_published),
            events_failing: shared.redis.events_failing.load(Ordering::Relaxed),
        }
    }
}
