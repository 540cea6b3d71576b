//! `filter` and `fields` in an answer: removes the items and the fields that the caller may not have.

use smallvec::SmallVec;

use super::{Case, Inspector};
use crate::engine::{self, About, Extras, Need, Question};
use crate::gateway::{Gateway, Plan, PlannedList, Refusal, Request};
use crate::json::{Cuts, Json, JsonError, Object, Removal};
use crate::model::{ActionSet, Field, Name, ResourceKey, Subject};
use crate::route::Variable;

const MAX_ITEMS: usize = 100_000;

/// A longer list is decided in several loads, with a pause for other requests between them.
const ITEMS_IN_ONE_LOAD: usize = 2_000;

/// The most resources that [`Filtered`] names.
const MAX_NAMED: usize = 20;

/// An item of a list, and the resource that it stands for if it has an id.
type Item<'a> = (Json<'a>, Option<ResourceKey>);

/// What was removed from an answer.
#[derive(Debug, Default)]
pub struct Filtered {
    pub items: usize,
    /// The first of those items that have an id.
    pub resources: Vec<String>,
    pub fields: Vec<String>,
}

impl<'a> Inspector<'_, 'a> {
    pub(super) fn plan_list(&self, own: &Case<'a>) -> Result<Option<PlannedList<'a>>, Refusal> {
        let Some(filter) = &self.inspection.filter else { return Ok(None) };
        let (kind, id) = (filter.resource.kind, &filter.resource.id);
        Ok(Some(PlannedList {
            filter,
            kind: self.gateway.config.policy.type_at(kind).ok_or_else(Refusal::closed_route)?,
            id: self.matched.await_answer(id, &self.inputs, self.body_for([id])?)?,
            workspace: own.demand.workspace.clone(),
            record: self.inspection.fields.as_ref().map(|guard| &guard.record),
            asked: Vec::new(),
            revision: own.facts.revision,
        }))
    }
}

impl Gateway {
    /// Edits the app's successful answer as the plan says. After an error, `answer` must not be sent.
    pub async fn filter(
        &self,
        plan: &Plan<'_>,
        request: &Request<'_>,
        subject: Option<&Subject>,
        answer: &mut Vec<u8>,
    ) -> Result<Filtered, Refusal> {
        let mut filtered = Filtered::default();
        if let Some(list) = &plan.list {
            self.cut_items(list, request, subject, answer, &mut filtered).await?.apply(answer);
        }
        if !plan.hidden.is_empty() {
            let removal = cut_fields(plan, answer).map_err(Refusal::unreadable_answer)?;
            if !removal.is_empty() {
                filtered.fields.extend(plan.hidden.iter().map(|field| field.path.to_string()));
            }
            removal.apply(answer);
        }
        Ok(filtered)
    }

    async fn cut_items(
        &self,
        list: &PlannedList<'_>,
        request: &Request<'_>,
        subject: Option<&Subject>,
        answer: &[u8],
        filtered: &mut Filtered,
    ) -> Result<Removal, Refusal> {
        let mut cuts = Cuts::new(answer);
        let (whole, items) =
            find_list(list, answer, &mut cuts).map_err(Refusal::unreadable_answer)?;
        let (mut stays, mut ever_hidden) =
            (Vec::with_capacity(items.len()), vec![false; list.kind.fields.len()]);
        let record = list.record.map(|path| path.0.as_slice()).unwrap_or_default();
        let places = Vec::from_iter(list.kind.fields.iter().map(|field| places_of(field, record)));
        for (number, chunk) in items.chunks(ITEMS_IN_ONE_LOAD).enumerate() {
            if number > 0 {
                tokio::task::yield_now().await;
            }
            let keys = Vec::from_iter(chunk.iter().filter_map(|(_, key)| key.as_ref()));
            let mut held = self.decide_items(list, request, subject, keys).await?.into_iter();
            for (item, key) in chunk {
                let held = key.as_ref().and_then(|_| held.next().flatten());
                let mut hidden = SmallVec::<[&[Name]; 4]>::new();
                let mut kept =
                    held.is_some_and(|held| !list.asked.iter().any(|it| it.is_hidden_from(held)));
                if let (true, Some(held), Some(record)) = (kept, held, list.record) {
                    for ((field, places), ever) in
                        list.kind.fields.iter().zip(&places).zip(&mut ever_hidden)
                    {
                        if field.is_hidden_from(held) {
                            hidden.extend(places.iter().map(Vec::as_slice));
                            *ever = true;
                        }
                    }
                    match item.get(&record.0) {
                        _ if hidden.is_empty() => {}
                        Ok(Some(record)) if record.is_object() => {
                            cuts.remove(*item, &hidden).map_err(Refusal::unreadable_answer)?
                        }
                        _ => kept = false,
                    }
                }
                if !kept {
                    filtered.items += 1;
                    let named = key.as_ref().filter(|_| filtered.resources.len() < MAX_NAMED);
                    filtered.resources.extend(named.map(ToString::to_string));
                }
                stays.push(kept);
            }
        }
        let fields = list.kind.fields.iter().zip(ever_hidden).filter(|(_, ever)| *ever);
        filtered.fields.extend(fields.map(|(field, _)| field.path.to_string()));
        cuts.retain(whole, items.into_iter().map(|(item, _)| item).zip(stays));
        Ok(cuts.finish())
    }

