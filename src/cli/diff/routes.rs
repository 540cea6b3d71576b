//! The requests that two configurations treat differently.
//!
//! Routes are compared by effect: both routers are asked about every route's least specific request, and about that
//! of every overlap of two routes. So it shows what a new route takes from others, and where a removed one's
//! requests fall.

use std::collections::{BTreeMap, BTreeSet};

use http::Method;
use serde::Serialize;

use super::Effect;
use super::gate::Gate;
use crate::config::Config;
use crate::route::Shape;

#[derive(Serialize)]
pub struct RouteChange {
    pub effect: Effect,
    /// Such as `GET, PUT`, `any` or `all but GET`.
    pub methods: String,
    pub path: String,
    pub before: String,
    pub after: String,
    /// The route that takes these requests now.
    pub at: Option<String>,
}

/// Requests that take the same routes, and change in the same way.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    effect: Effect,
    routes: [Option<usize>; 2],
    texts: [String; 2],
}

pub fn changes(old: &Config, new: &Config) -> Vec<RouteChange> {
    let routes = || old.router.routes().iter().chain(new.router.routes());
    let mut methods =
        Vec::from_iter(routes().flat_map(|route| route.methods().unwrap_or_default()));
    methods.extend([Method::GET, Method::HEAD, Shape::other_method()]);
    methods.sort_by_key(Method::to_string);
    methods.dedup();
    let everything = "/{*rest}".parse().map(|pattern| Shape::new(None, &pattern));
    let shapes = with_overlaps(routes().map(Shape::of).chain(everything).collect());
    let deepest = shapes.iter().map(Shape::depth).max().unwrap_or(0);

    let mut found: BTreeMap<Kind, Vec<(&Shape, BTreeSet<&str>)>> = BTreeMap::new();
    // The widest shapes come first, and cover the narrower ones that change in the same way.
    for shape in shapes.iter().rev() {
        let host = shape.sample_host();
        for path in shape.sample_paths(deepest) {
            for method in &methods {
                let [before, after] = [old, new].map(|side| Gate::of(side, &host, method, &path));
                let Some(effect) = before.effect(&after) else { continue };
                let routes = [&before, &after].map(|gate| gate.route().map(|it| it.index));
                let kind = Kind {
                    effect,
                    routes,
                    texts: [before.describe(&after), after.describe(&before)],
                };
                let (rows, method) = (found.entry(kind).or_default(), method.as_str());
                if !rows
                    .iter()
                    .any(|(wider, methods)| methods.contains(method) && wider.covers(shape))
                {
                    match rows.last_mut().filter(|(last, _)| *last == shape) {
                        Some((_, methods)) => drop(methods.insert(method)),
                        None => rows.push((shape, [method].into())),
                    }
                }
            }
        }
    }
    let mut changes = Vec::new();
    for (Kind { effect, routes: [_, route], texts: [before, after] }, rows) in found {
        let at = route.and_then(|index| new.router.routes().get(index));
        changes.extend(rows.into_iter().map(|(shape, own)| RouteChange {
            effect,
            methods: describe(&own, &methods),
            path: shape.to_string(),
            before: before.clone(),
            after: after.clone(),
            at: at.map(|route| route.source.to_string()),
        }));
    }
    changes.sort_by(|a, b| (a.effect, &a.path, &a.methods).cmp(&(b.effect, &b.path, &b.methods)));
    changes
}

fn with_overlaps(shapes: BTreeSet<Shape>) -> BTreeSet<Shape> {
    let pairs = shapes.iter().flat_map(|one| shapes.range(one..).map(move |other| (one, other)));
    pairs.filter_map(|(one, other)| one.overlap(other)).collect()
}

/// `HEAD` is not listed beside `GET`, which implies it.
fn describe(own: &BTreeSet<&str>, all: &[Method]) -> String {
    let is_open_ended = own.contains(Shape::other_method().as_str());
    let all = all.iter().map(Method::as_str);
    let mut named = Vec::from_iter(all.filter(|method| own.contains(method) != is_open_ended));
    if named.contains(&"GET") {
        named.retain(|method| *method != "HEAD");
    }
    match (is_open_ended, named.join(", ")) {
        (false, named) => named,
        (true, named) if named.is_empty() => "any".into(),
        (true, named) => format!("all but {named}"),
    }
}
