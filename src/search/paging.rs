//! Filling a page from candidates, within a budget.

use std::collections::BTreeSet;

use crate::engine::Reason;
use crate::store::StoreError;
use crate::store::search::{Batch, Index, Span};

/// How many candidates a page may refuse before it ends short.
const SCAN_BUDGET: usize = 2_000;

/// Bounds the queries of a page whose candidates come few at a time.
const MAX_ROUNDS: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct Paging<'a> {
    /// The [`Page::next`] of the page before. Empty: the start.
    pub after: &'a str,
    pub limit: usize,
}

#[derive(Debug, Default)]
pub struct Page {
    /// In the byte order of their ids.
    pub found: Vec<Found>,
    /// The id after which to go on, if there may be more. It can be one that was refused, so do not show it.
    pub next: Option<String>,
}

#[derive(Debug)]
pub struct Found {
    pub id: String,
    pub reason: Reason,
}

/// The indexes from which a search reads its candidates.
pub(super) struct Candidates {
    /// What their keys start with.
    pub prefix: String,
    /// Each allowed key is in one of these.
    pub sources: Vec<Index>,
    /// Each allowed key is in this index too. Each round reads from this or from `sources`, whichever has fewer keys in
    /// the range at hand.
    pub bound: Option<Index>,
}

pub(super) trait Filter {
    /// Those of the keys that are allowed, in order, and no more than `enough`.
    fn allowed(
        &self,
        batch: &mut Batch,
        keys: &[String],
        enough: usize,
    ) -> impl Future<Output = Result<Vec<Found>, StoreError>> + Send;
}

impl Candidates {
    /// Looks for one more than the page holds, so that the last page is known to be the last.
    pub async fn page(
        mut self,
        batch: &mut Batch,
        filter: &impl Filter,
        Paging { after, limit }: Paging<'_>,
    ) -> Result<Page, StoreError> {
        let mut span = Span::of(&self.prefix);
        span.after.push_str(after);
        let (mut found, mut refused) = (Vec::new(), 0);
        for _ in 0..MAX_ROUNDS {
            let enough = (limit - found.len()).saturating_add(1);
            // Read larger chunks as refusals add up, so that a sparse result takes few queries.
            let count = enough.max(refused.min(SCAN_BUDGET - refused)).max(16);
            let Chunk { keys, end } = self.next(batch, &span, count).await?;
            let allowed = filter.allowed(batch, &keys, enough).await?;
            refused += keys.len() - allowed.len();
            found.extend(allowed);
            if found.len() > limit {
                found.truncate(limit);
                let next = Some(found.last().map_or(after, |last| &last.id).into());
                return Ok(Page { found, next });
            }
            let Some(end) = end else { return Ok(Page { found, next: None }) };
            span.after = end;
            if refused >= SCAN_BUDGET {
                break;
            }
        }
        Ok(Page { found, next: span.after.strip_prefix(&self.prefix).map(Into::into) })
    }

    async fn next(
        &mut self,
        batch: &mut Batch,
        span: &Span,
        count: usize,
    ) -> Result<Chunk, StoreError> {
        let chunk = Chunk::read(batch, &mut self.sources, span, count).await?;
        let (Some(bound), Some(end)) = (&mut self.bound, &chunk.end) else { return Ok(chunk) };
        let other = Chunk::read(batch, std::slice::from_mut(bound), span, count).await?;
        Ok(if other.end.as_ref().is_none_or(|further| further > end) { other } else { chunk })
    }
}

/// The keys of several indexes, merged, from the start of a span up to `end`.
pub(super) struct Chunk {
    pub keys: Vec<String>,
    /// The last key covered. `None`: the whole span is.
    pub end: Option<String>,
}

impl Chunk {
    pub async fn read(
        batch: &mut Batch,
        indexes: &mut [Index],
        span: &Span,
        count: usize,
    ) -> Result<Self, StoreError> {
        let (mut all, mut ends) = (BTreeSet::new(), Vec::new());
        for index in indexes {
            let keys = batch.snapshot.scan(index, span, count).await?;
            ends.extend(keys.last().filter(|_| keys.len() == count).cloned());
            if keys.len() < count {
                // The database may have passed over many rows to find that there are no more. Do not ask again.
                *index = Index::Listed(keys.iter().cloned().collect());
            }
            all.extend(keys);
        }
        let end = ends.into_iter().chain(all.iter().nth(count - 1).cloned()).min();
        let covered = |key: &String| end.as_ref().is_none_or(|end| key <= end);
        Ok(Self { keys: all.into_iter().take_while(covered).collect(), end })
    }
}

/// Keys come from the store, where only valid ones are written.
pub(super) fn parsed<K: std::str::FromStr>(keys: &[String]) -> Vec<K> {
    keys.iter().filter_map(|key| key.parse().ok()).collect()
}
