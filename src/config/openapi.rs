//! The operations of an OpenAPI 3 or Swagger 2 description.

mod details;

use std::path::{Path, PathBuf};

use http::Method;
use percent_encoding::percent_decode_str;

pub use self::details::Details;

use self::details::Resolver;
use super::sections::check_route_keys;
use super::yaml::{self, Entry, Node, Value};
use super::{Problem, Problems};
use crate::model::Map;

const EXTENSION: &str = "x-doorward";
const METHODS: &[&str] =
    &["get", "put", "post", "delete", "options", "head", "patch", "trace", "query"];
const OTHER_KEYS: &[&str] =
    &["$ref", "summary", "description", "servers", "parameters", "additionalOperations"];
const MAX_REFERENCES: usize = 16;

pub struct Description {
    /// In the order written.
    pub operations: Vec<Operation>,
    pub warnings: Problems,
}

pub struct Operation {
    pub method: Method,
    /// That of its first server, or empty.
    pub host: String,
    /// As written, after the base path.
    pub path: String,
    pub id: Option<String>,
    pub summary: Option<String>,
    /// Keys of a route: its own `x-doorward`, or else its path's.
    pub extension: Option<Node>,
    pub details: Details,
    /// Where it is written.
    pub at: Node,
}

/// `base_path` replaces the base paths that the description gives.
pub fn read_openapi(path: &Path, base_path: Option<&str>) -> Result<Description, Problems> {
    let root = yaml::foreign(path)?;
    let version = ["openapi", "swagger"].map(|key| root.get(key).and_then(Node::text));
    if !matches!(version.map(|it| it?.split('.').next()), [Some("3"), _] | [_, Some("2")]) {
        let problem = Problem::in_file(path, "this is not OpenAPI 3 or Swagger 2");
        return Err(problem.hint("such a file has `openapi: 3.…` or `swagger: \"2.0\"`").into());
    }
    let mut reader = Reader { root: &root, base_path, found: Found::default() };
    reader.check_no_extension(&root);
    let paths = root.get("paths").and_then(|paths| reader.followed(paths).pop());
    paths.iter().for_each(|paths| reader.check_no_extension(paths));
    for entry in paths.iter().flat_map(Node::entries).filter(|it| !it.name().starts_with("x-")) {
        reader.path_item(entry);
    }
    let Found { operations, mut errors, warnings, .. } = reader.found;
    if operations.is_empty() && errors.is_empty() {
        errors.push(Problem::in_file(path, "there is no operation under `paths`"));
    }
    errors.or(Some(Description { operations, warnings }))
}

struct Reader<'a> {
    root: &'a Node,
    base_path: Option<&'a str>,
    found: Found,
}

#[derive(Default)]
struct Found {
    operations: Vec<Operation>,
    errors: Problems,
    warnings: Problems,
    files: Map<PathBuf, Node>,
}

