//! The audit trail shows a reader only the records that they may read themselves.

use serde_json::Value;

use crate::model::{Principal, ResourceKey, Timestamp, WorkspaceId};
use crate::store::{Read, State};
use crate::write::authorize::{may_read, may_read_deleted};
use crate::write::context::Context;
use crate::write::error::Result;
use crate::write::records::{Target, hide_ids, is_hidden};

/// Takes from the entries of a workspace's trail what the actor may not see. That something was done, and by whom, stays.
pub fn hide_unreadable(
    cx: Context<'_>,
    state: &State,
    id: &WorkspaceId,
    entries: &mut [Value],
) -> Result {
    state.prefetch(entries.iter().filter_map(|entry| parsed(entry, "resource")).map(Read::Lineage));
    // All are looked at, so that one load brings what any of them lacks.
    entries
        .iter_mut()
        .map(|entry| hide_in(cx, state, id, entry))
        .collect::<Vec<_>>()
        .into_iter()
        .collect()
}

fn hide_in(cx: Context<'_>, state: &State, id: &WorkspaceId, entry: &mut Value) -> Result {
    let key: Option<ResourceKey> = parsed(entry, "resource");
    let is_offer = matches!(
        entry.get("action").and_then(Value::as_str),
        Some("offer_transfer" | "withdraw_transfer")
    );
    let readable = match &key {
        Some(key) => may_read_resource(cx, state, id, key, entry),
        None => !is_offer || may_read(cx, state, &Target::Transfer(id.clone())).is_ok(),
    };
    let grants = key.map(|key| format!("resources/{key}/grants"));
    let grantee =
        grants.as_ref().and_then(|grants| entry.get("target")?.as_str()?.strip_prefix(grants));
    let grantee = grantee.and_then(|rest| rest.strip_prefix('/')).map(str::parse::<Principal>);
    let address =
        ["after", "before"].iter().find_map(|side| entry.get(side)?.get("shared_with")?.as_str());
    let target = match (grants, grantee, address) {
        (Some(grants), Some(_), _) if !readable => Some(grants),
        (Some(grants), Some(Ok(to)), Some(address)) if is_hidden(cx, state, id, &to)? => {
            Some(format!("{grants}/email:{address}"))
        }
        _ => None,
    };
    let Some(fields) = entry.as_object_mut() else { return Ok(()) };
    fields.extend(target.map(|target| ("target".into(), target.into())));
    fields.retain(|name, _| readable || !["before", "after", "detail"].contains(&name.as_str()));
    ["before", "after"]
        .iter()
        .try_for_each(|side| fields.get_mut(*side).map_or(Ok(()), |it| hide_ids(cx, state, id, it)))
}

/// An id can be used again, so an entry from before the present record, or one that replaces another, is about one
/// that was deleted.
fn may_read_resource(
    cx: Context<'_>,
    state: &State,
    id: &WorkspaceId,
    key: &ResourceKey,
    entry: &Value,
) -> bool {
    let time: Option<Timestamp> = parsed(entry, "time");
    let [old, new] = ["before", "after"].map(|side| entry.get(side)?.get("uuid"));
    let replaces = old.zip(new).is_some_and(|(old, new)| old != new);
    let found = state.resource(key).filter(|_| !replaces);
    match found.filter(|record| record.workspace == *id && record.created_at <= time) {
        Some(_) => may_read(cx, state, &Target::Resource(key.clone())).is_ok(),
        None => may_read_deleted(cx, state, id, &key.kind).is_ok(),
    }
}

fn parsed<T: std::str::FromStr>(entry: &Value, field: &str) -> Option<T> {
    entry.get(field)?.as_str()?.parse().ok()
}
