//! A route's `query`: the parameters that it accepts.

use compact_str::CompactStringExt;

use super::{Refusal, Request};
use crate::model::{Code, Name};
use crate::route::query;
use crate::settings::TokenSource;

pub(super) fn check(
    request: &Request<'_>,
    accepted: &[Name],
    tokens: &[TokenSource],
) -> Result<(), Refusal> {
    let Some(query) = request.query() else { return Ok(()) };
    let is_accepted = |name: &str| {
        accepted.iter().any(|own| own == name)
            || tokens.iter().any(|source| matches!(source, TokenSource::Query(own) if own == name))
    };
    if query::pairs(query).all(|(name, _)| is_accepted(&name)) {
        return Ok(());
    }
    let text = match accepted {
        [] => "this route accepts no query parameter, since its `query` lists none".into(),
        _ => format!(
            "this route accepts only these query parameters: {}",
            accepted.join_compact(", ")
        ),
    };
    Err(Refusal::because(Code::BadRequest, "query_parameter", text))
}
