//! A user's edits to a resource's own record.

use std::sync::Arc;

use super::holder::{Holder, SHARE};
use super::person::{Counting, Place, edited};
use crate::model::{ResourceFacts, ResourceKey, ResourceRecord, Visibility};
use crate::store::State;
use crate::write::actor::User;
use crate::write::change::Change;
use crate::write::context::Context;
use crate::write::error::{Result, denied, higher, not_found};

pub(super) fn check(
    cx: Context<'_>,
    user: &User,
    change: &Change,
    key: &ResourceKey,
    old: Option<&ResourceRecord>,
    new: Option<&ResourceRecord>,
) -> Result {
    let holder = Holder::on_resource(cx, &change.before, user, key)?;
    let old = old.ok_or_else(|| denied("only services register resources"))?;
    let Some(new) = new else {
        holder.require(&["delete"])?;
        return match cx.type_of(key)?.registered {
            true => Ok(()),
            false => Err(denied("only services delete a record without which roles alone decide")),
        };
    };
    holder.require(&SHARE)?;
    // Every field is named, so that a new one does not compile until it has a rule.
    let ResourceRecord {
        workspace,
        owners,
        parent,
        visibility,
        attributes,
        grants: _,
        uuid,
        created_at,
        state,
    } = new;
    let for_services = [
        ("workspace", old.workspace != *workspace),
        ("uuid", old.uuid != *uuid),
        ("owners", old.owners != *owners),
        ("attributes", old.attributes != *attributes),
        ("parent", old.parent != *parent),
        ("created_at", old.created_at != *created_at),
        ("state", old.state != *state),
    ];
    if let Some((field, _)) = for_services.iter().find(|(_, changed)| *changed) {
        return Err(denied("only services change this").under(field));
    }
    check_visibility(&holder, &change.before, key, *visibility).map_err(|it| it.under("visibility"))
}

/// It needs `admin` on each resource whose visibility changes with it.
fn check_visibility(
    holder: &Holder<'_>,
    state: &State,
    key: &ResourceKey,
    visibility: Option<Visibility>,
) -> Result {
    let (cx, own) = (holder.cx, holder.person());
    holder.require(&["admin"])?;
    let resource = holder.facts.lineage.first().ok_or_else(|| not_found(key))?;
    let changed =
        edited([Arc::new(ResourceFacts { visibility, ..ResourceFacts::clone(resource) })]);
    for place in Place::all_below(cx.policy, state, &[key.clone()].into())? {
        if cx.policy.visibility(&place.lineage)
            != cx.policy.visibility(&place.with(&changed).lineage)
        {
            let held = own.holds(cx, &place, cx.now, Counting::All)?;
            if !place.kind.action("admin").is_some_and(|admin| held.contains(admin)) {
                return Err(higher(
                    "this also changes the visibility of a resource below, on which you lack admin",
                ));
            }
        }
    }
    Ok(())
}
