//! `doorward diff`

mod answer;
mod gate;
mod keys;
mod log;
mod markdown;
mod need;
mod policy;
mod replay;
mod roles;
mod routes;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde::Serialize;

use super::output::{errors_as_json, print, print_json, with_spinner};
use crate::config::{self, Written};

/// The sections whose effect `diff` works out. Of the others it only says that they changed.
const COMPARED: &[&str] = &[
    "version",
    "resources",
    "roles",
    "rules",
    "separate",
    "default_workspace",
    "workspace_id_format",
    "routes",
    "mode",
];

/// Show, as Markdown for a pull request, what opens and closes between two configurations
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  git worktree add ../base origin/main && doorward diff ../base/doorward.yaml doorward.yaml
  doorward diff old/ new/ --log decisions.log --data export.yaml")]
pub struct Args {
    /// The configuration in force, or a folder with its doorward.yaml
    old: PathBuf,
    /// The one that is proposed
    new: PathBuf,
    /// Replay the requests of this log of `doorward serve` on both, and list those whose answer changes
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    /// Replay on the facts of this data file [default: those of the configured store]
    #[arg(long, value_name = "FILE", requires = "log")]
    data: Option<PathBuf>,
    /// The most rows in a table. JSON has all
    #[arg(long, value_name = "N", default_value_t = 50)]
    limit: usize,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Diff {
    ok: bool,
    routes: Vec<routes::RouteChange>,
    roles: Vec<roles::RoleChange>,
    settings: Vec<policy::SettingChange>,
    /// Only their names: their values may be secrets.
    other_sections: Vec<String>,
    replay: Option<replay::Replay>,
}

/// How a change affects who gets through. The riskiest sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
enum Effect {
    Opens,
    Changes,
    Closes,
}

impl Effect {
    /// From whether each side is at least as strict as the other.
    fn of(old_is_strict: bool, new_is_strict: bool) -> Self {
        match (old_is_strict, new_is_strict) {
            (true, false) => Self::Opens,
            (false, true) => Self::Closes,
            _ => Self::Changes,
        }
    }
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    errors_as_json(args.json, diff(&args))
}

fn diff(args: &Args) -> anyhow::Result<ExitCode> {
    let paths = [&args.old, &args.new].map(|path| config_file(path));
    let [old, new] = paths.each_ref().map(|path| config::load_policy(path));
    let (old, new) = (old?, new?);
    let [old_sections, new_sections] = paths.each_ref().map(|path| Written::read(path).sections());
    let others = differing(&old_sections, &new_sections).map(|(name, ..)| name.clone());
    let diff = Diff {
        ok: true,
        routes: with_spinner("Comparing routes", || routes::changes(&old, &new)),
        roles: roles::changes(&old.policy, &new.policy),
        settings: policy::changes(&old.policy, &new.policy),
        other_sections: others.filter(|name| !COMPARED.contains(&name.as_str())).collect(),
        replay: (args.log.as_deref())
            .map(|log| replay::run([old, new], &paths, log, args.data.as_deref()))
            .transpose()?,
    };
    if args.json {
        print_json(&diff)?;
    } else {
        print(&markdown::render(&diff, args.limit))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn config_file(path: &Path) -> PathBuf {
    if path.is_dir() { path.join("doorward.yaml") } else { path.into() }
}

/// Each key whose value is not the same in both maps, with both values.
fn differing<'a, V: PartialEq>(
    old: &'a BTreeMap<String, V>,
    new: &'a BTreeMap<String, V>,
) -> impl Iterator<Item = (&'a String, Option<&'a V>, Option<&'a V>)> {
    let keys = BTreeSet::from_iter(old.keys().chain(new.keys()));
    keys.into_iter().map(|key| (key, old.get(key), new.get(key))).filter(|(_, old, new)| old != new)
}
