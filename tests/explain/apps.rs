//! Routes that read bodies and answers.

use serde_json::{Value, json};

use super::support::{Client, Gateway, Port, Setup, token};
use super::{ask, explain};

const KEYS: &str = "
    service_keys:
      - {name: tests, key: $SERVICE_KEY, access: write}
      - {name: acme, key: a-key-for-the-workspace-acme-0123456789, access: read, workspaces: [acme]}
      - {name: documents, key: a-key-for-the-type-document-0123456789, access: read, types: [document]}";

fn apps() -> Setup {
    Setup::new(include_str!("apps.yaml")).with(KEYS).data(include_str!("apps-data.yaml"))
}

fn limited(gateway: &Gateway) -> [Client; 2] {
    ["a-key-for-the-workspace-acme-0123456789", "a-key-for-the-type-document-0123456789"]
        .map(|key| gateway.client(Port::Api).with_header("x-service-key", key))
}

fn trial(user: &str, request: &str, body: Value) -> Value {
    json!({"as": user, "request": request, "body": body})
}

fn call(tool: &str, id: u32) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": tool, "arguments": {"id": id}}})
}

/// Each step and each line as `MARK LABEL: TEXT`, and the name of the one step that decided.
fn story(told: &Value) -> (Vec<String>, &str) {
    let steps = told["steps"].as_array().unwrap();
    let line = |it: &Value, label: &str, text: &str| {
        let [mark, label, text] = ["mark", label, text].map(|key| it[key].as_str().unwrap());
        format!("{mark} {label}: {text}")
    };
    let lines = steps.iter().flat_map(|step| {
        let own = step["lines"].as_array().unwrap().iter().map(|it| line(it, "label", "text"));
        own.chain([line(step, "name", "summary")])
    });
    let deciding = Vec::from_iter(steps.iter().filter(|step| step["decided"] == true));
    assert_eq!(deciding.len(), 1, "{told:#}");
    (lines.collect(), deciding[0]["name"].as_str().unwrap())
}

#[test]
fn the_story_names_what_refused_and_agrees_with_the_proxy() {
    let gateway = apps().start();
    let no_body = Value::Null;
    for (user, request, body, stage, lines) in [
        (
            "ann",
            "POST /docs/1/move",
            json!({"to": "bob"}),
            "resource",
            &["pass needs: admin on document/{id}", "fail also needs: write on folder/bob"][..],
        ),
        (
            "bob",
            "POST /docs/1/move",
            json!({"to": "bob"}),
            "resource",
            &["note needs: admin on document/1"],
        ),
        (
            "bob",
            "PATCH /docs/1",
            json!({"price": 1}),
            "content",
            &[
                "pass resource: document/1, which is private, owned by user:ann",
                "fail content: you may not set the field price",
            ],
        ),
        (
            "bob",
            "GET /docs?page=2&price_gt=9",
            no_body.clone(),
            "route",
            &["fail query: the route does not list price_gt"],
        ),
        (
            "bob",
            "GET /docs?page=price",
            no_body,
            "content",
            &["fail content: you may not read the field price"],
        ),
        (
            "ann",
            "POST /docs",
            json!({"id": 2}),
            "content",
            &["fail content: the app chooses id, so the request cannot set it"],
        ),
    ] {
        let told = explain(&gateway.service(), trial(user, request, body.clone()));
        let (story, deciding) = story(&told);
        assert_eq!(deciding, stage, "{request}");
        assert!(lines.iter().all(|line| story.iter().any(|it| it == line)), "{story:#?}");
        assert!(told.get("plan").is_none());
        let (method, path) = request.split_once(' ').unwrap();
        let real = gateway.proxy().request(method, path).token(&token(user));
        let real = if body.is_null() { real } else { real.json(&body) };
        assert_eq!(told["code"], real.send().outcome(), "{request}");
    }
}

#[test]
fn the_story_names_a_tool_that_is_refused() {
    let gateway = apps().start();
    for (tool, stage, line) in [
        ("read_document", "resource", "fail also needs: read on document/2"),
        ("purge", "roles", "fail also needs: the role boss"),
        ("shred", "content", "fail content: the route does not list this tool"),
    ] {
        let told = explain(&gateway.service(), trial("bob", "POST /mcp", call(tool, 2)));
        let (story, deciding) = story(&told);
        assert_eq!((told["code"].as_str(), deciding), (Some("PERMISSION_DENIED"), stage));
        let called = format!("note calls the tool: {tool}");
        assert!(story.contains(&called) && story.contains(&line.into()), "{story:#?}");
    }
}

