//! `doorward audit`

use std::num::NonZeroUsize;

use super::operator::{Operator, encoded};
use crate::cli::open::Use;
use crate::cli::table::Table;
use crate::clock::Clock;
use crate::model::{Timestamp, WorkspaceId};
use crate::settings::StoreSettings;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long)]
    workspace: Option<WorkspaceId>,
    /// user:ID, service:NAME or command:ACCOUNT
    #[arg(long)]
    actor: Option<String>,
    #[arg(long, value_name = "TYPE/ID")]
    resource: Option<String>,
    /// How long ago, such as 1h or 7d, or a time such as 2030-01-31T18:00:00Z
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    since: Option<Timestamp>,
    /// Likewise
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    until: Option<Timestamp>,
    /// Only the newest entries. Default: all
    #[arg(long, value_name = "COUNT")]
    limit: Option<NonZeroUsize>,
}

fn moment(text: &str) -> Result<Timestamp, &'static str> {
    let ago = humantime::parse_duration(text).ok();
    let ago = ago.map(|ago| (Clock::default().now() - ago).max(Timestamp::from_millis(0)));
    ago.or(text.parse().ok()).ok_or("write a duration like 1h, or a time like 2030-01-31T18:00:00Z")
}

impl Args {
    pub fn purpose(&self) -> Use {
        Use::Read
    }

    pub async fn run(self, operator: &Operator) -> anyhow::Result<()> {
        anyhow::ensure!(
            !matches!(operator.gateway.config.settings.store, StoreSettings::File(_)),
            "a file: store keeps no audit trail: the gateway writes its entries to the log"
        );
        let filters = [
            ("workspace", self.workspace.as_ref().map(encoded)),
            ("actor", self.actor.map(encoded)),
            ("resource", self.resource.map(encoded)),
            ("since", self.since.map(encoded)),
            ("until", self.until.map(encoded)),
        ];
        let filters =
            filters.into_iter().filter_map(|(name, value)| Some(format!("{name}={}", value?)));
        let columns = [
            ("TIME", "time"),
            ("ACTOR", "actor"),
            ("ACTION", "action"),
            ("TARGET", "target"),
            ("OUTCOME", "outcome"),
            ("CODE", "code"),
        ];
        let (mut table, mut count) = (Table::new(operator.json, columns), 0);
        let list = format!("audit?{}", Vec::from_iter(filters).join("&"));
        operator
            .each(&list, |entry| {
                table.add(entry)?;
                count += 1;
                Ok(self.limit.is_none_or(|limit| count < limit.get()))
            })
            .await?;
        // A workspace that is deleted, or known only from tokens, has a trail too.
        if let Some(id) = self.workspace.filter(|_| count == 0)
            && !has_trail(operator, &id).await?
        {
            operator.workspace(&id).await?;
        }
        Ok(table.finish("No entries match.")?)
    }
}

async fn has_trail(operator: &Operator, id: &WorkspaceId) -> anyhow::Result<bool> {
    let page = operator.get(&format!("audit?limit=1&workspace={}", encoded(id))).await?;
    Ok(page.is_some_and(|page| page.pointer("/items/0").is_some()))
}
