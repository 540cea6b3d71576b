//! All resources on which one principal holds anything.

use super::held::Held;
use super::{Paging, Search};
use crate::engine::{self, About, Gates, Question};
use crate::model::{Action, Policy, ResourceKey, ResourceType, Subject, Timestamp, WorkspaceId};
use crate::store::StoreError;
use crate::store::search::Batch;

const PAGE: usize = 500;

/// Hands over each resource once, type by type, as if the subject passed every workspace's IP and SSO rules.
pub async fn reach<E: From<StoreError>>(
    policy: &Policy,
    batch: &mut Batch,
    (subject, workspace, now): (&Subject, Option<&WorkspaceId>, Timestamp),
    mut sink: impl FnMut(ResourceKey, &WorkspaceId, Held) -> Result<(), E>,
) -> Result<(), E> {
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
                        sink(key.clone(), &home.id, held)?;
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
