//! `doorward import`

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail};
use indicatif::ProgressIterator;
use serde_json::{Value, json};

use super::open::{account, require_migrated};
use super::output::{bar, errors_as_json, print, print_json, warn};
use super::table::{Table, cell};
use crate::clock::Clock;
use crate::config::{self, Config, Extent, Lines, Problems};
use crate::model::{Revision, WorkspaceId};
use crate::settings::StoreSettings;
use crate::store::{Entry, Import, Mode, Store, StoreError, TransferError};
use crate::write::{AuditEntry, AuditOutcome};

/// Write a data file into the store: all of it or, on any error, nothing
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorward import data.yaml --dry-run
  doorward import data.yaml
  doorward import more.yaml --merge
  doorward import backup.jsonl --replace")]
pub struct Args {
    /// YAML or JSON, or JSON Lines of any size if the name ends in .jsonl
    file: PathBuf,
    /// Empty the store first. Otherwise each record replaces only the one with its id
    #[arg(long)]
    replace: bool,
    /// Remove nothing: a stored record keeps the members, grants and settings that the file leaves out
    #[arg(long, conflicts_with = "replace")]
    merge: bool,
    /// Show what would be added, changed and removed, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(path: &Path, args: Args) -> anyhow::Result<ExitCode> {
    errors_as_json(args.json, report(path, &args))
}

fn report(path: &Path, args: &Args) -> anyhow::Result<ExitCode> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    match runtime.block_on(import(path, args)) {
        // Other warnings tell of removals, which the dry run has listed.
        Ok(Imported { warnings, .. }) if args.dry_run => {
            let passed_over = warnings.iter().filter(|_| args.merge);
            passed_over.for_each(warn);
        }
        Ok(Imported { records, revision, warnings, .. }) if args.json => {
            let mut report = json!({"ok": true, "records": records, "revision": revision});
            if let Some(fields) = report.as_object_mut().filter(|_| !warnings.is_empty()) {
                fields.insert("warnings".into(), json!(warnings));
            }
            print_json(&report)?;
        }
        Ok(Imported { records, revision: Revision(revision), warnings, .. }) => {
            warnings.iter().for_each(warn);
            print(&format!("Records imported: {records}. The store is at revision {revision}.\n"))?;
        }
        Err(error) if error.is::<Problems>() && !args.json => {
            eprintln!("{error}\nNothing was imported.");
            return Ok(ExitCode::FAILURE);
        }
        Err(error) => return Err(error.context("nothing was imported")),
    }
    Ok(ExitCode::SUCCESS)
}

struct Imported {
    records: u64,
    revision: Revision,
    warnings: Vec<String>,
    /// The workspaces that the store had before, and keeps.
    known: Vec<WorkspaceId>,
}

async fn import(path: &Path, args: &Args) -> anyhow::Result<Imported> {
    let config = &config::load_with_store(path)?;
    let extent = if args.replace { Extent::Whole } else { Extent::Part };
    let (written, warnings, mut lookalikes) = if config::is_json_lines(&args.file) {
        let file = File::open(&args.file).with_context(|| args.file.display().to_string())?;
        let bar = bar("Importing", file.metadata()?.len(), "{bytes}/{total_bytes}")?;
        let mut lines = Lines::new(bar.wrap_read(file), &args.file, &config.policy, extent)?;
        let written = write(config, args, lines.by_ref()).await;
        let (warnings, lookalikes) = lines.into_warnings();
        (written, warnings, lookalikes)
    } else {
        let checked = config::read_data(&args.file, &config.policy, extent)?;
        let entries = checked.data.into_entries();
        let bar = bar("Importing", entries.size_hint().0 as u64, "{pos}/{len}")?;
        (
            write(config, args, entries.progress_with(bar).map(Ok)).await,
            checked.warnings,
            checked.lookalikes,
        )
    };
    written.iter().flat_map(|it| &it.known).for_each(|id| lookalikes.compare_with_stored(id));
    eprint!("{warnings}{}", lookalikes.warnings());
    written
}

