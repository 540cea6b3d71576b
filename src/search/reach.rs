//! All resources on which one principal holds anything.

use std::collections::BTreeSet;

use super::held::Held;
use super::{Paging, Search};
use crate::engine::{self, About, Gates, Question};
use crate::model::{
    Action, Policy, ResourceKey, ResourceType, Subject, Timestamp, Wanted, WorkspaceId,
};
use crate::store::StoreError;
use crate::store::search::Batch;

const PAGE: usize = 500;

/// Hands over each resource once, type by type, as if the subject passed every workspace's IP and SSO rules. Before
/// them come the types themselves, as `TYPE/*`, in each workspace that the subject is a member of.
pub async fn reach<E: From<StoreError>>(
    policy: &Policy,
    batch: &mut Batch,
    (subject, workspace, now): (&Subject, Option<&WorkspaceId>, Timestamp),
    mut sink: impl FnMut(String, &WorkspaceId, Held) -> Result<(), E>,
) -> Result<(), E> {
    let known = batch.gather(Wanted { subject: Some(subject), ..Wanted::default() }).await?.subject;
    let members = known.iter().flat_map(|known| known.member_groups.iter().chain([&known.own]));
    let joined = BTreeSet::from_iter(members.flat_map(|member| member.memberships.keys()));
    for id in joined.into_iter().filter(|id| workspace.is_none_or(|only| only == *id)) {
        for kind in &policy.types {
            let about = About::Resource(kind, None);
            let question =
                Question { workspace: Some(id), ..Question::new(Some(subject), about, now) };
            let facts = batch.gather(question.wanted(policy)).await?;
            let assessment = engine::assess(policy, &question, &facts);
            if let Some(held) = Held::of(&assessment, assessment.allowed()) {
                sink(format!("{}/*", kind.name), id, held)?;
            }
        }
    }
    for kind in &policy.types {
        let question = Question {
            workspace,
            gates: Gates::Skip,
            ..Question::new(Some(subject), About::Resource(kind, None), now)
        };
        let least = least_actions(kind);
        for &action in &least {
            let search = Search { policy, question, kind, action, within: None };
            let mut next = Some(String::new());
            while let Some(after) = next {
                let page = search.resources(batch, Paging { after: &after, limit: PAGE }).await?;
                for id in page.found.iter().filter_map(|found| found.id.parse().ok()) {
                    let key = ResourceKey { kind: kind.name.clone(), id };
                    let question =
                        Question { about: About::Resource(kind, Some(&key)), ..question };
                    let facts = batch.gather(question.wanted(policy)).await?;
                    let assessment = engine::assess(policy, &question, &facts);
                    let allowed = assessment.allowed();
                    // The search for an earlier action has handed it over otherwise.
                    if least.iter().find(|it| allowed.contains(**it)) == Some(&action)
                        && let (Some(held), Some(home)) =
                            (Held::of(&assessment, allowed), &facts.workspace)
                    {
                        sink(key.to_string(), &home.id, held)?;
                    }
                }
                next = page.next;
            }
        }
    }
    Ok(())
}

/// Whoever holds any action holds one of these: they imply none that does not imply them in turn.
fn least_actions(kind: &ResourceType) -> Vec<Action> {
    let is_least = |action: &Action| {
        (kind.with_implied((*action).into()) - kind.with_implying((*action).into())).is_empty()
    };
    kind.all_actions().iter().filter(is_least).collect()
}
