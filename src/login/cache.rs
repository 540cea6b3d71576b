//! The sessions in this process's memory.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::Duration;

use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::facts::SessionRead;
use crate::model::{Name, Timestamp};
use crate::token::Verified;
use crate::util::thread_cache::ThreadCache;

/// What an entry holds beside its user, with what moka adds.
const ENTRY_BYTES: u32 = 512;

/// A turn that is evicted early costs a second read of the store, and nothing else.
const MAX_TURNS: u64 = 10_000;
const TURN_LIFETIME: Duration = Duration::from_secs(60);

pub(super) struct SessionCache {
    /// Holds only genuine cookies, so that a flood of forged ones evicts nothing.
    entries: Cache<Arc<str>, Arc<Entry>, foldhash::fast::RandomState>,
    thread_cache: ThreadCache<Entry>,
    turns: Cache<String, Arc<Mutex<()>>>,
}

pub(super) struct Entry {
    pub cookie: Arc<str>,
    pub host: Name,
    /// `None`: it has ended.
    pub session: Option<Session>,
}

pub(super) struct Session {
    pub user: Arc<Verified>,
    pub signed_in_at: Timestamp,
    pub read: SessionRead,
    /// When it must be read again: to note its use, or else at `good_until`.
    pub read_again_at: Timestamp,
    /// Its expiry or its next refresh.
    pub good_until: Timestamp,
}

impl SessionCache {
    pub fn new(max_bytes: u64) -> Self {
        let weight = |entry: &Entry| {
            ENTRY_BYTES.saturating_add(entry.session.as_ref().map_or(0, |it| it.user.weight()))
        };
        let entries = Cache::builder()
            .eviction_policy(EvictionPolicy::lru())
            .max_capacity(max_bytes)
            .weigher(move |_, entry: &Arc<Entry>| weight(entry))
            .build_with_hasher(foldhash::fast::RandomState::default());
        let turns = Cache::builder().max_capacity(MAX_TURNS).time_to_idle(TURN_LIFETIME).build();
        Self { entries, thread_cache: ThreadCache::default(), turns }
    }

    /// The entry, if its session `holds` or has ended.
    #[inline]
    pub fn get(
        &self,
        host: &str,
        cookie: &str,
        holds: impl Fn(&Session) -> bool,
    ) -> Option<Arc<Entry>> {
        let hash = foldhash::quality::FixedState::default().hash_one(cookie);
        let fits = |entry: &Entry| {
            *entry.cookie == *cookie
                && entry.host == host
                && entry.session.as_ref().is_none_or(&holds)
        };
        self.thread_cache.get(hash, fits, || self.entries.get(cookie).filter(|entry| fits(entry)))
    }

    pub fn insert(&self, entry: Entry) -> Arc<Entry> {
        let entry = Arc::new(entry);
        self.entries.insert(Arc::clone(&entry.cookie), Arc::clone(&entry));
        entry
    }

    /// The requests of one session queue here, and the first reads or refreshes it for all.
    pub async fn turn(&self, id: &str) -> OwnedMutexGuard<()> {
        self.turns.get_with_by_ref(id, Arc::default).lock_owned().await
    }
}
