//! Routes that read bodies and answers load only where they are safe.

use super::{Folder, assert_one, summary};

const POLICY: &str = "
resources:
  folder: {actions: {write: []}, owner: [write]}
  page: {actions: {read: []}, registered: false, id_format: text, scoped_ids: true}
  doc: {actions: {read: [], admin: [read], create: []}, owner: ['*']}
listen: {proxy: 127.0.0.1:0}
upstream: http://127.0.0.1:1
issuers: [{issuer: 'https://login.example.com', audience: app}]";

fn load(route: &str, more: &str) -> Result<doorward::config::Config, doorward::config::Problems> {
    Folder::new().load(&format!("routes: [{route}]\n{more}{POLICY}"))
}

#[test]
fn an_unsafe_route_does_not_load() {
    let create = "match: 'POST /{workspace}/d', resource: doc, action: create";
    let item = "resource: 'doc/{id}', action: admin";
    let list = "match: 'GET /{workspace}/d', access: member";
    for (route, wanted) in [
        (
            format!("{create}, registers: {{resource: doc}}"),
            "this names a type, but no id|{response.id}",
        ),
        (
            format!("{create}, registers: {{resource: 'doc/{{item.id}}'}}"),
            "{item.id} cannot stand here",
        ),
        (
            format!("{create}, registers: {{resource: 'doc/{{body.id?}}'}}"),
            "{body.id?} cannot stand here",
        ),
        (
            format!("{create}, registers: {{resource: 'doc/{{response.a..b}}'}}"),
            "\"a..b\" is no path",
        ),
        (
            format!("{create}, registers: {{resource: 'doc/{{response.id}}', status: 404}}"),
            "this must be a status",
        ),
        (
            format!(
                "{create}, registers: {{resource: 'doc/{{response.id}}', parent: 'folder/{{body.in}}'}}"
            ),
            "`registers` takes a parent from the request",
        ),
        (
            format!("{create}, registers: {{resource: 'page/{{workspace}}/{{response.id}}'}}"),
            "`registers` cannot act on a type with `registered: false`",
        ),
        (
            format!("{create}, anonymous: true, registers: {{resource: 'doc/{{response.id}}'}}"),
            "`registers` needs a caller",
        ),
        (
            format!("{create}, registers: {{resource: 'doc/{{body.id}}', needs: create}}"),
            "`registers` has `needs`, but",
        ),
        (format!("{create}, unregisters: true"), "`unregisters` acts on the route's resource"),
        (
            format!("match: 'PUT /d/{{id}}', {item}, registers: {{resource: 'doc/{{id}}'}}"),
            "`registers` creates the resource",
        ),
        (
            format!(
                "match: 'PUT /d/{{id}}', {item}, registers: {{resource: 'doc/{{id}}', needs: create}}"
            ),
            "with `needs`, one workspace could overwrite",
        ),
        (
            format!("match: '/d/{{id}}', {item}, unregisters: true"),
            "`unregisters` would also act on requests that only read",
        ),
        (
            format!("match: 'GET,DELETE /d/{{id}}', {item}, unregisters: {{below: true}}"),
            "`unregisters` would also act",
        ),
        (
            format!("match: 'POST /d/{{id}}', {item}, moves_to: 'folder/{{body.to}}'"),
            "`moves_to` takes a parent",
        ),
        (
            format!(
                "match: 'PUT /d/{{id}}', {item}, moves_to: 'folder/{{body.to?}}', also: [{{resource: 'folder/{{body.to?}}', action: write}}]"
            ),
            "`moves_to` cannot be optional on a PUT",
        ),
        (
            "match: 'POST /f/{id}', resource: 'folder/{id}', action: write, moves_to: folder/bin"
                .into(),
            "`moves_to` needs the action `admin`",
        ),
        (
            format!("{list}, filter: {{resource: doc/1, action: read}}"),
            "this is the same resource for every item",
        ),
        (
            format!("{list}, filter: {{resource: 'doc/{{item.id}}', action: reed}}"),
            "the type \"doc\" has no action|`read`",
        ),
        (
            format!("{list}, filter: {{resource: 'doc/{{item.id}}', action: read, keep: next}}"),
            "`keep` needs `items`",
        ),
        (
            format!("{list}, filter: {{resource: 'page/{{item.id}}', action: read}}"),
            "page has `scoped_ids`",
        ),
        (
            format!("{list}, also: [{{resource: 'page/{{body.id}}', action: read}}]"),
            "page has `scoped_ids`",
        ),
        (
            "match: GET /d, access: public, filter: {resource: 'doc/{item.id}', action: read}"
                .into(),
            "`filter` has no effect on a public",
        ),
        (
            format!("{list}, mcp: {{allow: tools/call}}"),
            "\"tools/call\" cannot be allowed as a whole",
        ),
        (
            format!("{list}, mcp: {{tools: {{a: {{resource: 'doc/{{body.id}}', action: read}}}}}}"),
            "{body.id} cannot stand here",
        ),
        (format!("{list}, mcp: {{tools: {{a: {{}}}}}}"), "this tool does not say who may pass"),
    ] {
        assert_one(load(&format!("{{{route}}}"), "").err(), &format!("1: {wanted}"), &route);
    }
}

#[test]
fn a_route_needs_the_listener_and_the_store_that_serve_it() {
    let route = "{match: 'DELETE /d/{id}', resource: 'doc/{id}', action: admin, unregisters: true}";
    assert!(load(route, "").is_ok());
    let folder = Folder::new();
    let data = folder.write("data.yaml", "version: 1");
    assert_one(
        load(route, &format!("store: 'file:{}'", data.display())).err(),
        "1: this route writes to the store",
        route,
    );
    let text =
        format!("routes: [{route}]{}", POLICY.replace("proxy:", "api:").replace("upstream:", "#"));
    assert_one(
        folder.load(&text).err(),
        "1: this route reads bodies or answers|listen.proxy",
        route,
    );
}

#[test]
fn a_route_that_a_type_with_fields_does_not_guard_is_pointed_out() {
    let policy = "resources: {doc: {actions: {read: [], see: []}, owner: ['*'], fields: {price: {read: see}}}}
listen: {proxy: 127.0.0.1:0}\nupstream: http://127.0.0.1:1";
    let route = "{match: '/{workspace}/mcp', access: member, mcp: {tools: {get: {resource: 'doc/{arguments.id}', action: read}}}}";
    let config = Folder::new().load(&format!("routes: [{route}]\n{policy}")).unwrap();
    assert!(
        summary(&config.advice)[0]
            .starts_with("1: the `fields` of doc do not apply to what a tool")
    );
}

#[test]
fn mistakes_in_fields_and_templates() {
    for (text, wanted) in [
        (
            "resources: {d: {actions: {a: []}, fields: {price: {}}}}",
            "1: this field names no action",
        ),
        (
            "resources: {d: {actions: {a: []}, fields: {price: {read: b}}}}",
            "1: the type \"d\" has no action \"b\"",
        ),
        (
            "resources: {d: {actions: {a: []}, fields: {'items[].x': {read: a}}}}",
            "1: \"items[].x\" is no path",
        ),
        ("refusals: {body: '{\"error\": \"{message}\"}'}", "1: there is no {message}"),
        ("refusals: {body: 'error {code}'}", "1: this does not give JSON"),
    ] {
        assert_one(Folder::new().load(text).err(), wanted, text);
    }
}
