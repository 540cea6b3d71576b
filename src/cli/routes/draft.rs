//! `doorward routes from-openapi`

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use serde_json::json;

use super::OpenApi;
use super::suggest::{Drafted, Suggestion, suggestions};
use super::template::{Translated, translate};
use crate::cli::output::{count, plain, print, print_json};
use crate::config::yaml::{Node, scalar};
use crate::config::{Description, Operation, Problems};
use crate::route::{PathRules, Route, RouteAccess, RouteLocation, Router, Shape};

const HEAD: &str = "\
# Drafted by `doorward routes from-openapi`. Replace each `access: deny` with what the route needs:
#   access: public, authenticated or member; role: NAME; or resource: TYPE/{id} with action: NAME
version: 1
";

/// Draft a route for each operation, closed unless its x-doorward says who may pass
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorward routes from-openapi openapi.yaml -o routes.yaml
  doorward routes from-openapi swagger.json --base-path /api

On an operation or a path, x-doorward holds the keys of its route:
  x-doorward: {resource: \"document/{id}\", action: read}

Where the description shows a collection, the draft suggests registers, unregisters, filter and query as comments.")]
pub struct Args {
    #[command(flatten)]
    source: OpenApi,
    /// Write the draft to this file, which must not exist
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the suggestions as keys where x-doorward gives all that they need. Those routes then need the proxy
    #[arg(long)]
    apply_suggestions: bool,
}

struct Draft<'a> {
    /// The route's operations: several if no route can tell them apart.
    operations: Vec<&'a Operation>,
    /// Only the route's pattern and host are set.
    route: Route,
    /// The keys after `match`, with their values as YAML.
    keys: Vec<(String, String)>,
    /// Its `resource`, with the route's names for the captures.
    resource: Option<String>,
    /// Further keys, which are written as comments.
    suggested: Vec<Suggestion>,
}

