//! Browser login: the authorization code flow, and the sessions that it leads to.

mod cache;
mod client;
pub mod cookies;
mod flow;
mod keys;
mod logout;
mod record;
mod refresh;
mod return_to;
mod sessions;
mod stats;

use std::sync::Arc;

use tokio::runtime::Handle;

pub use self::flow::{Failure, Redirect};
pub use self::logout::LogoutError;

use self::cache::SessionCache;
use self::client::Client;
use self::keys::Keys;
use self::stats::Counters;
use crate::clock::Clock;
use crate::facts::{FactCache, FactsError};
use crate::settings::{LoginSettings, Settings};
use crate::store::{Store, StoreError};
use crate::token::Verifier;

/// One configuration's login. A reload makes a new one, whose cache is empty.
pub struct BrowserLogin {
    pub settings: LoginSettings,
    keys: Keys,
    client: Client,
    cache: SessionCache,
    store: Store,
    facts: FactCache,
    clock: Clock,
    counters: Arc<Counters>,
    /// A refresh runs here, so that it ends even if its request does not.
    runtime: Handle,
}

/// Why it is not known whether a session is valid.
#[derive(Debug, thiserror::Error)]
pub enum SessionError {
    #[error(transparent)]
    Facts(#[from] FactsError),
    #[error("the session's refresh has not ended in time")]
    RefreshPending,
    #[error("the cryptographic library has failed")]
    Encryption,
}

impl From<StoreError> for SessionError {
    fn from(error: StoreError) -> Self {
        Self::Facts(error.into())
    }
}

impl BrowserLogin {
    /// `None` without `login`.
    pub fn start(
        all: &Settings,
        verifier: &Verifier,
        (store, facts): (&Store, &FactCache),
        clock: &Clock,
        previous: Option<&Self>,
    ) -> Option<Arc<Self>> {
        let settings = all.login.clone()?;
        let provider = verifier.provider(&settings.issuer, &settings.client_id, clock.clone())?;
        Some(Arc::new(Self {
            keys: Keys::new(&settings.secrets),
            client: Client::new(provider, &settings),
            cache: SessionCache::new(all.tokens.cache_bytes),
            store: store.clone(),
            facts: facts.clone(),
            clock: clock.clone(),
            counters: previous.map(|it| Arc::clone(&it.counters)).unwrap_or_default(),
            runtime: Handle::current(),
            settings,
        }))
    }

    /// Makes text that a browser can carry, but neither read nor change.
    pub fn seal(
        &self,
        purpose: &str,
        value: &impl serde::Serialize,
    ) -> Result<String, SessionError> {
        self.keys.seal(purpose, value)
    }

    /// `None` unless [`Self::seal`] made it for this purpose.
    pub fn unseal<T: serde::de::DeserializeOwned>(&self, purpose: &str, sealed: &str) -> Option<T> {
        self.keys.unseal(purpose, sealed)
    }
}
