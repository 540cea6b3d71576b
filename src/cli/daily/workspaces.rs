//! `doorward workspaces`

use anyhow::{Context, ensure};
use serde_json::{Value, json};

use super::operator::{Operator, encoded, if_unchanged};
use crate::cli::open::Use;
use crate::cli::output::{columns, print, print_json};
use crate::cli::table::cell;
use crate::model::{Attributes, WorkspaceId};
use crate::write::{Operation, WorkspaceChange};

pub const EXAMPLES: &str = "\
Examples:
  doorward workspaces list
  doorward workspaces create acme
  doorward workspaces set acme --sso-required --ip-allowlist 203.0.113.0/24
  doorward workspaces set acme --sso-required=false --ip-allowlist any";

#[derive(clap::Subcommand)]
pub enum Action {
    /// List all workspaces
    List,
    /// Create an empty workspace
    Create {
        workspace: WorkspaceId,
        #[command(flatten)]
        settings: Settings,
    },
    /// Show a workspace's settings, roles and teams
    Show { workspace: WorkspaceId },
    /// Change some settings, and keep the others
    #[command(mut_group("Settings", |group| group.required(true)))]
    Set {
        workspace: WorkspaceId,
        #[command(flatten)]
        settings: Settings,
    },
}

#[derive(clap::Args)]
pub struct Settings {
    /// Refuse logins that are not by single sign-on
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    sso_required: Option<bool>,
    /// Let non-members use what is shared with them
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    allow_external: Option<bool>,
    /// The only addresses and ranges that may reach it, or `any`
    #[arg(long, alias = "ip-whitelist", value_name = "RANGE,…", value_delimiter = ',')]
    ip_allowlist: Option<Vec<String>>,
}

impl Settings {
    fn fields(self) -> Attributes {
        let ranges =
            self.ip_allowlist.map(|ranges| if ranges == ["any"] { Vec::new() } else { ranges });
        let given = [
            ("sso_required", self.sso_required.map(Value::from)),
            ("allow_external", self.allow_external.map(Value::from)),
            ("ip_whitelist", ranges.map(Value::from)),
        ];
        given.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}

impl Action {
    pub fn purpose(&self) -> Use {
        match self {
            Self::List | Self::Show { .. } => Use::Read,
            Self::Create { .. } => Use::Create,
            Self::Set { .. } => Use::Change,
        }
    }

    pub async fn run(self, operator: &Operator) -> anyhow::Result<()> {
        match self {
            Self::List => {
                let columns = [
                    ("WORKSPACE", "id"),
                    ("SSO REQUIRED", "sso_required"),
                    ("ALLOW EXTERNAL", "allow_external"),
                    ("IP ALLOWLIST", "ip_whitelist"),
                ];
                operator.list("workspaces", columns, "There are no workspaces.").await
            }
            Self::Create { workspace, settings } => {
                let found = operator
                    .get(&format!("workspaces/{}/roles?limit=1", encoded(&workspace)))
                    .await?;
                ensure!(found.is_none(), "the workspace {workspace} exists already");
                let (done, change) = (
                    format!("Created the workspace {workspace}"),
                    WorkspaceChange::read(&settings.fields().into())?,
                );
                operator
                    .write(if_unchanged(Operation::PutWorkspace(workspace, change), None), done)
                    .await
            }
            Self::Show { workspace } => show(operator, &workspace).await,
            Self::Set { workspace, settings } => {
                operator.workspace(&workspace).await?;
                let done = format!("Changed the workspace {workspace}");
                operator.write(Operation::PatchWorkspace(workspace, settings.fields()), done).await
            }
        }
    }
}

async fn show(operator: &Operator, id: &WorkspaceId) -> anyhow::Result<()> {
    let record = operator.get(&operator.workspace(id).await?).await?.context("it was deleted")?;
    if operator.json {
        return Ok(print_json(&json!({"ok": true, "id": id, "record": record}))?);
    }
    let names =
        |part| record.get(part).and_then(Value::as_object).into_iter().flat_map(Attributes::keys);
    let listed = |part| cell(Some(&names(part).cloned().collect()));
    let rows = [
        ("Workspace", id.to_string()),
        ("SSO required", cell(record.get("sso_required"))),
        ("Allow external", cell(record.get("allow_external"))),
        ("IP allowlist", cell(record.get("ip_whitelist"))),
        ("Attributes", record.get("attributes").map_or("-".into(), Value::to_string)),
        ("Custom roles", listed("roles")),
        ("Teams", listed("teams")),
        ("Members", names("members").count().to_string()),
    ];
    Ok(print(&columns(rows.map(|(name, value)| [name.into(), value])))?)
}
