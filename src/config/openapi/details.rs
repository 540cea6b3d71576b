//! What an operation says of its query and its answers. A part that cannot be read says nothing.

use crate::config::yaml::Node;

/// The most schemas that one `allOf` may join, which also ends a circle.
const MAX_PARTS: usize = 64;

/// The keys under which answers usually hold their record or their list.
const WRAPPERS: [&str; 5] = ["data", "items", "results", "value", "content"];

#[derive(Default)]
pub struct Details {
    /// The names of the query parameters.
    pub query: Vec<String>,
    /// Present if it answers 201.
    pub created: Option<Created>,
    /// Present if its 200 is a list of records.
    pub list: Option<List>,
}

pub struct Created {
    /// The paths of the answer's values: its keys, then those of a record that it wraps.
    pub paths: Vec<String>,
    pub has_location: bool,
}

pub struct List {
    /// The key of the list. `None`: the answer is the list.
    pub items: Option<String>,
    pub item_keys: Vec<String>,
    /// The answer's other keys.
    pub beside: Vec<String>,
}

/// Follows a node's `$ref` to its end.
pub(super) struct Resolver<F>(pub F);

impl<F: FnMut(&Node) -> Option<Node>> Resolver<F> {
    /// `parameters` are the lists of the operation and of its path.
    pub fn details<'n>(
        &mut self,
        parameters: impl Iterator<Item = &'n Node>,
        responses: Option<&Node>,
    ) -> Details {
        let mut query = Vec::new();
        for parameter in parameters.flat_map(Node::items).filter_map(&mut self.0) {
            let text = |key| parameter.get(key).and_then(Node::text);
            if let (Some("query"), Some(name)) = (text("in"), text("name"))
                && !query.iter().any(|known| known == name)
            {
                query.push(name.to_owned());
            }
        }
        let [created, ok] = ["201", "200"].map(|status| self.0(responses?.get(status)?));
        Details {
            query,
            created: created.map(|response| self.created(&response)),
            list: ok.and_then(|response| self.list(json_schema(&response)?)),
        }
    }

    fn created(&mut self, response: &Node) -> Created {
        let own = json_schema(response).map(|schema| self.properties(schema)).unwrap_or_default();
        let mut paths = Vec::from_iter(own.iter().map(|(key, _)| key.clone()));
        for (key, schema) in own.iter().filter(|(key, _)| own.len() == 1 || key == "data") {
            paths.extend(self.properties(schema).iter().map(|(inner, _)| format!("{key}.{inner}")));
        }
        let mut headers = response.get("headers").into_iter().flat_map(Node::pairs);
        Created {
            paths,
            has_location: headers.any(|(name, _)| name.eq_ignore_ascii_case("location")),
        }
    }

    fn list(&mut self, schema: &Node) -> Option<List> {
        if let Some(item_keys) = self.item_keys(schema) {
            return Some(List { items: None, item_keys, beside: Vec::new() });
        }
        let own = self.properties(schema);
        let mut lists =
            Vec::from_iter(own.iter().filter_map(|(key, it)| Some((key, self.item_keys(it)?))));
        if lists.len() > 1 {
            lists.retain(|(key, _)| WRAPPERS.contains(&key.as_str()));
        }
        let [(items, item_keys)] = <[_; 1]>::try_from(lists).ok()?;
        let beside = own.iter().map(|(key, _)| key).filter(|key| *key != items).cloned().collect();
        Some(List { items: Some(items.clone()), item_keys, beside })
    }

    /// `None` unless the schema is a list of objects.
    fn item_keys(&mut self, schema: &Node) -> Option<Vec<String>> {
        let list = self.0(schema)?;
        let keys =
            Vec::from_iter(self.properties(list.get("items")?).into_iter().map(|(key, _)| key));
        (!keys.is_empty()).then_some(keys)
    }

    fn properties(&mut self, schema: &Node) -> Vec<(String, Node)> {
        let (mut waiting, mut found) = (vec![schema.clone()], Vec::<(String, Node)>::new());
        for _ in 0..MAX_PARTS {
            let Some(next) = waiting.pop() else { break };
            let Some(part) = self.0(&next) else { continue };
            for (key, value) in part.get("properties").into_iter().flat_map(Node::pairs) {
                if !found.iter().any(|(known, _)| known == key) {
                    found.push((key.into(), value.clone()));
                }
            }
            waiting.extend(part.get("allOf").into_iter().flat_map(Node::items).cloned());
        }
        found
    }
}

/// Swagger 2 has the schema in the response itself.
fn json_schema(response: &Node) -> Option<&Node> {
    let mut types = response.get("content").into_iter().flat_map(Node::pairs);
    let json = types.find(|(name, _)| name.contains("json")).map(|(_, content)| content);
    json.unwrap_or(response).get("schema")
}
