//! `doorward routes`

mod cover;
mod draft;
mod list;
mod suggest;
mod template;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

pub(super) use list::needs;

use super::output::{errors_as_json, with_spinner};
use crate::config::{self, Description, Problems};

/// List the routes by precedence, draft them from OpenAPI, or hold them against it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorward routes
  doorward routes from-openapi openapi.yaml -o routes.yaml
  doorward routes cover openapi.yaml")]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Command {
    FromOpenapi(draft::Args),
    Cover(cover::Args),
}

#[derive(clap::Args)]
struct OpenApi {
    /// OpenAPI 3 or Swagger 2, as YAML or JSON
    file: PathBuf,
    /// What comes before each path, or / for nothing [default: the path of the first server, or basePath]
    #[arg(long, value_name = "PATH")]
    base_path: Option<String>,
}

impl OpenApi {
    fn read(&self) -> Result<Description, Problems> {
        with_spinner("Reading", || config::read_openapi(&self.file, self.base_path.as_deref()))
    }
}

pub fn run(config: &Path, Args { command, json }: Args) -> anyhow::Result<ExitCode> {
    let outcome = match command {
        None => list::run(config, json),
        Some(Command::FromOpenapi(args)) => draft::run(&args, json),
        Some(Command::Cover(args)) => cover::run(config, &args, json),
    };
    errors_as_json(json, outcome)
}