async fn write(
    config: &Config,
    args: &Args,
    entries: impl Iterator<Item = Result<Entry, Problems>>,
) -> anyhow::Result<Imported> {
    let scratch = args.dry_run.then(tempfile::tempdir).transpose()?;
    let store = match &scratch {
        Some(folder) => open_unchanged(config, folder.path()).await?,
        None => Store::open(&config.settings.store).await?,
    };
    let entries = entries.map(|entry| match entry? {
        Entry::DeletedWorkspace(id) if args.merge => {
            bail!("--merge removes nothing, but the file lists {id} under deleted_workspaces")
        }
        entry => Ok(entry),
    });
    let written = async {
        store.require_writable()?;
        let (mode, known) = match (args.replace, args.merge) {
            (true, _) => (Mode::Replace, Vec::new()),
            (_, true) => (Mode::Add, store.workspace_ids().await?),
            _ => (Mode::Merge, store.workspace_ids().await?),
        };
        let staged = store.stage_import(entries, mode).await?;
        let (records, warnings) = (staged.counts().values().sum(), staged.warnings());
        if args.dry_run {
            preview(staged, &store, args.json).await?;
            return Ok(Imported { records, revision: Revision::default(), warnings, known });
        }
        let entry =
            audit_entry(args, &staged).stored(config.settings.audit.redact, staged.deployment());
        Ok(Imported { records, revision: staged.commit(&[entry]).await?, warnings, known })
    };
    let written = written.await;
    store.close().await;
    written.map_err(|error| match error {
        TransferError::Entries(error) => error,
        TransferError::Store(error) => error.into(),
    })
}

/// A dry run neither creates nor migrates the store. An empty one in `scratch` stands in for one that is absent.
async fn open_unchanged(config: &Config, scratch: &Path) -> anyhow::Result<Store> {
    match &config.settings.store {
        settings @ StoreSettings::File(_) => Ok(Store::open(settings).await?),
        settings => match Store::open_existing(settings).await {
            Err(StoreError::Absent(_)) => {
                Ok(Store::open(&StoreSettings::Sqlite(scratch.join("empty.db"))).await?)
            }
            store => {
                let store = store?;
                require_migrated(&store).await.map(|()| store)
            }
        },
    }
}

async fn preview(
    staged: Import,
    store: &Store,
    json: bool,
) -> Result<(), TransferError<anyhow::Error>> {
    let columns = [
        ("CHANGE", "change"),
        ("KIND", "kind"),
        ("ID", "id"),
        ("PRINCIPAL", "principal"),
        ("BEFORE", "before"),
        ("AFTER", "after"),
    ];
    let (mut table, mut counts) = (Table::new(json, columns), BTreeMap::<String, u64>::new());
    let sink = |row: Value| {
        *counts.entry(cell(row.get("change"))).or_default() += 1;
        anyhow::Ok(table.add(row)?)
    };
    staged.preview(store, sink).await?;
    table
        .finish("The store has all of this already.")
        .map_err(|it| TransferError::Entries(it.into()))?;
    let [added, changed, removed] =
        ["add", "change", "remove"].map(|it| counts.get(it).unwrap_or(&0));
    eprintln!(
        "Dry run: {added} to add, {changed} to change, {removed} to remove. Nothing was written."
    );
    Ok(())
}

fn audit_entry(args: &Args, import: &Import) -> AuditEntry {
    AuditEntry {
        actor: Some(format!("command:{}", account())),
        target: args.file.file_name().map(|name| name.to_string_lossy().into()),
        detail: args.replace.then(|| "the store was emptied first".into()),
        after: Some(json!(import.counts())),
        ..AuditEntry::new(Clock::default().now(), "import", AuditOutcome::Allowed)
    }
}
