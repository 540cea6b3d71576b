//! How a change to what a route does beyond its one decision affects access. Each key is judged by itself, and the
//! riskiest effect counts: a new tool opens the route, whatever else it loses.

use std::collections::{BTreeMap, BTreeSet};

use http::{Method, StatusCode};

use super::Effect;
use super::need::{Need, fill};
use crate::model::{JsonPath, Name, Policy, Visibility};
use crate::route::{Matched, RecordChange, ResourceTemplate, RouteAccess};

#[derive(Default)]
pub struct Keys<'a> {
    /// `None`: any.
    query: Option<BTreeSet<&'a Name>>,
    hide: bool,
    also: Vec<Need<'a>>,
    registers: Option<Registers<'a>>,
    /// With whether it takes all that lies below.
    unregisters: Option<bool>,
    moves_to: Option<String>,
    filter: Option<Filter<'a>>,
    /// What it takes to read and to write each guarded field, by type, path and verb.
    fields: BTreeMap<(&'a str, String, &'static str), Need<'a>>,
    record: Option<&'a JsonPath>,
    /// `None` where nothing reads the record in the request.
    request_record: Option<&'a JsonPath>,
    put_merges: bool,
    mcp: Option<Mcp<'a>>,
}

struct Registers<'a> {
    /// The resource, its parent, and the status that creates it.
    what: (String, Option<String>, StatusCode),
    visibility: Option<Visibility>,
    needs: Option<Need<'a>>,
}

struct Filter<'a> {
    items: &'a JsonPath,
    need: Need<'a>,
    keep: BTreeSet<String>,
}

struct Mcp<'a> {
    tools: BTreeMap<&'a Name, Vec<Need<'a>>>,
    allow: BTreeSet<&'a Name>,
}

impl<'a> Keys<'a> {
    pub fn of(policy: &'a Policy, matched: &Matched<'a>, method: &Method) -> Self {
        let route = matched.route;
        let query = route.query.as_ref().map(BTreeSet::from_iter);
        let mut keys = Self { query, hide: route.hide, ..Self::default() };
        let Some(inspection) = &route.inspection else { return keys };
        let needs = |all: &'a [RouteAccess]| {
            Vec::from_iter(all.iter().map(|it| Need::of(it, policy, matched)))
        };
        let name = |it: &ResourceTemplate| {
            let kind = policy.type_at(it.kind).map_or("", |kind| &kind.name);
            format!("{kind}/{}", fill(&it.id, matched))
        };
        keys.also = needs(&inspection.also);
        match &inspection.change {
            Some(RecordChange::Registers(it)) => {
                keys.registers = Some(Registers {
                    what: (name(&it.resource), it.parent.as_ref().map(name), it.status),
                    visibility: it.visibility,
                    needs: it
                        .needs
                        .map(|action| Need::action(policy, it.resource.kind, None, action)),
                });
            }
            Some(RecordChange::Unregisters { below }) => keys.unregisters = Some(*below),
            Some(RecordChange::MovesTo(parent)) => keys.moves_to = Some(name(parent)),
            None => {}
        }
        keys.filter = inspection.filter.as_ref().map(|it| Filter {
            items: &it.items,
            need: Need::action(
                policy,
                it.resource.kind,
                Some(fill(&it.resource.id, matched)),
                it.action,
            ),
            keep: it.keep.iter().map(ToString::to_string).collect(),
        });
        keys.mcp = inspection.mcp.as_ref().map(|mcp| Mcp {
            tools: mcp.tools.iter().map(|(name, all)| (name, needs(all))).collect(),
            allow: mcp.allow.iter().collect(),
        });
        let reads_record = inspection.fields.is_some() || inspection.registers().is_some();
        keys.request_record =
            (reads_record && !method.is_safe()).then_some(&inspection.request_record);
        if let Some(guard) = &inspection.fields {
            keys.record = Some(&guard.record);
            keys.put_merges = guard.put_merges && method == Method::PUT;
            let carried = inspection.registers().map(|it| it.resource.kind).or(route.access.kind());
            let listed = inspection.filter.as_ref().map(|it| it.resource.kind);
            for kind in carried.into_iter().chain(listed).filter_map(|it| policy.type_at(it)) {
                for field in &kind.fields {
                    let write = Some(field.write).filter(|_| !method.is_safe());
                    for (verb, action) in [("read", field.read), ("write", write)] {
                        let need = action.map(|it| Need::action(policy, kind.index, None, it));
                        keys.fields.extend(
                            need.map(|it| ((&*kind.name, field.path.to_string(), verb), it)),
                        );
                    }
                }
            }
        }
        keys
    }

    /// The guards of fields that `other` lacks or has in another form, in words. If `other` guards none, the route's
    /// own phrase says all.
    pub fn fields_beyond(&self, other: &Self) -> Vec<String> {
        let own = self
            .fields
            .iter()
            .filter(|(key, need)| other.record.is_some() && other.fields.get(*key) != Some(*need));
        own.filter_map(|((_, path, verb), need)| match need {
            Need::Action { action, .. } => Some(format!("{action} to {verb} {path}")),
            _ => None,
        })
        .collect()
    }

    /// `None` if `new` does the same. `policy` is the new one.
    pub fn effect(&self, new: &Self, policy: &Policy) -> Option<Effect> {
        let need = |old: &Need<'a>, new: &Need<'a>| {
            (old != new).then(|| Effect::of(old.implies(new, policy), new.implies(old, policy)))
        };
        let fields = BTreeSet::from_iter(self.fields.keys().chain(new.fields.keys()));
        let fields =
            fields.into_iter().map(|it| limit(self.fields.get(it), new.fields.get(it), need));
        let effects = [
            limit(self.query.as_ref(), new.query.as_ref(), accepted),
            switch(!self.hide, !new.hide),
            required(&self.also, &new.also, policy),
            // It makes the caller an owner.
            gift(self.registers.as_ref(), new.registers.as_ref(), |old, new| {
                let needs = gift(old.needs.as_ref(), new.needs.as_ref(), need);
                riskiest([
                    other(&old.what, &new.what),
                    visibility(old.visibility, new.visibility),
                    needs,
                ])
            }),
            // Without it, a reused id inherits the grants of a deleted record.
            limit(self.unregisters, new.unregisters, switch),
            // Without it, a record keeps what its old parent grants. Another parent, or a new one, grants other things.
            other(&self.moves_to, &new.moves_to)
                .map(|effect| if new.moves_to.is_none() { Effect::Opens } else { effect }),
            limit(self.filter.as_ref(), new.filter.as_ref(), |old, new| {
                riskiest([
                    other(old.items, new.items),
                    need(&old.need, &new.need),
                    accepted(&old.keep, &new.keep),
                ])
            }),
            riskiest(fields),
            self.request_record.zip(new.request_record).and_then(|(old, new)| other(old, new)),
            self.record.zip(new.record).and_then(|(old, now)| {
                riskiest([other(old, now), switch(self.put_merges, new.put_merges)])
            }),
            limit(self.mcp.as_ref(), new.mcp.as_ref(), |old, new| {
                let tools = old.tools.keys().chain(new.tools.keys()).map(|name| {
                    gift(old.tools.get(name), new.tools.get(name), |old, new| {
                        required(old, new, policy)
                    })
                });
                riskiest(tools.chain([accepted(&old.allow, &new.allow)]))
            }),
        ];
        riskiest(effects)
    }
}

