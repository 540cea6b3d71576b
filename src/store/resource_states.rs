//! Finding the records that are reserved, being deleted or frozen.

use super::error::StoreError;
use super::snapshot::Snapshot;
use super::sql::{Value, list, text};
use crate::model::{RecordStatus, ResourceKey, ResourceRecord, Timestamp, WorkspaceId};

impl Snapshot {
    /// By resource, from just after `after`, and without their grants.
    pub async fn states_page(
        &mut self,
        workspaces: Option<&[WorkspaceId]>,
        after: &str,
        limit: u32,
    ) -> Result<Vec<(ResourceKey, ResourceRecord)>, StoreError> {
        let within = workspaces
            .map_or(String::new(), |_| format!("AND s.workspace {}", self.sql.in_list(3)));
        let query = format!(
            "SELECT s.resource, r.record FROM resource_states s CROSS JOIN resources r
             WHERE r.resource = s.resource AND s.resource > $1 {within} ORDER BY s.resource LIMIT $2"
        );
        let mut values = vec![text(after), Value::Int(limit.into())];
        values.extend(workspaces.map(list));
        let rows = self.sql.fetch(&query, &values).await?;
        rows.iter().map(|row| Ok((row.parse(0)?, row.json(1)?))).collect()
    }

    /// For each of [`RecordStatus::ALL`]: how many are frozen, or have had that status since `until` or longer.
    pub async fn count_states(&mut self, until: Timestamp) -> Result<[u64; 3], StoreError> {
        let query = "SELECT status, count(*) FROM resource_states
                     WHERE since <= $1 OR status = 'frozen' GROUP BY status";
        let mut counts = [0; 3];
        for row in self.sql.fetch(query, &[Value::Int(until.millis())]).await? {
            for (status, count) in RecordStatus::ALL.iter().zip(&mut counts) {
                if status.as_str() == row.text(0)? {
                    *count = row.int(1)?.cast_unsigned();
                }
            }
        }
        Ok(counts)
    }

    pub(crate) async fn has_states(&mut self, workspace: &WorkspaceId) -> Result<bool, StoreError> {
        let query = "SELECT 1 FROM resource_states WHERE workspace = $1 LIMIT 1";
        Ok(self.head().keeps_states() && self.sql.first(query, &[text(workspace)]).await?.is_some())
    }
}
