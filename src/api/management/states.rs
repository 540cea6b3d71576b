//! The list of records that are reserved, being deleted or frozen.

use super::Answer;
use super::page::{Paging, named};
use crate::api::caller::Caller;
use crate::api::error::ApiError;
use crate::api::extract::Query;

pub async fn list(caller: Caller, Query(paging): Query<Paging>) -> Answer {
    let key = caller.key().filter(|_| caller.user.is_none());
    let key = key.ok_or_else(|| ApiError::denied("only services may do this"))?;
    if key.types.is_some() {
        return Err(ApiError::denied(
            "the list spans types, so a key that is limited to some does not reach it",
        ));
    }
    let (page, mut from) = (paging.page::<String>()?, caller.snapshot().await?);
    let after = page.after.clone().unwrap_or_default();
    // PostgreSQL's text cannot hold NUL, and no id does.
    let after = after.replace('\0', " ");
    let found = from.states_page(key.workspaces.as_deref(), &after, page.to_fetch()).await?;
    let items = found.into_iter().map(|(key, record)| {
        (key.to_string(), named("resource", &key, record.with_teams_unqualified()))
    });
    Ok(page.answer(items, from.revision()))
}