pub fn riskiest(effects: impl IntoIterator<Item = Option<Effect>>) -> Option<Effect> {
    effects.into_iter().flatten().min()
}

/// For a key whose removal opens.
fn limit<T>(
    old: Option<T>,
    new: Option<T>,
    both: impl Fn(T, T) -> Option<Effect>,
) -> Option<Effect> {
    match (old, new) {
        (Some(old), Some(new)) => both(old, new),
        (old, new) => switch(old.is_none(), new.is_none()),
    }
}

/// For a key whose addition opens.
fn gift<T>(
    old: Option<T>,
    new: Option<T>,
    both: impl Fn(T, T) -> Option<Effect>,
) -> Option<Effect> {
    match (old, new) {
        (Some(old), Some(new)) => both(old, new),
        (old, new) => switch(old.is_some(), new.is_some()),
    }
}

fn switch(was_open: bool, is_open: bool) -> Option<Effect> {
    (was_open != is_open).then_some(if is_open { Effect::Opens } else { Effect::Closes })
}

/// For a value that has no direction.
fn other<T: PartialEq>(old: &T, new: &T) -> Option<Effect> {
    (old != new).then_some(Effect::Changes)
}

fn accepted<T: Ord>(old: &BTreeSet<T>, new: &BTreeSet<T>) -> Option<Effect> {
    (old != new).then(|| if new.is_subset(old) { Effect::Closes } else { Effect::Opens })
}

/// For needs that must all be met.
fn required(old: &[Need<'_>], new: &[Need<'_>], policy: &Policy) -> Option<Effect> {
    let lacks = |own: &[Need<'_>], all: &[Need<'_>]| {
        all.iter().any(|need| !own.iter().any(|it| it.implies(need, policy)))
    };
    riskiest([lacks(new, old).then_some(Effect::Opens), lacks(old, new).then_some(Effect::Closes)])
}

/// `None` stands for that of the parent or the type, which can be any.
fn visibility(old: Option<Visibility>, new: Option<Visibility>) -> Option<Effect> {
    let is_narrower =
        |one, other| one == Some(Visibility::Private) || other == Some(Visibility::Public);
    (old != new).then(|| Effect::of(is_narrower(old, new), is_narrower(new, old)))
}
