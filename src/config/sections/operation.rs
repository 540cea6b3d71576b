//! `log`, `server` and `bodies`.

use std::num::{NonZeroU16, NonZeroU32, NonZeroUsize};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::config::units::{Period, Size, Timeout};
use crate::settings::{BodyLimits, LogDecisions, ServerSettings};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct LogSection {
    /// Which decisions are logged. Default: denied.
    decisions: Decisions,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Decisions {
    None,
    #[default]
    Denied,
    All,
}

/// Limits and timing of the listeners.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ServerSection {
    /// Threads that serve requests. Default: as many as the CPU limit allows.
    workers: Option<NonZeroU16>,
    /// For each listener. Default: 10000.
    max_connections: Option<NonZeroU32>,
    /// How long a client may take to send a request's head. Default: 10s.
    header_timeout: Option<Timeout>,
    /// How long a connection may stay open between requests. Default: 120s.
    idle_timeout: Option<Timeout>,
    /// How long after SIGTERM new requests are still served. Default: 5s.
    drain_delay: Option<Period>,
    /// How long after that the requests in flight may take. Default: 20s.
    drain_timeout: Option<Period>,
}

/// Limits on the bodies that routes read. Other bodies stream, at any size.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct BodiesSection {
    /// Default: 1MiB.
    max_request_bytes: Option<Size>,
    /// Default: 16MiB.
    max_response_bytes: Option<Size>,
    /// For all that are in memory at once. Default: 128MiB, or four of the largest if that is more.
    max_total_bytes: Option<Size>,
}

impl BodiesSection {
    pub fn compile(self) -> BodyLimits {
        let bytes = |size: Option<Size>, default: usize| {
            size.map_or(default, |Size(bytes)| bytes.try_into().unwrap_or(usize::MAX))
        };
        let max_request_bytes = bytes(self.max_request_bytes, 1 << 20);
        let max_response_bytes = bytes(self.max_response_bytes, 16 << 20);
        let total = max_request_bytes.max(max_response_bytes).saturating_mul(4).max(128 << 20);
        let max_total_bytes = bytes(self.max_total_bytes, total);
        BodyLimits { max_request_bytes, max_response_bytes, max_total_bytes }
    }
}

impl LogSection {
    pub fn compile(self) -> LogDecisions {
        match self.decisions {
            Decisions::None => LogDecisions::None,
            Decisions::Denied => LogDecisions::Denied,
            Decisions::All => LogDecisions::All,
        }
    }
}

impl ServerSection {
    pub fn compile(self) -> ServerSettings {
        let default = ServerSettings::default();
        ServerSettings {
            workers: self.workers.map(NonZeroUsize::from),
            max_connections: self
                .max_connections
                .map_or(default.max_connections, |it| it.get() as usize),
            header_timeout: self.header_timeout.map_or(default.header_timeout, |it| it.0),
            idle_timeout: self.idle_timeout.map_or(default.idle_timeout, |it| it.0),
            drain_delay: self.drain_delay.map_or(default.drain_delay, |it| it.0),
            drain_timeout: self.drain_timeout.map_or(default.drain_timeout, |it| it.0),
        }
    }
}