pub fn run(args: &Args, json: bool) -> anyhow::Result<ExitCode> {
    let Description { operations, mut warnings } = args.source.read()?;
    let mut drafts = Vec::new();
    let mut left_out = Vec::new();
    for operation in &operations {
        match Draft::of(operation) {
            Ok(draft) => drafts.push(draft),
            Err(cause) => {
                let message = format!("{} gets no route: {cause}", title(operation));
                warnings.push(operation.at.problem(&message).hint("write one for it").warning());
                left_out.push(format!("# {}\n", plain(&message)));
            }
        }
    }
    let mut drafts = join_ties(drafts, &mut warnings);
    add_suggestions(&mut drafts, args.apply_suggestions);
    let routes: String = drafts.iter().map(Draft::to_yaml).collect();
    let empty = if drafts.is_empty() { " []" } else { "" };
    let text = format!("{HEAD}{}routes:{empty}\n{routes}", left_out.concat());
    if let Some(path) = &args.output {
        File::create_new(path)
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    let closed = drafts.iter().filter(|draft| draft.keys.contains(&deny())).count();
    if json {
        print_json(&json!({
            "ok": true, "operations": operations.len(), "routes": drafts.len(), "closed": closed,
            "left_out": left_out.len(), "warnings": warnings, "yaml": text,
        }))?;
    } else {
        if args.output.is_none() {
            print(&text)?;
        }
        let (operations, routes) =
            (count(operations.len(), "operation"), count(drafts.len(), "route"));
        eprintln!("{warnings}{operations}: {routes}, {closed} of them closed");
    }
    Ok(ExitCode::SUCCESS)
}

impl<'a> Draft<'a> {
    fn of(operation: &'a Operation) -> anyhow::Result<Self> {
        let Translated { pattern, renamed } = translate(operation)?;
        let extension = operation.extension.as_ref();
        let rename = |text: String| {
            let one = |text: String, (old, new): &(String, String)| {
                text.replace(&format!("{{{old}}}"), &format!("{{{new}}}"))
            };
            renamed.iter().fold(text, one)
        };
        let key = |(key, value): (&str, &Node)| (key.to_owned(), rename(value.to_flow()));
        let resource = extension.and_then(|keys| keys.get("resource")?.text());
        let resource = resource.map(|text| rename(text.into()));
        let mut keys: Vec<_> = extension.into_iter().flat_map(Node::pairs).map(key).collect();
        keys.retain(|(_, value)| value != "null");
        if !keys.iter().any(|(key, _)| ["access", "role", "resource", "action"].contains(&&**key)) {
            keys.insert(0, deny());
        }
        let host = extension.and_then(|keys| keys.get("host")?.text());
        let host = host.map(str::parse).transpose()?;
        let source = RouteLocation { file: operation.at.file().clone(), line: operation.at.line() };
        let route = Route { host, ..Route::new(source, pattern, RouteAccess::Deny) };
        Ok(Self { operations: vec![operation], route, keys, resource, suggested: Vec::new() })
    }

    /// Merges two drafts that tie. The result is `access: deny` unless both have the same keys and capture names.
    fn absorb(&mut self, other: &Self, warnings: &mut Problems) {
        let agree = self.keys == other.keys && self.route.captures().eq(other.route.captures());
        if !agree {
            self.keys.retain(|(key, _)| key == "host");
            self.keys.push(deny());
            self.resource = None;
        }
        let hint = if Shape::of(&self.route).has_path_of(&Shape::of(&other.route)) {
            "that route must suit both; it stays closed unless their x-doorward and parameter names agree"
        } else {
            "they differ in letter case: set paths.case_sensitive, and give each its own route"
        };
        for operation in &other.operations {
            let message = format!("{} shares the route {}", title(operation), self.route.pattern);
            warnings.push(operation.at.problem(message).hint(hint).warning());
        }
        self.operations.extend(&other.operations);
    }

    fn to_yaml(&self) -> String {
        let comment = |operation: &&Operation| {
            let words =
                Vec::from_iter(operation.id.iter().chain(&operation.summary).map(String::as_str));
            let text = if words.is_empty() { title(operation) } else { words.join(": ") };
            format!("  # {}\n", plain(&text))
        };
        let comments: String = self.operations.iter().map(comment).collect();
        let keys: String =
            self.keys.iter().map(|(key, value)| format!("    {key}: {value}\n")).collect();
        let suggested: String =
            self.suggested.iter().map(|it| format!("    # {}: {}\n", it.key, it.value)).collect();
        format!(
            "{comments}  - match: {}\n{keys}{suggested}",
            scalar(&self.route.pattern.to_string())
        )
    }
}

/// They stay comments unless `apply` is set, because the draft cannot know whether there is a proxy and a store to write.
fn add_suggestions(drafts: &mut [Draft<'_>], apply: bool) {
    let routes = drafts.iter().filter_map(|draft| {
        let operation = *draft.operations.first()?;
        let keys = operation.extension.as_ref().filter(|_| !draft.keys.contains(&deny()));
        Some(Drafted {
            operation,
            pattern: &draft.route.pattern,
            keys,
            resource: draft.resource.clone(),
        })
    });
    let all = suggestions(&Vec::from_iter(routes));
    let has_filter = drafts.iter().flat_map(|draft| &draft.keys).any(|(key, _)| key == "filter");
    for (draft, own) in drafts.iter_mut().zip(all) {
        for suggestion in own {
            // A filter that x-doorward itself has makes the lists necessary.
            if suggestion.can_load && (apply || (has_filter && suggestion.key == "query")) {
                draft.keys.push((suggestion.key.into(), suggestion.value));
            } else {
                draft.suggested.push(suggestion);
            }
        }
    }
}

/// Merges the drafts that the router reports as ties.
fn join_ties<'a>(drafts: Vec<Draft<'a>>, warnings: &mut Problems) -> Vec<Draft<'a>> {
    let routes = drafts.iter().map(|draft| draft.route.clone()).collect();
    let ties = Router::new(routes, PathRules::default()).err().unwrap_or_default();
    let mut drafts: Vec<_> = drafts.into_iter().map(Some).collect();
    for tie in ties {
        let second = drafts.get_mut(tie.second).and_then(Option::take);
        if let (Some(Some(first)), Some(second)) = (drafts.get_mut(tie.first), second) {
            first.absorb(&second, warnings);
        }
    }
    drafts.into_iter().flatten().collect()
}

fn deny() -> (String, String) {
    ("access".into(), "deny".into())
}

pub fn title(operation: &Operation) -> String {
    format!("{} {}", operation.method, operation.path)
}