    /// For each resource, all that the caller holds on it, or `None` if the filter's action is refused.
    async fn decide_items<'k>(
        &self,
        list: &PlannedList<'_>,
        request: &Request<'_>,
        subject: Option<&Subject>,
        keys: Vec<&'k ResourceKey>,
    ) -> Result<Vec<Option<ActionSet>>, Refusal> {
        let (policy, now) = (&*self.config.policy, self.clock.now());
        // Each item is decided as its own route would decide a GET.
        let question = |key, now| Question {
            workspace: list.workspace.as_ref(),
            client: request.client,
            extras: Extras { method: Some("GET"), ..Extras::default() },
            ..Question::new(subject, About::Resource(list.kind, Some(key)), now)
        };
        let wanted = Vec::from_iter(keys.iter().map(|key| question(key, now).wanted(policy)));
        let all_facts = self.facts.gather_each(&wanted, list.revision).await?;
        let now = self.clock.now();
        let decide = |(key, facts): (&'k ResourceKey, Option<_>)| {
            let (question, facts) = (question(key, now), facts?);
            let assessment = engine::assess(policy, &question, &facts);
            assessment
                .answer(Need::Action(list.filter.action))
                .is_allowed()
                .then(|| assessment.allowed())
        };
        Ok(keys.iter().copied().zip(all_facts).map(decide).collect())
    }
}

/// The list and its items. What lies beside it is cut, unless it is kept.
fn find_list<'a>(
    list: &PlannedList<'_>,
    answer: &'a [u8],
    cuts: &mut Cuts<'a>,
) -> Result<(Json<'a>, Vec<Item<'a>>), JsonError> {
    let (mut whole, filter) = (Json::new(answer)?, list.filter);
    if !filter.items.0.is_empty() {
        let kept = filter.keep.iter().chain([&filter.items]).map(|path| path.0.as_slice());
        whole = cuts
            .keep_only(whole, &Vec::from_iter(kept))?
            .get(&filter.items.0)?
            .ok_or(JsonError::Shape)?;
    }
    // Go writes an empty list as null.
    if whole.is_null() {
        return Ok((whole, Vec::new()));
    }
    let items = whole
        .map_items(MAX_ITEMS, |item, object| (item, object.and_then(|it| key_of(list, it))))?;
    Ok((whole, items))
}

fn key_of(list: &PlannedList<'_>, item: &Object<'_>) -> Option<ResourceKey> {
    let id = list.id.complete(|variable| match variable {
        Variable::Item(path) => item.get(&path.0).ok()??.id(),
        _ => None,
    });
    Some(ResourceKey { kind: list.kind.name.clone(), id: id.ok()? })
}

fn cut_fields(plan: &Plan<'_>, answer: &[u8]) -> Result<Removal, JsonError> {
    let path = plan.record.map(|path| path.0.as_slice()).unwrap_or_default();
    let (whole, mut cuts) = (Json::new(answer)?, Cuts::new(answer));
    whole.get(path)?.filter(|it| it.is_object() || it.is_list()).ok_or(JsonError::Shape)?;
    let places = Vec::from_iter(plan.hidden.iter().flat_map(|field| places_of(field, path)));
    cuts.remove(whole, &Vec::from_iter(places.iter().map(Vec::as_slice)))?;
    Ok(cuts.finish())
}

/// Where a field is removed: in the record, and also beside it, since only the id may be wrapped, as in `metadata.uid`.
fn places_of(field: &Field, record: &[Name]) -> Vec<Vec<Name>> {
    let beside = (!record.is_empty() && record.first() != field.path.0.first())
        .then(|| field.path.0.clone());
    [[record, &field.path.0].concat()].into_iter().chain(beside).collect()
}
