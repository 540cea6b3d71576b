//! `registers`, `unregisters`, `filter` and `query` for a draft, where the description shows a collection: a path,
//! and below it one with a parameter for the item.

use std::collections::BTreeMap;

use http::Method;

use crate::config::Operation;
use crate::config::yaml::{Node, scalar};
use crate::model::JsonPath;
use crate::route::Pattern;

/// An operation, with the route that is drafted for it.
pub struct Drafted<'a> {
    pub operation: &'a Operation,
    pub pattern: &'a Pattern,
    /// The keys of its `x-doorward` that the route has.
    pub keys: Option<&'a Node>,
    /// Its `resource`, with the route's names for the captures.
    pub resource: Option<String>,
}

pub struct Suggestion {
    pub key: &'static str,
    pub value: String,
    /// It has no placeholder, and its route can take it.
    pub can_load: bool,
}

/// What the routes for one item say of it.
#[derive(Default)]
struct Item<'a> {
    /// The name of the path's last capture.
    capture: &'a str,
    /// `TYPE/` and a template that has the capture.
    resource: Option<&'a str>,
    /// The action that a GET needs on that resource.
    read: Option<&'a str>,
}

/// A list for each route.
pub fn suggestions(routes: &[Drafted<'_>]) -> Vec<Vec<Suggestion>> {
    let mut items = BTreeMap::<&str, Item<'_>>::new();
    for route in routes.iter().filter(|route| route.operation.method == Method::GET) {
        if let Some((collection, capture)) = route.item_path() {
            let resource = route.own_resource(capture);
            let action = route.keys.and_then(|keys| keys.get("action"));
            let read = action.and_then(|it| it.text().or_else(|| it.get("GET")?.text()));
            items.insert(collection, Item { capture, resource, read });
        }
    }
    let mut all = Vec::from_iter(routes.iter().map(|route| Vec::from_iter(route.suggest(&items))));

    // With a filter anywhere, each route that is not public accepts only the parameters that it lists.
    let filters = || all.iter().flatten().filter(|it| it.key == "filter");
    let is_written = routes.iter().any(|route| route.has("filter"));
    let (may_need, needs) =
        (is_written || filters().next().is_some(), is_written || filters().any(|it| it.can_load));
    for (route, own) in routes.iter().zip(&mut all).filter(|_| may_need) {
        let names = &route.operation.details.query;
        if !names.is_empty() && !route.has("query") && route.access() != Some("public") {
            let can_load = needs && route.is_decided();
            own.push(Suggestion { key: "query", value: list(names.iter()), can_load });
        }
    }
    all
}

impl Drafted<'_> {
    fn suggest(&self, items: &BTreeMap<&str, Item<'_>>) -> Option<Suggestion> {
        let excluding = ["registers", "unregisters", "moves_to", "filter", "mcp"];
        if excluding.iter().any(|key| self.has(key)) || self.access() == Some("public") {
            return None;
        }
        let details = &self.operation.details;
        let below = items.get(self.pattern.path().trim_end_matches('/'));
        let is_anonymous = self.keys.and_then(|keys| keys.get("anonymous")).is_some();
        let can_write =
            self.is_decided() && self.access() != Some("authenticated") && !is_anonymous;
        match self.operation.method {
            Method::POST => {
                let (item, created) = (below?, details.created.as_ref()?);
                let id = item.id_among(&created.paths).map(|path| format!("response.{path}"));
                let id = id.or(created.has_location.then(|| "response_header.location".into()))?;
                let value = format!("{{resource: {}}}", item.resource_with(&id));
                Some(Suggestion {
                    key: "registers",
                    value,
                    can_load: can_write && item.resource.is_some(),
                })
            }
            Method::DELETE => {
                let (collection, capture) = self.item_path()?;
                let is_own = self.own_resource(capture).is_some();
                // If it is decided by another resource, it deletes something that has no record.
                let fits = items.contains_key(collection) && (is_own || !self.is_decided());
                fits.then(|| Suggestion {
                    key: "unregisters",
                    value: "true".into(),
                    can_load: can_write,
                })
            }
            Method::GET => {
                let (item, shown) = (below?, details.list.as_ref()?);
                let resource =
                    item.resource_with(&format!("item.{}", item.id_among(&shown.item_keys)?));
                let mut parts = Vec::new();
                if let Some(key) = &shown.items {
                    parts
                        .push(format!("items: {}", scalar(Some(key).filter(|it| is_one_key(it))?)));
                }
                parts.push(format!(
                    "resource: {resource}, action: {}",
                    scalar(item.read.unwrap_or("NAME"))
                ));
                let mut keep = shown.beside.iter().filter(|key| leads_to_a_page(key)).peekable();
                if keep.peek().is_some() {
                    parts.push(format!("keep: {}", list(keep)));
                }
                let can_load = self.is_decided() && item.resource.and(item.read).is_some();
                Some(Suggestion {
                    key: "filter",
                    value: format!("{{{}}}", parts.join(", ")),
                    can_load,
                })
            }
            _ => None,
        }
    }

    /// The collection's path and the item's capture, if the last segment is one capture.
    fn item_path(&self) -> Option<(&str, &str)> {
        let (collection, last) = self.pattern.path().trim_end_matches('/').rsplit_once('/')?;
        let capture = last.strip_prefix('{')?.strip_suffix('}')?;
        (!capture.contains(['{', '*'])).then_some((collection, capture))
    }

    fn own_resource(&self, capture: &str) -> Option<&str> {
        self.resource.as_deref().filter(|resource| resource.contains(&format!("{{{capture}}}")))
    }

    fn has(&self, key: &str) -> bool {
        self.keys.and_then(|keys| keys.get(key)).is_some_and(|value| !value.is_null())
    }

    fn access(&self) -> Option<&str> {
        self.keys?.get("access")?.text()
    }

    /// Whether it is neither public nor closed.
    fn is_decided(&self) -> bool {
        self.has("role")
            || self.has("resource")
            || matches!(self.access(), Some("member" | "authenticated"))
    }
}

impl Item<'_> {
    /// The value that the item's path takes: for `{note_id}`, the key `note_id` or else `id`.
    fn id_among<'p>(&self, paths: &'p [String]) -> Option<&'p str> {
        let last_word = self.capture.rsplit(['_', '-']).next().unwrap_or_default();
        let camel_id = self.capture.ends_with("Id").then_some("id");
        let is_plain =
            |path: &&String| path.parse::<JsonPath>().is_ok() && !path.contains(['{', '}']);
        [self.capture, last_word].into_iter().chain(camel_id).find_map(|name| {
            let mut named = paths.iter().filter(|path| path.rsplit('.').next() == Some(name));
            named.find(is_plain).map(String::as_str)
        })
    }

    fn resource_with(&self, variable: &str) -> String {
        let id = format!("{{{variable}}}");
        let own = self.resource.map(|it| it.replace(&format!("{{{}}}", self.capture), &id));
        scalar(&own.unwrap_or(format!("TYPE/{id}")))
    }
}

fn is_one_key(key: &str) -> bool {
    key.parse::<JsonPath>().is_ok_and(|path| path.0.len() == 1)
}

/// Totals and facets would tell of hidden items, so only the way to the neighbouring pages is kept.
fn leads_to_a_page(key: &str) -> bool {
    let lower = key.to_lowercase();
    is_one_key(key)
        && ["next", "prev", "has_more", "hasmore"].iter().any(|word| lower.starts_with(word))
}

fn list<'a>(names: impl Iterator<Item = &'a String>) -> String {
    format!("[{}]", Vec::from_iter(names.map(|name| scalar(name))).join(", "))
}
