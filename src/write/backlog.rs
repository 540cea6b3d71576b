//! What the write path keeps in memory between requests. It outlives a reload.

use std::hash::BuildHasher;
use std::sync::{Mutex, MutexGuard, PoisonError};

use moka::sync::Cache;
use tokio::sync::Notify;

use super::app::repairs::Repairs;
use super::audit::AuditEntry;
use super::lanes::Lanes;
use crate::model::Revision;
use crate::telemetry::Sample;
use crate::token::Verified;

/// Entries that wait for the store. Each is of a bounded size.
const MAX_QUEUED: usize = 20_000;
const MAX_LOOKS: u64 = 200_000;

pub struct Backlog {
    queue: Mutex<Queue>,
    pub(super) entry_queued: Notify,
    /// Held while entries are on their way to the store.
    pub(super) flushing: tokio::sync::Mutex<()>,
    pub(super) mail_queued: Notify,
    pub(super) lanes: Lanes,
    pub(super) repairs: Repairs,
    /// By token, the revision at which no invitation waited for it.
    looks: Cache<u64, Revision, foldhash::fast::RandomState>,
    hasher: foldhash::quality::RandomState,
}

#[derive(Default)]
pub(super) struct Queue {
    pub entries: Vec<AuditEntry>,
    /// How many found no room, and went to the log instead.
    pub overflow: u64,
}

impl Queue {
    pub fn is_full(&self) -> bool {
        self.entries.len() >= MAX_QUEUED
    }
}

impl Default for Backlog {
    fn default() -> Self {
        Self {
            queue: Mutex::default(),
            entry_queued: Notify::new(),
            flushing: tokio::sync::Mutex::default(),
            mail_queued: Notify::new(),
            lanes: Lanes::default(),
            repairs: Repairs::default(),
            looks: Cache::builder().max_capacity(MAX_LOOKS).build_with_hasher(Default::default()),
            hasher: Default::default(),
        }
    }
}

impl Backlog {
    /// Resolves when an audit entry waits.
    pub async fn has_entries(&self) {
        self.entry_queued.notified().await;
    }

    /// Resolves when this gateway has put mail in the outbox.
    pub async fn has_mail(&self) {
        self.mail_queued.notified().await;
    }

    /// Resolves when a write that follows the app waits for another try.
    pub async fn has_retries(&self) {
        self.repairs.retry_queued.notified().await;
    }

    /// The metrics of what needs repair.
    pub fn repair_samples(&self) -> Vec<Sample> {
        self.repairs.samples()
    }

    pub(super) fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn looked_at(&self, token: &Verified) -> Option<Revision> {
        self.looks.get(&self.key(token))
    }

    pub(super) fn note_look(&self, token: &Verified, revision: Revision) {
        self.looks.insert(self.key(token), revision);
    }

    fn key(&self, token: &Verified) -> u64 {
        let subject = token.subject();
        self.hasher.hash_one((&subject.principal, &subject.email, token.expires_at()))
    }
}
