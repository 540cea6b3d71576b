//! Requests that have begun, writes that wait for another try, and the metrics of what needs repair.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tokio::sync::Notify;

use super::step::{Seen, Step};
use crate::model::RecordStatus;
use crate::telemetry::Sample;
use crate::write::actor::{Author, User};

const MAX_RETRIES: usize = 2_000;

/// Proof that a change was allowed before the app was called. Only `Writer::begin` makes one.
#[derive(Debug)]
#[must_use = "without `finish`, a reservation or an intent to delete stays"]
pub struct Pending {
    pub(super) job: Job,
    pub(super) seen: Seen,
}

/// A step, and whose it is.
#[derive(Clone, Debug)]
pub(super) struct Job {
    pub author: Author,
    pub user: User,
    pub step: Step,
}

#[derive(Default)]
pub(in crate::write) struct Repairs {
    notes: Mutex<Notes>,
    pub retry_queued: Notify,
}

#[derive(Default)]
pub(super) struct Notes {
    /// In order, each with the time of its first failure.
    pub retries: VecDeque<(Job, Instant)>,
    /// By the name of the change.
    pub failures: BTreeMap<&'static str, u64>,
    /// As the store last counted them.
    pub states: [u64; 3],
}

impl Repairs {
    pub(super) fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Says whether there was room. Half of it is kept for steps that are `urgent`.
    pub(super) fn queue(&self, job: Job, urgent: bool) -> bool {
        let mut notes = self.notes();
        let has_room = notes.retries.len() < if urgent { MAX_RETRIES } else { MAX_RETRIES / 2 };
        if has_room {
            notes.retries.push_back((job, Instant::now()));
            self.retry_queued.notify_one();
        }
        has_room
    }

    pub fn samples(&self) -> Vec<Sample> {
        let notes = self.notes();
        let failures = ["create", "delete", "move"].map(|change| {
            let help = "Requests after which the store and the app may disagree.";
            let count = notes.failures.get(change).copied().unwrap_or_default();
            Sample::counter("registration_failures", help, count).label("change", change)
        });
        let states = RecordStatus::ALL.iter().zip(notes.states).map(|(status, count)| {
            let help = "Records that are frozen, or reserved or being deleted for over a minute.";
            Sample::gauge("resources_to_repair", help, count as f64)
                .label("status", status.as_str())
        });
        let help = "Writes that follow the app and wait for the store.";
        let waiting = Sample::gauge("registration_retries", help, notes.retries.len() as f64);
        failures.into_iter().chain(states).chain([waiting]).collect()
    }
}