impl Reader<'_> {
    fn path_item(&mut self, Entry { key: path, value }: &Entry) {
        // Keys beside a `$ref` take precedence over those of its target.
        let layers = self.followed(value);
        let field = |key| layers.iter().find_map(|layer| layer.get(key));
        let mut methods = Vec::new();
        for entry in layers.iter().flat_map(Node::entries) {
            match entry.name() {
                "additionalOperations" => methods.extend(entry.value.entries()),
                name if METHODS.contains(&name.to_lowercase().as_str()) => methods.push(entry),
                name if OTHER_KEYS.contains(&name) => {}
                name if name.starts_with("x-") => self.check_spelling(entry),
                // An unknown key is an error: ignoring it could hide an operation from `routes cover`.
                name => self.found.errors.push(
                    (entry.key.problem(format_args!("unknown key `{name}`")))
                        .suggest(name, METHODS.iter().chain(OTHER_KEYS).copied()),
                ),
            }
        }
        let mut seen = Vec::new();
        for entry in methods {
            let Ok(method) = entry.name().to_uppercase().parse::<Method>() else {
                self.found.errors.push(entry.key.problem("this is no method"));
                continue;
            };
            if seen.contains(&method) {
                continue;
            }
            seen.push(method.clone());
            let own = self.followed(&entry.value);
            own.iter().flat_map(Node::entries).for_each(|entry| self.check_spelling(entry));
            let own = |key| own.iter().find_map(|layer| layer.get(key));
            let text = |key| {
                let text = own(key).filter(|node| !node.is_null())?.text()?.trim();
                (!text.is_empty()).then(|| text.to_owned())
            };
            let extension = own(EXTENSION).or(field(EXTENSION)).cloned();
            extension.iter().for_each(|keys| check_route_keys(keys, &mut self.found.errors));
            let lists = [own("servers"), field("servers"), self.root.get("servers")];
            let (host, base) = self.server(lists.into_iter().flatten());
            let parameters = [own("parameters"), field("parameters")].into_iter().flatten();
            let details =
                Resolver(|node: &Node| self.resolved(node)).details(parameters, own("responses"));
            let path = path.text().unwrap_or_default();
            self.found.operations.push(Operation {
                method,
                host,
                path: format!("{base}/{}", path.strip_prefix('/').unwrap_or(path)),
                id: text("operationId"),
                summary: text("summary"),
                extension,
                details,
                at: entry.key.clone(),
            });
        }
    }

    /// The host and the base path, from the nearest list that has a server.
    fn server<'n>(&mut self, mut lists: impl Iterator<Item = &'n Node>) -> (String, String) {
        let list = lists.find(|list| list.items().next().is_some());
        let servers: Vec<_> = list.into_iter().flat_map(Node::items).map(host_and_path).collect();
        let swagger = |key| self.root.get(key).and_then(Node::text).unwrap_or_default().to_owned();
        let (host, base) =
            servers.first().cloned().unwrap_or((swagger("host"), swagger("basePath")));
        let base = base_path(self.base_path.unwrap_or(&base));
        if let (Some(list), None) = (list, self.base_path)
            && servers.iter().any(|(_, other)| base_path(other) != base)
        {
            let problem = list.problem("these servers differ in their paths, and the first counts");
            self.found.warnings.push(problem.hint("choose another with --base-path").warning());
        }
        (host, base)
    }

    /// The node, and all that its `$ref` leads to.
    fn followed(&mut self, start: &Node) -> Vec<Node> {
        let mut layers = vec![start.clone()];
        while let Some(reference) = layers.last().and_then(|last| last.get("$ref")) {
            let target = if layers.len() > MAX_REFERENCES {
                Err(reference.problem("this reference leads in a circle").into())
            } else {
                self.target(reference)
            };
            match target {
                Ok(target) => layers.push(target),
                Err(problems) => {
                    self.found.errors.append(problems);
                    break;
                }
            }
        }
        for layer in layers.iter().filter(|it| !it.is_null() && !matches!(it.value, Value::Map(_)))
        {
            self.found.errors.push(layer.problem("expected a map"));
        }
        layers
    }

    /// What the node's `$ref` leads to in the end. One that leads nowhere is no error, since no route depends on it.
    fn resolved(&mut self, start: &Node) -> Option<Node> {
        let mut node = start.clone();
        for _ in 0..MAX_REFERENCES {
            let Some(reference) = node.get("$ref") else { return Some(node) };
            node = self.target(reference).ok()?;
        }
        None
    }

    fn target(&mut self, reference: &Node) -> Result<Node, Problems> {
        let text = reference.text().unwrap_or_default();
        let (file, pointer) = text.split_once('#').unwrap_or((text, ""));
        if file.contains("://") {
            let problem = reference.problem("references to URLs are not followed");
            return Err(problem.hint("bundle the description, or refer to a local file").into());
        }
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let path = match file {
            "" => reference.file().to_path_buf(),
            _ => reference.resolve(decoded(file)),
        };
        if *path != **self.root.file() && !self.found.files.contains_key(&path) {
            if !path.is_file() {
                return Err(reference.problem("there is no such file").into());
            }
            self.found.files.insert(path.clone(), yaml::foreign(&path)?);
        }
        let root = self.found.files.get(&path).unwrap_or(self.root);
        let pointer = decoded(pointer);
        let mut steps =
            pointer.split('/').skip(1).map(|it| it.replace("~1", "/").replace("~0", "~"));
        let found = steps.try_fold(root, |node, step| node.get(&step));
        let found = found.filter(|_| pointer.is_empty() || pointer.starts_with('/'));
        found.cloned().ok_or_else(|| reference.problem("this reference leads nowhere").into())
    }

    fn check_no_extension(&mut self, node: &Node) {
        if node.get(EXTENSION).is_some() {
            let problem = node.key(EXTENSION).problem("`x-doorward` has no effect here");
            self.found.errors.push(problem.hint("put it on an operation or a path"));
        }
    }

    /// Reports a misspelt `x-doorward`. The operation would otherwise inherit that of its path, which may allow more.
    fn check_spelling(&mut self, entry: &Entry) {
        if entry.name() != EXTENSION && super::closest(entry.name(), &[EXTENSION]).is_some() {
            let problem = entry.key.problem(format_args!("unknown key `{}`", entry.name()));
            self.found.errors.push(problem.suggest(entry.name(), [EXTENSION]));
        }
    }
}

/// The host and path of a server's URL, with its variables set to their defaults.
fn host_and_path(server: &Node) -> (String, String) {
    let mut url = server.at("url").text().unwrap_or_default().to_owned();
    for variable in server.get("variables").map(Node::entries).unwrap_or_default() {
        if let Some(default) = variable.value.get("default").and_then(Node::text) {
            url = url.replace(&format!("{{{}}}", variable.name()), default);
        }
    }
    match url.split_once("://").map(|(_, rest)| rest).or(url.strip_prefix("//")) {
        Some(rest) => {
            let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
            (host.into(), path.into())
        }
        None => (String::new(), url),
    }
}

/// Normalises a base path: it is empty, or has a leading slash and no trailing one.
fn base_path(text: &str) -> String {
    text.split('/').filter(|it| !matches!(*it, "" | ".")).flat_map(|it| ["/", it]).collect()
}
