//! The commands for daily work on workspaces, members, teams, groups and grants.

mod access;
mod audit;
mod grants;
mod groups;
mod members;
mod names;
mod operator;
mod revoke;
mod workspaces;

use std::path::Path;
use std::process::ExitCode;

use anyhow::anyhow;

use self::operator::Operator;
use super::open::Use;
use super::output::{errors_as_json, plain};
use crate::config::{self, Problems};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List, create, show and change workspaces
    #[command(after_help = workspaces::EXAMPLES)]
    Workspaces(Actions<workspaces::Action>),
    /// List, add, suspend and remove a workspace's members
    #[command(after_help = members::EXAMPLES)]
    Members(Actions<members::Action>),
    /// List, create and change a workspace's teams
    #[command(after_help = groups::TEAM_EXAMPLES)]
    Teams(Actions<groups::TeamAction>),
    /// List, create and change groups, which span workspaces
    #[command(after_help = groups::GROUP_EXAMPLES)]
    Groups(Actions<groups::GroupAction>),
    /// List, add and remove the grants on a resource
    #[command(after_help = grants::EXAMPLES)]
    Grants(Actions<grants::Action>),
    /// Show everyone who has access to a resource, and why
    #[command(after_help = "Examples:\n  doorward who document/plan")]
    Who(Options<access::Who>),
    /// Show all that one user or group can reach
    #[command(after_help = "Examples:\n  doorward access user:bo --workspace acme")]
    Access(Options<access::Access>),
    /// Revoke all of a user's tokens that were issued until now
    #[command(after_help = "Examples:\n  doorward revoke user:bo")]
    Revoke(Options<revoke::Args>),
    /// Read the audit trail, newest first
    #[command(after_help = "Examples:\n  doorward audit --workspace acme --since 1h")]
    Audit(Options<audit::Args>),
}

#[derive(clap::Args)]
pub struct Actions<T: clap::Subcommand> {
    #[command(subcommand)]
    task: T,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Options<T: clap::Args> {
    #[command(flatten)]
    task: T,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(path: &Path, command: Command) -> anyhow::Result<ExitCode> {
    macro_rules! perform {
        ($args:ident) => {
            perform(path, $args.json, $args.task.purpose(), async |it| $args.task.run(it).await)
        };
    }
    match command {
        Command::Workspaces(args) => perform!(args),
        Command::Members(args) => perform!(args),
        Command::Teams(args) => perform!(args),
        Command::Groups(args) => perform!(args),
        Command::Grants(args) => perform!(args),
        Command::Who(args) => perform!(args),
        Command::Access(args) => perform!(args),
        Command::Revoke(args) => perform!(args),
        Command::Audit(args) => perform!(args),
    }
}

fn perform(
    path: &Path,
    json: bool,
    purpose: Use,
    task: impl AsyncFnOnce(&Operator) -> anyhow::Result<()>,
) -> anyhow::Result<ExitCode> {
    let work = async {
        let operator = Operator::open(config::load_with_store(path)?, purpose, json).await?;
        let outcome = task(&operator).await;
        operator.close().await;
        outcome
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(work).map(|()| ExitCode::SUCCESS);
    // A message can quote a name that a tenant has chosen.
    errors_as_json(json, outcome).map_err(|error| match error.is::<Problems>() {
        true => error,
        false => anyhow!(plain(&format!("{error:#}"))),
    })
}
