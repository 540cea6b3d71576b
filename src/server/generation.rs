//! Builds the gateway and the TLS acceptors for a configuration, at the start and on each reload.

use std::sync::Arc;

use anyhow::{Context, bail};
use tokio_rustls::TlsAcceptor;

use super::Port;
use crate::clock::Clock;
use crate::config::{self, Config};
use crate::facts::FactCache;
use crate::gateway::Gateway;
use crate::login::BrowserLogin;
use crate::model::Data;
use crate::settings::{CacheSettings, Protocol, Settings, StoreSettings};
use crate::store::Store;
use crate::telemetry::Tracer;
use crate::tls;
use crate::token::Signer;
use crate::token::Verifier;

pub(super) type Certificates = Vec<(Port, TlsAcceptor)>;

pub(super) struct Generation {
    pub gateway: Gateway,
    pub certificates: Certificates,
}

/// A configuration with the data of its `file:` store.
pub(super) struct Loaded {
    pub config: Config,
    data: Option<Data>,
}

impl Loaded {
    pub fn with_data(config: Config) -> Result<Self, config::Problems> {
        let data = match &config.settings.store {
            StoreSettings::File(path) => Some(config::load_data(path, &config.policy)?),
            StoreSettings::Sqlite(_) | StoreSettings::Postgres { .. } => None,
        };
        Ok(Self { config, data })
    }
}

impl Generation {
    /// What has not changed carries over from `previous`: the store, its caches, fetched keys and metrics.
    pub async fn build(
        Loaded { config, data }: Loaded,
        clock: &Clock,
        previous: Option<&Gateway>,
    ) -> anyhow::Result<Self> {
        let settings = &config.settings;
        if let Some(previous) = previous {
            check_reloadable(&previous.config.settings, settings)?;
        }
        let certificates = Port::configured(&settings.listen)
            .filter_map(|(port, listener)| Some((port, listener.tls.as_ref()?)))
            .map(|(port, tls)| Ok((port, TlsAcceptor::from(Arc::new(tls::server_config(tls)?)))))
            .collect::<anyhow::Result<_>>()?;
        let upstream_tls = (settings.upstreams.iter())
            .map(|upstream| {
                (upstream.protocol == Protocol::Tls)
                    .then(|| tls::client_config(&upstream.tls))
                    .transpose()
            })
            .collect::<Result<_, _>>()?;
        let verifier = Verifier::start(
            &settings.issuers,
            &settings.tokens,
            clock.clone(),
            previous.map(|it| &it.verifier),
        )?
        .beside(settings.login.as_ref());
        let signed_before = previous.and_then(|previous| previous.signer.as_ref());
        let signer = settings
            .assertion
            .as_ref()
            .map(|it| Signer::load(&it.key_file, signed_before))
            .transpose()?;
        let tracer = settings.tracing.as_ref().map(Tracer::start).transpose()?;
        // A `file:` store is built anew, so that its facts and the policy change in one step.
        let (store, facts) = match (data, previous) {
            (Some(data), _) => cached(
                Store::in_memory(data).await?,
                &CacheSettings { redis: None, ..settings.cache.clone() },
            ),
            (None, Some(previous)) => {
                change_logins(previous, settings).await?;
                (previous.store.clone(), previous.facts.clone())
            }
            (None, None) => cached(
                Store::open(&settings.store).await.context("cannot open the store")?,
                &settings.cache,
            ),
        };
        let telemetry =
            previous.map(|previous| Arc::clone(&previous.telemetry)).unwrap_or_default();
        let earlier = previous.and_then(|previous| previous.login.as_deref());
        let login = BrowserLogin::start(settings, &verifier, (&store, &facts), clock, earlier);
        let gateway = Gateway {
            config,
            verifier,
            login,
            upstream_tls,
            signer,
            tracer,
            store,
            facts,
            clock: clock.clone(),
            telemetry,
            backlog: previous.map(|previous| Arc::clone(&previous.backlog)).unwrap_or_default(),
            buffered_bytes: previous.map(|it| Arc::clone(&it.buffered_bytes)).unwrap_or_default(),
            mcp_session_key: previous.map(|it| Arc::clone(&it.mcp_session_key)).unwrap_or_default(),
        };
        Ok(Self { gateway, certificates })
    }
}

/// A gateway for `explain`, `test` and `diff`: it has no listeners and no Redis. It verifies tokens only if `config`
/// has issuers.
pub fn offline(config: Config, store: Store, clock: Clock) -> anyhow::Result<Gateway> {
    let settings = &config.settings;
    let verifier = Verifier::start(&settings.issuers, &settings.tokens, clock.clone(), None)?
        .beside(settings.login.as_ref());
    let (store, facts) = cached(store, &CacheSettings::default());
    Ok(Gateway {
        config,
        verifier,
        login: None,
        upstream_tls: Vec::new(),
        signer: None,
        tracer: None,
        store,
        facts,
        clock,
        telemetry: Arc::default(),
        backlog: Arc::default(),
        buffered_bytes: Arc::default(),
        mcp_session_key: Arc::default(),
    })
}

fn cached(store: Store, settings: &CacheSettings) -> (Store, FactCache) {
    (store.clone(), FactCache::start(store, settings))
}

/// Hands rotated credentials to the store and the cache that carry over. Nothing after it may refuse the reload.
async fn change_logins(previous: &Gateway, new: &Settings) -> anyhow::Result<()> {
    let old = &previous.config.settings;
    if let StoreSettings::Postgres { url, .. } = &new.store
        && old.store != new.store
        && !previous.store.change_login(url).await?
    {
        bail!("a change to `store` needs a restart, unless only the login changes");
    }
    if let Some(redis) = new.cache.redis.as_ref().filter(|_| old.cache.redis != new.cache.redis) {
        previous.facts.change_redis(redis.clone());
    }
    Ok(())
}

/// Refuses the whole reload if one of its changes needs a restart, so that a configuration is never half applied.
fn check_reloadable(old: &Settings, new: &Settings) -> anyhow::Result<()> {
    let sockets = |settings: &Settings| -> Vec<_> {
        Port::configured(&settings.listen)
            .map(|(port, listener)| (port, listener.address, listener.tls.is_some()))
            .collect()
    };
    let same_store = match (&old.store, &new.store) {
        (StoreSettings::File(_), StoreSettings::File(_)) => true,
        // `change_logins` compares the URLs.
        (
            StoreSettings::Postgres { max_connections: old, .. },
            StoreSettings::Postgres { max_connections: new, .. },
        ) => old == new,
        (old, new) => old == new,
    };
    let cache =
        |it: &CacheSettings| (it.redis.is_some(), CacheSettings { redis: None, ..it.clone() });
    let fixed = [
        ("listen", sockets(old) != sockets(new)),
        ("store", !same_store),
        ("cache", cache(&old.cache) != cache(&new.cache)),
        ("server.workers", old.server.workers != new.server.workers),
        ("server.max_connections", old.server.max_connections != new.server.max_connections),
    ];
    match fixed.iter().find(|(_, changed)| *changed) {
        Some((key, _)) => bail!("a change to `{key}` needs a restart"),
        None => Ok(()),
    }
}
