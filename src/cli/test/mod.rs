//! `doorward test`

mod case;
mod effects;
mod file;
mod find;
mod junit;
mod report;
mod suite;
mod typos;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};

pub(super) use file::TestFile;

use super::output::{bar, errors_as_json, print, print_json, status};
use report::Report;

/// Run policy tests, which need no keys, no network and no store
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorward test
  doorward test policies/ --strict --junit junit.xml
  doorward test routes.test.yaml --filter viewer")]
pub struct Args {
    /// Test files, or folders to search for *.test.yaml
    #[arg(default_value = ".", value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Run only the tests whose names hold this text
    #[arg(long, value_name = "TEXT")]
    filter: Option<String>,
    /// Also fail on warnings, and on routes that no test reaches
    #[arg(long, conflicts_with = "filter")]
    strict: bool,
    /// Write the result as JUnit XML too
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    errors_as_json(args.json, test(&args))
}

fn test(args: &Args) -> anyhow::Result<ExitCode> {
    let files = find::test_files(&args.paths)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let progress = bar("Testing", 0, "{pos}/{len}")?;
    let filter = args.filter.as_deref();
    let suites = files.iter().map(|path| runtime.block_on(suite::run(path, filter, &progress)));
    let report = Report::new(suites.collect(), args.strict);
    progress.finish_and_clear();
    ensure!(
        report.passed > 0 || !report.ok,
        "no test has {:?} in its name",
        filter.unwrap_or_default()
    );
    if args.json {
        print_json(&report)?;
    } else {
        print(&report.to_string())?;
    }
    if let Some(path) = &args.junit {
        std::fs::write(path, junit::xml(&report))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(status(report.ok))
}
