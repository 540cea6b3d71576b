//! Notices when writes fail. Reads may well go on, as on a full disk, so nothing else would show it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::error::StoreError;

#[derive(Default)]
pub(super) struct WriteHealth {
    errors: AtomicU64,
    failing: AtomicBool,
}

impl WriteHealth {
    pub fn errors(&self) -> u64 {
        self.errors.load(Ordering::Relaxed)
    }

    pub fn is_failing(&self) -> bool {
        self.failing.load(Ordering::Relaxed)
    }

    /// Counts each failure, and logs the first of a run and its end.
    pub fn note<T>(&self, outcome: Result<T, StoreError>) -> Result<T, StoreError> {
        match &outcome {
            Ok(_) if self.failing.swap(false, Ordering::Relaxed) => {
                tracing::info!("the store takes writes again");
            }
            Ok(_) | Err(StoreError::Raced) => {}
            Err(error) => {
                self.errors.fetch_add(1, Ordering::Relaxed);
                if !self.failing.swap(true, Ordering::Relaxed) {
                    tracing::error!(%error, "cannot write to the store");
                }
            }
        }
        outcome
    }
}
