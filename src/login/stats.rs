//! Counters for the metrics. They carry on through reloads.

use std::sync::atomic::{AtomicU64, Ordering};

use super::BrowserLogin;
use crate::telemetry::Sample;

#[derive(Clone, Copy)]
pub(super) enum Event {
    SignedIn,
    SignInFailed,
    Refreshed,
    RefreshRefused,
    RefreshFailed,
    SignedOut,
    SignedOutByProvider,
}

/// In the order of [`Event`].
const LABELS: [&str; 7] = [
    "signed_in",
    "sign_in_failed",
    "refreshed",
    "refresh_refused",
    "refresh_failed",
    "signed_out",
    "signed_out_by_provider",
];

#[derive(Default)]
pub(super) struct Counters([AtomicU64; LABELS.len()]);

impl BrowserLogin {
    pub(super) fn count(&self, event: Event) {
        if let Some(counter) = self.counters.0.get(event as usize) {
            counter.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// All are zero without `login`, so that the series always exist.
    pub fn samples(login: Option<&Self>) -> Vec<Sample> {
        let none = Counters::default();
        let counters = login.map_or(&none, |login| &login.counters);
        let sample = |(label, counter): (&'static str, &AtomicU64)| {
            Sample::counter(
                "login_events",
                "What has happened to browser sessions.",
                counter.load(Ordering::Relaxed),
            )
            .label("event", label)
        };
        LABELS.into_iter().zip(&counters.0).map(sample).collect()
    }
}
