//! The routes, the most specific first.

use std::path::Path;
use std::process::ExitCode;

use http::Method;
use serde_json::json;

use crate::cli::output::{columns, print, print_json};
use crate::config::{self, Config};
use crate::explain::{access_text, route_keys};
use crate::model::Policy;
use crate::route::{Route, RouteAccess, Shape};
use crate::settings::Mode;

pub fn run(path: &Path, json: bool) -> anyhow::Result<ExitCode> {
    let Config { policy, router, .. } = config::load_policy(path)?;
    let routes = router.routes().iter();
    if json {
        let routes = routes.map(|route| {
            json!({
                "methods": methods(route),
                "host": route.host.as_ref().map(ToString::to_string),
                "path": route.pattern.path(),
                "needs": needs(&policy, route, None),
                "keys": route_keys(route, &policy),
                "shadow": route.mode == Mode::Shadow,
                "file": route.source.file.display().to_string(),
                "line": route.source.line,
            })
        });
        print_json(&json!({"ok": true, "routes": Vec::from_iter(routes)}))?;
    } else {
        let rows = routes.map(|route| {
            let methods = methods(route).map_or("any".into(), |methods| methods.join(","));
            let needs =
                [vec![needs(&policy, route, None)], route_keys(route, &policy)].concat().join("; ");
            [methods, Shape::of(route).to_string(), needs, route.source.to_string()]
        });
        let head = ["METHODS", "PATH", "NEEDS", "AT"].map(String::from);
        print(&columns([head].into_iter().chain(rows)))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn methods(route: &Route) -> Option<Vec<String>> {
    route.methods().map(|methods| methods.iter().map(Method::to_string).collect())
}

/// What the route asks of a request with this method, or of all its requests, in a few words.
pub fn needs(policy: &Policy, route: &Route, method: Option<&Method>) -> String {
    let mut text = access_text(&route.access, policy, method);
    if !matches!(route.access, RouteAccess::Public | RouteAccess::Deny) {
        text.extend(route.workspace.iter().map(|workspace| format!(" in {workspace}")));
    }
    text.extend(route.scopes.iter().map(|scope| format!(", scope {scope}")));
    let marks = [
        (route.anonymous, ", anonymous"),
        (route.encoded_slashes, ", encoded slashes"),
        (route.empty_segments, ", empty segments"),
        (route.backslashes, ", backslashes"),
        (route.mode == Mode::Shadow, " (shadow)"),
    ];
    text.extend(marks.into_iter().filter_map(|(is_set, mark)| is_set.then_some(mark)));
    text
}
