//! Who has access to a resource, and which actions and roles a caller could hand out.

use serde_json::{Value, json};

use super::lists::{Id, TypeAndId};
use super::page::{Paging, named};
use super::{Answer, call};
use crate::api::caller::Caller;
use crate::api::error::ApiError;
use crate::api::extract::{Json, Path, Query, at_revision};
use crate::model::{ActionSet, Policy, ResourceType, Rights, Role, WorkspaceId};
use crate::search::{self, Holder};
use crate::write::{assignable_roles, shareable_actions};

pub async fn access(
    caller: Caller,
    Path(path): Path<TypeAndId>,
    Query(paging): Query<Paging>,
) -> Answer {
    let (key, page) = (call::key(&path.r#type, &path.id)?, paging.page::<String>()?);
    let (after, actor) = (page.after.as_deref().unwrap_or_default(), caller.author()?.actor);
    let (from, span) = (caller.snapshot().await?, (after, page.to_fetch() as usize));
    let found = search::holders(caller.gateway.writer(), &actor, from, &key, span).await?;
    let (found, revision) = found.ok_or_else(no_resource)?;
    let item = |Holder { place, name, held }| (place, named("principal", name, held));
    Ok(page.answer(found.into_iter().map(item), revision))
}

pub async fn actions(caller: Caller, Path(path): Path<TypeAndId>) -> Answer {
    let (key, mut from) = (call::key(&path.r#type, &path.id)?, caller.snapshot().await?);
    let found = caller.view(&mut from, |cx, state| {
        let (held, lineage) = (shareable_actions(cx, state, &key)?, state.lineage(&key)?);
        Ok(lineage.first().zip(cx.policy.type_named(&key.kind)).map(|(own, kind)| {
            let with_held = |(action, shown)| named("held", held.contains(action), shown);
            let actions = kind.all_actions().iter().zip(actions_of(kind)).map(with_held);
            json!({
                "workspace": own.workspace,
                "visibility": cx.policy.visibility(&lineage),
                "public": names(kind, kind.public),
                "actions": Vec::from_iter(actions),
            })
        }))
    });
    let shown = found.await?.ok_or_else(no_resource)?;
    Ok(at_revision(from.revision(), Json(shown)))
}

pub async fn policy(caller: Caller, Path(Id { id }): Path<Id<WorkspaceId>>) -> Answer {
    let mut from = caller.snapshot().await?;
    let roles = caller.view(&mut from, |cx, state| {
        let assignable = assignable_roles(cx, state, &id)?;
        let Some(settings) = state.workspace(&id).settings() else { return Ok(None) };
        let mut all = Vec::from_iter(cx.policy.roles.keys().chain(settings.roles.keys()));
        all.sort_unstable();
        let mut resolver = cx.policy.role_resolver(&settings.roles);
        let shown = all.into_iter().filter_map(|name| {
            let role = resolver.role(name)?;
            Some(json!({
                "name": name,
                "custom": settings.roles.contains_key(name),
                "extends": Vec::from_iter(role.lineage.iter().filter(|other| *other != name)),
                "allow": permissions(cx.policy, &role, |rights| rights.allow),
                "allow_own": permissions(cx.policy, &role, |rights| rights.allow_own),
                "sees_private": role.sees_private,
                "assignable": assignable.contains(name),
            }))
        });
        Ok(Some(Vec::from_iter(shown)))
    });
    let roles = roles.await?.ok_or_else(|| ApiError::not_found("the workspace does not exist"))?;
    let types = caller.gateway.config.policy.types.iter().map(|kind| {
        json!({
            "name": kind.name,
            "visibility": kind.visibility,
            "public": names(kind, kind.public),
            "actions": Vec::from_iter(actions_of(kind)),
        })
    });
    Ok(at_revision(from.revision(), Json(json!({"types": Vec::from_iter(types), "roles": roles}))))
}

fn actions_of(kind: &ResourceType) -> impl Iterator<Item = Value> {
    kind.all_actions().iter().map(|action| {
        let implied = kind.with_implied(action.into()) - action.into();
        json!({"name": kind.action_name(action), "implies": Vec::from_iter(kind.names(implied))})
    })
}

/// With all that they imply.
fn names(kind: &ResourceType, actions: ActionSet) -> Vec<&str> {
    kind.names(kind.with_implied(actions)).collect()
}

fn permissions(policy: &Policy, role: &Role, part: fn(Rights) -> ActionSet) -> Vec<String> {
    let on_type = |kind: &ResourceType| {
        let actions = names(kind, part(role.rights_on(kind.index))).into_iter();
        Vec::from_iter(actions.map(|action| format!("{}:{action}", kind.name)))
    };
    policy.types.iter().flat_map(on_type).collect()
}

fn no_resource() -> ApiError {
    ApiError::not_found("the resource does not exist")
}
