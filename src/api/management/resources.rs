//! The list of resources.

use serde::Deserialize;
use serde_json::Value;

use super::Answer;
use super::page::{Paging, named};
use crate::api::caller::Caller;
use crate::api::error::ApiError;
use crate::api::extract::Query;
use crate::engine::{About, Question};
use crate::model::{Name, ResourceKey, ResourceType, WorkspaceId};
use crate::search::{self, Search};
use crate::store::search::{Batch, Index, Span};
use crate::write::{Target, may_read};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ResourcesQuery {
    workspace: Option<WorkspaceId>,
    r#type: Option<Name>,
    parent: Option<ResourceKey>,
    limit: Option<u32>,
    cursor: Option<String>,
}

/// Every page but the last is full, and a cursor names only an item that was shown.
pub async fn list(caller: Caller, Query(query): Query<ResourcesQuery>) -> Answer {
    let ResourcesQuery { workspace, r#type, parent, limit, cursor } = query;
    let page = Paging { limit, cursor }.page::<ResourceKey>()?;
    workspace.as_ref().map_or(Ok(()), |id| caller.reach_workspace(id))?;
    let types = types(&caller, r#type)?;
    let mut batch = Batch::on(caller.snapshot().await?).await?;
    let mut within = workspace.map(|id| vec![id]).or_else(|| caller.key()?.workspaces.clone());
    if let Some(parent) = &parent {
        // Children lie in their parent's workspace, so another tenant's are never read.
        let home = batch.snapshot.view(|state| Some(state.resource(parent)?.workspace.clone()));
        let is_asked_for = |id: &WorkspaceId| within.as_ref().is_none_or(|all| all.contains(id));
        within = Some(Vec::from_iter(home.await?.filter(is_asked_for)));
    }
    let listing = Listing { caller: &caller, within, parent, count: page.to_fetch() as usize };
    let mut items = Vec::new();
    for kind in types.into_iter().filter(|_| listing.within != Some(Vec::new())) {
        let mut next = match &page.after {
            Some(last) if last.kind > kind.name => continue,
            Some(last) if last.kind == kind.name => Some(last.id.to_string()),
            _ => Some(String::new()),
        };
        while let Some(after) = next.take().filter(|_| items.len() < listing.count) {
            let ids;
            (ids, next) = listing.candidates(&mut batch, kind, &after).await?;
            items.extend(listing.readable(&mut batch, kind, &ids).await?);
        }
    }
    Ok(page.answer(items, batch.snapshot.revision()))
}

/// By name.
fn types(caller: &Caller, wanted: Option<Name>) -> Answer<Vec<&ResourceType>> {
    let policy = &caller.gateway.config.policy;
    if let Some(name) = wanted {
        let unknown = || ApiError::invalid("type", format!("the policy has no type {name:?}"));
        let kind = policy.type_named(&name).ok_or_else(unknown)?;
        return caller.reach_type(&name).map(|()| vec![kind]);
    }
    let mut all =
        Vec::from_iter(policy.types.iter().filter(|it| caller.reach_type(&it.name).is_ok()));
    all.sort_by_key(|kind| &kind.name);
    Ok(all)
}

struct Listing<'a> {
    caller: &'a Caller,
    /// `None`: all workspaces.
    within: Option<Vec<WorkspaceId>>,
    parent: Option<ResourceKey>,
    count: usize,
}

impl Listing<'_> {
    /// Some ids that follow `after`, and where to go on if there may be more.
    async fn candidates(
        &self,
        batch: &mut Batch,
        kind: &ResourceType,
        after: &str,
    ) -> Answer<(Vec<String>, Option<String>)> {
        let Self { caller, within, parent, count } = self;
        let Some(user) = &caller.user else {
            let index = match (parent, within) {
                (Some(parent), _) => Index::Children(vec![parent.clone()]),
                (None, Some(ids)) => Index::InWorkspace(ids.clone()),
                (None, None) => Index::Resources,
            };
            let mut span = Span::of_type(&kind.name);
            span.after.push_str(after);
            let keys = batch.snapshot.scan(&index, &span, *count).await?;
            let ids = Vec::from_iter(
                keys.iter().filter_map(|key| Some(key.split_once('/')?.1.to_owned())),
            );
            let next = ids.last().filter(|_| ids.len() == *count).cloned();
            return Ok((ids, next));
        };
        let Some(action) = kind.action("admin") else { return Ok((Vec::new(), None)) };
        let (about, now) = (About::Resource(kind, None), caller.gateway.clock.now());
        let question = Question {
            client: caller.client,
            gates: caller.gates(),
            ..Question::new(Some(user.subject()), about, now)
        };
        let policy = &caller.gateway.config.policy;
        let search = Search { policy, question, kind, action, within: within.as_deref() };
        let paging = search::Paging { after, limit: *count };
        let page = search.resources_in(batch, parent.as_ref(), paging).await?;
        Ok((page.found.into_iter().map(|found| found.id).collect(), page.next))
    }

    /// Each passes the check of its own route, so the list shows no more than those would.
    async fn readable(
        &self,
        batch: &mut Batch,
        kind: &ResourceType,
        ids: &[String],
    ) -> Answer<Vec<(ResourceKey, Value)>> {
        let key = |id: &String| Some(ResourceKey { kind: kind.name.clone(), id: id.parse().ok()? });
        let items = self.caller.view(&mut batch.snapshot, |cx, state| {
            let item = |key: ResourceKey| {
                let (record, may) =
                    (state.resource(&key), may_read(cx, state, &Target::Resource(key.clone())));
                let record = record.filter(|it| self.parent.is_none() || it.parent == self.parent);
                let shown = may.ok().and(record)?.clone().with_teams_unqualified();
                Some((key.clone(), named("resource", key, shown)))
            };
            Ok(ids.iter().filter_map(key).filter_map(item).collect())
        });
        items.await
    }
}
