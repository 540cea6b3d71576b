//! Opening the configuration's store for a command.

use anyhow::{bail, ensure};

use crate::config::{self, Config};
use crate::settings::StoreSettings;
use crate::store::{SCHEMA_VERSION, Store, StoreError};

/// What a command does to the store.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// It neither creates nor migrates it.
    Read,
    Change,
    /// It also creates a store that is absent.
    Create,
}

pub async fn store(config: &Config, purpose: Use) -> anyhow::Result<Store> {
    let settings = &config.settings.store;
    let opened = match (settings, purpose) {
        (StoreSettings::File(path), Use::Read) => {
            Store::in_memory(config::load_data(path, &config.policy)?).await
        }
        (StoreSettings::File(path), _) => bail!(
            "the store is the file {}, which commands only read: edit it, or set `store: sqlite:doorward.db` and import it",
            path.display()
        ),
        (_, Use::Read) => Store::open_existing(settings).await,
        (_, Use::Change) => Store::open_to_read(settings).await,
        (_, Use::Create) => Store::open(settings).await,
    };
    let store = match opened {
        Err(error @ StoreError::Absent(_)) => {
            bail!("{error}: `doorward import` or `doorward workspaces create` starts one")
        }
        opened => opened?,
    };
    if purpose == Use::Read {
        require_migrated(&store).await?;
    }
    Ok(store)
}

/// Any use of an older store would migrate it.
pub async fn require_migrated(store: &Store) -> anyhow::Result<()> {
    let found = store.schema().await?.migrations;
    ensure!(
        found >= SCHEMA_VERSION,
        "the store has schema version {found}, and this command reads version {SCHEMA_VERSION} and migrates nothing: \
         start a gateway of this release first"
    );
    Ok(())
}

/// The operating system's name for whoever runs this. A container may have none.
pub fn account() -> String {
    whoami::username().unwrap_or_else(|_| "unknown".into())
}
