//! What a caller could hand out, for forms that offer only that. The write itself is still judged in full.

use std::collections::BTreeSet;

use super::entry::{may_list_roles, read_as_each_party};
use super::holder::{Holder, SHARE};
use crate::model::{ActionSet, Name, ResourceKey, WorkspaceId};
use crate::store::State;
use crate::write::context::Context;
use crate::write::error::Result;
use crate::write::records::Target;

/// The actions that the actor holds on a resource that it may share. A service holds all.
pub fn shareable_actions(cx: Context<'_>, state: &State, key: &ResourceKey) -> Result<ActionSet> {
    read_as_each_party(cx, state, &Target::Resource(key.clone()), |user| {
        Holder::on_resource(cx, state, user, key)?.require(&SHARE)
    })?;
    Ok(match cx.actor.user() {
        Some(user) => Holder::on_resource(cx, state, user, key)?.assess(|held| held.allowed()),
        None => cx.type_of(key)?.all_actions(),
    })
}

/// The policy's and the workspace's roles that the actor may give and take there.
pub fn assignable_roles(
    cx: Context<'_>,
    state: &State,
    id: &WorkspaceId,
) -> Result<BTreeSet<Name>> {
    let custom = state.custom_roles(id);
    may_list_roles(cx, state, id)?;
    let holder =
        cx.actor.user().map(|user| Holder::in_workspace(cx, state, user, id)).transpose()?;
    let mut resolver = cx.policy.role_resolver(custom);
    let assignable = cx.policy.roles.keys().chain(custom.keys()).filter(|name| {
        let Some(role) = resolver.role(name) else { return false };
        holder.as_ref().is_none_or(|holder| holder.may_assign(name, &role).is_ok())
    });
    Ok(assignable.cloned().collect())
}
