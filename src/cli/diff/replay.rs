//! A decision log's requests, decided again by two configurations.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use serde::Serialize;

use super::Effect;
use super::answer::Answer;
use super::log::{Logged, ReplayObstacle};
use crate::cli::output::bar;
use crate::clock::Clock;
use crate::config::{self, Config};
use crate::gateway::Gateway;
use crate::server;
use crate::settings::StoreSettings;
use crate::store::{Store, StoreError};

const EXAMPLES: usize = 3;

#[derive(Default, Serialize)]
pub struct Replay {
    pub logged: usize,
    pub replayed: usize,
    /// If this is zero, the log was likely written with `log.decisions: denied`, and cannot show what closes.
    pub logged_allows: usize,
    pub changed: Vec<Changed>,
    pub not_replayed: Vec<NotReplayed>,
}

#[derive(Serialize)]
pub struct Changed {
    #[serde(flatten)]
    pub change: Change,
    pub count: usize,
}

#[derive(Serialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Change {
    pub effect: Effect,
    pub request: String,
    pub host: String,
    pub user: Option<String>,
    pub before: String,
    pub after: String,
    /// The reason for the new configuration's answer.
    pub reason: String,
}

#[derive(Default, Serialize)]
pub struct NotReplayed {
    pub why: String,
    pub count: usize,
    pub examples: BTreeSet<String>,
}

struct Sides {
    old: Gateway,
    new: Gateway,
}

pub fn run(
    configs: [Config; 2],
    paths: &[PathBuf; 2],
    log: &Path,
    data: Option<&Path>,
) -> anyhow::Result<Replay> {
    let file = File::open(log).with_context(|| format!("cannot read {}", log.display()))?;
    let progress = bar("Replaying", file.metadata()?.len(), "{bytes}/{total_bytes}")?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let replay = runtime.block_on(async {
        let ([old, new], [old_path, new_path]) = (configs, paths);
        let old = gateway(old, old_path, new_path, data).await?;
        let new = gateway(new, new_path, new_path, data).await?;
        let sides = Sides { old, new };
        replay(BufReader::new(progress.wrap_read(file)), &sides).await
    })?;
    ensure!(
        replay.logged > 0,
        "{} has no decision: it must be the JSON lines, in UTF-8, that `doorward serve` writes to a file or a pipe",
        log.display()
    );
    Ok(replay)
}

/// Each configuration uses its own `file:` store. For a database, both use the new configuration's, because the old one
/// is usually a second checkout without a database.
async fn gateway(
    config: Config,
    path: &Path,
    new: &Path,
    data: Option<&Path>,
) -> anyhow::Result<Gateway> {
    let settings = match data {
        Some(data) => StoreSettings::File(data.into()),
        None => match config::load_with_store(path)?.settings.store {
            file @ StoreSettings::File(_) => file,
            _ => config::load_with_store(new)?.settings.store,
        },
    };
    let store = match &settings {
        StoreSettings::File(path) => {
            Store::in_memory(config::load_data(path, &config.policy)?).await?
        }
        _ => match Store::open_to_read(&settings).await {
            Err(error @ StoreError::Absent(_)) => anyhow::bail!(
                "{error}: give the facts with --data, as `doorward export` writes them"
            ),
            store => store.context("cannot open the store")?,
        },
    };
    server::offline(config, store, Clock::default())
}

async fn replay(log: impl BufRead, sides: &Sides) -> anyhow::Result<Replay> {
    let mut replay = Replay::default();
    let mut changes: BTreeMap<Change, usize> = BTreeMap::new();
    let mut doubts: BTreeMap<ReplayObstacle, NotReplayed> = BTreeMap::new();
    for (number, line) in log.split(b'\n').enumerate() {
        let Some(logged) = Logged::read(&String::from_utf8_lossy(&line?)) else { continue };
        replay.logged += 1;
        let outcome = match &logged {
            Ok(logged) => {
                replay.logged_allows += usize::from(logged.code.is_none());
                compare(logged, sides).await?
            }
            Err(doubt) => Err(*doubt),
        };
        match outcome {
            Ok(change) => {
                replay.replayed += 1;
                change.into_iter().for_each(|change| *changes.entry(change).or_default() += 1);
            }
            Err(doubt) => {
                let alike = doubts.entry(doubt).or_default();
                alike.count += 1;
                if alike.examples.len() < EXAMPLES {
                    alike
                        .examples
                        .insert(logged.map_or(format!("line {}", number + 1), |it| it.request()));
                }
            }
        }
    }
    replay.changed = changes.into_iter().map(|(change, count)| Changed { change, count }).collect();
    replay.changed.sort_by_key(|it| (it.change.effect, std::cmp::Reverse(it.count)));
    replay.not_replayed = doubts
        .into_iter()
        .map(|(doubt, alike)| NotReplayed { why: doubt.to_string(), ..alike })
        .collect();
    Ok(replay)
}

async fn compare(
    logged: &Logged,
    Sides { old, new }: &Sides,
) -> anyhow::Result<Result<Option<Change>, ReplayObstacle>> {
    let trial = match logged.trial() {
        Ok(trial) => trial,
        Err(doubt) => return Ok(Err(doubt)),
    };
    // The one claim whose value the log holds, as the old configuration read it.
    let claim = old.config.workspace_claim.as_deref();
    let answers = (
        Answer::of(old, &trial, logged, claim).await?,
        Answer::of(new, &trial, logged, claim).await?,
    );
    let (before, after) = match answers {
        (Err(doubt), _) | (_, Err(doubt)) => return Ok(Err(doubt)),
        (Ok(before), _) if before.verdict.code != logged.code => {
            return Ok(Err(if logged.was_refused_for_content() {
                ReplayObstacle::Circumstance
            } else {
                ReplayObstacle::Drift
            }));
        }
        (Ok(before), Ok(after))
            if before.passes() && after.passes() && after.narrows_query(&before) =>
        {
            return Ok(Err(ReplayObstacle::Query));
        }
        (Ok(before), Ok(after)) => (before, after),
    };
    Ok(Ok((before.describe() != after.describe()).then(|| Change {
        effect: match (before.passes(), after.passes()) {
            (false, true) => Effect::Opens,
            (true, false) => Effect::Closes,
            _ => Effect::Changes,
        },
        request: logged.request(),
        host: logged.host.clone(),
        user: logged.user.as_ref().map(ToString::to_string),
        before: before.describe(),
        after: after.describe(),
        reason: after.verdict.detail,
    })))
}
