//! The resources of a type on which a subject may take an action.

use super::candidates::RoleAccess;
use super::paging::{Filter, parsed};
use super::{Found, Page, Paging, Search};
use crate::engine::{About, Question};
use crate::model::{Duty, Effect, ResourceKey, WorkspaceId};
use crate::store::StoreError;
use crate::store::search::{Batch, Index, Span};

impl Search<'_> {
    pub async fn resources(
        &self,
        batch: &mut Batch,
        paging: Paging<'_>,
    ) -> Result<Page, StoreError> {
        self.resources_in(batch, None, paging).await
    }

    /// Finds at least the allowed children of `parent`, and perhaps other allowed resources too.
    pub async fn resources_in(
        &self,
        batch: &mut Batch,
        parent: Option<&ResourceKey>,
        paging: Paging<'_>,
    ) -> Result<Page, StoreError> {
        batch.forget_resources();
        let mut candidates = self.resource_candidates(batch).await?;
        if let Some(parent) = parent {
            candidates.bound = Some(Index::Children(vec![parent.clone()]));
        }
        candidates.page(batch, &ResourceFilter(self), paging).await
    }

    /// Whether the action is sure to be allowed on every resource of the type in this workspace.
    pub async fn covers_all(
        &self,
        batch: &mut Batch,
        workspace: &WorkspaceId,
    ) -> Result<bool, StoreError> {
        let needed = self.kind.with_implied(self.action.into());
        let mut rules = self.kind.rules.iter();
        let mut halves = self.policy.separate.iter().flatten();
        let may_be_withheld = rules
            .any(|rule| rule.effect == Effect::Forbid && rule.actions.intersects(needed))
            || halves.any(|half| matches!(half, Duty::Permission(on, _) if *on == self.kind.index));
        if may_be_withheld
            || self.role_access(batch, workspace).await? != RoleAccess::All
            || self.has_misplaced_ids(batch, workspace).await?
            || batch.snapshot.has_states(workspace).await?
        {
            return Ok(false);
        }
        let Some(subject) = self.subject_facts(batch).await? else { return Ok(false) };
        Ok(!batch.snapshot.has_denies(&Vec::from_iter(subject.principals()), workspace).await?)
    }

    /// Whether the workspace has records from before the type had `scoped_ids` that do not start with its id.
    async fn has_misplaced_ids(
        &self,
        batch: &mut Batch,
        workspace: &WorkspaceId,
    ) -> Result<bool, StoreError> {
        if !self.kind.scoped_ids {
            return Ok(false);
        }
        if workspace.as_str().contains('/') {
            return Ok(true);
        }
        let (all, own) =
            (Span::of_type(&self.kind.name), Span::of(&format!("{}/{workspace}/", self.kind.name)));
        let past_own = format!("{}{}", own.after, char::MAX);
        let index = Index::InWorkspace(vec![workspace.clone()]);
        for span in [
            Span { after: all.after, before: own.after },
            Span { after: past_own, before: all.before },
        ] {
            if !batch.snapshot.sample(&index, &span, 1).await?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

struct ResourceFilter<'a>(&'a Search<'a>);

impl Filter for ResourceFilter<'_> {
    async fn allowed(
        &self,
        batch: &mut Batch,
        keys: &[String],
        enough: usize,
    ) -> Result<Vec<Found>, StoreError> {
        let (search, mut allowed) = (self.0, Vec::new());
        for resource in batch.load_resources(&parsed(keys)).await? {
            // Decisions ignore a record that lies in another workspace than its scoped id says.
            if !search.kind.id_fits(&resource.key.id, &resource.workspace) {
                continue;
            }
            let about = About::Resource(search.kind, Some(&resource.key));
            allowed.extend(
                search
                    .allowed(
                        batch,
                        &Question { about, ..search.question },
                        resource.key.id.as_str(),
                    )
                    .await?,
            );
            if allowed.len() == enough {
                break;
            }
        }
        Ok(allowed)
    }
}