#[test]
fn the_plan_says_what_follows_and_nothing_is_written() {
    let gateway = apps().start();
    for (user, request, body, line) in [
        (
            "ann",
            "POST /docs",
            json!({"folder": "ann"}),
            "store: registers document/{response.id} in folder/ann as private, once the app has done so",
        ),
        (
            "ann",
            "DELETE /docs/1",
            Value::Null,
            "store: unregisters document/1, once the app has done so",
        ),
        (
            "ann",
            "POST /docs/1/move",
            json!(r#"{"to": "ann"}"#),
            "store: moves document/1 to folder/ann, once the app has done so",
        ),
        (
            "bob",
            "GET /docs",
            Value::Null,
            "list: is filtered: an item needs read on document/{item.id}",
        ),
        (
            "bob",
            "GET /docs",
            Value::Null,
            "list: each item loses the fields that the caller may not read: price",
        ),
        ("bob", "GET /docs/1", Value::Null, "hidden fields: price"),
        ("bob", "POST /mcp", call("read_document", 1), "tools shown: search, read_document"),
    ] {
        let told = explain(&gateway.service(), trial(user, request, body));
        assert_eq!(told["allowed"], true, "{told:#}");
        assert!(story(&told).0.contains(&format!("note {line}")), "{told:#}");
    }
    let owner = explain(&gateway.service(), trial("ann", "GET /docs/1", Value::Null));
    assert!(owner["allowed"] == true && owner.get("plan").is_none(), "{owner:#}");
    let action = json!({"resource": "document/1", "action": "read", "body": {}});
    ask(&gateway.service(), action).assert_status(400);
}

#[test]
fn the_command_takes_a_body_in_place_or_from_a_file() {
    let site = apps().file("body.json", r#"{"price": 1}"#).build();
    for (options, words) in [
        (&["--body", r#"{"title": "a"}"#][..], "hidden fields   price"),
        (&["--body", "@body.json"], "✗ Content    you may not set the field price  ← decided"),
        (&["--body", r#"{"a": 1, "a": 2}"#], "400 BAD_REQUEST"),
        (&["--body", "a=1", "-H", "Content-Type: text/plain"], "415 UNSUPPORTED_MEDIA_TYPE"),
    ] {
        let story =
            site.run(&[&["explain", "--as=bob", "PATCH /docs/1"], options].concat()).success();
        assert!(story.contains(words), "{story}");
    }
}

#[test]
fn a_limited_key_learns_nothing_of_another_type_through_also() {
    let gateway = apps().start();
    let [acme, documents] = limited(&gateway);
    // Whether it passes or not, the answer would tell of a folder.
    for to in ["ann", "bob"] {
        ask(&documents, trial("ann", "POST /docs/1/move", json!({"to": to}))).assert_status(403);
    }
    ask(&documents, trial("ann", "GET /docs/1", Value::Null)).assert_status(200);

    let policy = |client: &Client| client.get("/console/data/policy").send().text();
    assert!(policy(&acme).contains("moves to folder/{body.to}"));
    assert!(!policy(&documents).contains("folder"));
}

#[test]
fn a_limited_key_learns_nothing_of_another_workspace_through_also() {
    let gateway = apps().start();
    let [acme, _] = limited(&gateway);
    // The route has no workspace, so the first `also` may be decided in the bank.
    ask(&acme, trial("ann", "POST /compare", json!({"a": "vault", "b": "bob"}))).assert_status(403);
    let [foreign, unknown] = ["vault", "none"]
        .map(|to| explain(&acme, trial("ann", "POST /docs/1/move", json!({"to": to}))).to_string());
    assert_eq!(foreign.replace("vault", "none"), unknown);
}

#[test]
fn a_limited_key_sees_no_refusal_whose_path_names_another_type() {
    let gateway = apps().start();
    let [acme, documents] = limited(&gateway);
    // This refusal names a document, and its path a folder.
    let print = gateway.proxy().post("/folders/bob/print").token(&token("bob"));
    print.json(&json!({"cover": 2})).send().assert_status(403);
    let refusals = |client: &Client| client.get("/console/data/refusals").send().json();
    assert_eq!(refusals(&acme)[0]["resource"], "document/2");
    assert_eq!(refusals(&documents), json!([]));
}
