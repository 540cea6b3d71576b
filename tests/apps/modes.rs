//! Forward-auth, which sees no bodies, and shadow mode, which changes nothing.

use serde_json::json;

use crate::fields::offers;
use crate::lab::{Lab, Script, assert_code, load_error, setup, signed_in};
use crate::support::Front;

/// Each route, and a request that it would allow.
const ROUTES: [(&str, &str, &str); 6] = [
    ("{match: POST /body, resource: 'document/{body.id}', action: write}", "POST", "/body"),
    (
        "{match: 'POST /w/{workspace}', resource: document, action: create, registers: {resource: 'document/{response.id}'}}",
        "POST",
        "/w/acme",
    ),
    (
        "{match: 'DELETE /d/{id}', resource: 'document/{id}', action: delete, unregisters: true}",
        "DELETE",
        "/d/2",
    ),
    (
        "{match: 'POST /d/{id}/{to}', resource: 'document/{id}', action: admin, \
         also: [{resource: 'folder/{to}', action: write}], moves_to: 'folder/{to}'}",
        "POST",
        "/d/2/bobs",
    ),
    (
        "{match: 'GET /w/{workspace}', access: member, filter: {resource: 'document/{item.id}', action: read}}",
        "GET",
        "/w/acme",
    ),
    (
        "{match: '/mcp/{workspace}', access: member, mcp: {tools: {a: {access: member}}}}",
        "POST",
        "/mcp/acme",
    ),
];

const CHECKS: [Front; 3] = [Front::ForwardAuth, Front::AuthRequest, Front::ExtAuthz];

fn routes() -> String {
    ROUTES.map(|(route, ..)| format!("  - {route}\n")).concat()
}

#[test]
fn forward_auth_refuses_a_route_that_needs_the_proxy() {
    let lab = Lab::new(&routes());
    for front in CHECKS {
        let bob = signed_in(lab.through(front), "bob");
        for (_, method, path) in ROUTES {
            assert_code(&bob.request(method, path).send(), "PROXY_REQUIRED");
        }
        bob.get("/probe/documents/2").send().assert_status(200);
    }
}

#[test]
fn forward_auth_refuses_a_type_with_fields() {
    let lab = Lab::of(offers());
    for front in CHECKS {
        assert_code(
            &signed_in(lab.through(front), "carl").get("/offers/1").send(),
            "PROXY_REQUIRED",
        );
    }
}

#[test]
fn forward_auth_never_passes_over_an_also_or_a_query() {
    let lab = Lab::new(
        "  - {match: 'GET /d/{id}/{to}', resource: 'document/{id}', action: read, query: [page], \
         also: [{resource: 'folder/{to}', action: write}]}",
    );
    for front in CHECKS {
        let bob = signed_in(lab.through(front), "bob");
        for (target, code) in
            [("/d/2/alices", "PERMISSION_DENIED"), ("/d/2/bobs?embed=a", "BAD_REQUEST")]
        {
            let outcome = bob.get(target).send().outcome();
            assert!([code, "PROXY_REQUIRED"].contains(&&*outcome), "{target}: {outcome}");
        }
    }
}

#[test]
fn without_a_proxy_listener_such_a_route_does_not_load() {
    for (route, ..) in ROUTES {
        let error =
            load_error(setup(&format!("  - {route}")).with("listen: {forward_auth: 127.0.0.1:0}"));
        assert!(error.contains("proxy"), "{error}");
    }
}

#[test]
fn shadow_mode_removes_no_item_and_logs_that_it_would() {
    let script = Script::default();
    let gateway = setup(&routes()).with("mode: shadow").app(script.app()).spawn();
    let bob = signed_in(gateway.proxy(), "bob");
    script.answers(200, r#"[{"id":1},{"id":2}]"#);
    assert_eq!(bob.get("/w/acme").send().text(), r#"[{"id":1},{"id":2}]"#);
    gateway.wait_for_log("the removal is logged", |line| {
        line["items"] == 1
            && line["message"].as_str().is_some_and(|it| it.contains("would be removed"))
    });
    script.answers_with(200, &[("content-type", "text/csv")], "1,2");
    assert_eq!(bob.get("/w/acme").send().text(), "1,2");
}

#[test]
fn shadow_mode_neither_hides_nor_guards_a_field() {
    let lab = Lab::of(offers().with("mode: shadow"));
    lab.answers(200, r#"{"price":1}"#);
    assert_eq!(lab.user("carl").get("/offers/1").send().json(), json!({"price": 1}));
    lab.user("carl").patch("/offers/1").json(&json!({"price": 2})).send().assert_status(200);
    assert_eq!(lab.app.last().body, r#"{"price":2}"#);
}

#[test]
fn in_shadow_mode_only_requests_that_would_be_allowed_change_the_store() {
    let lab = Lab::of(setup(&routes()).with("mode: shadow"));
    for (user, id, is_registered) in [("bob", 7, true), ("vera", 8, false)] {
        lab.answers(201, &json!({"id": id}).to_string());
        lab.user(user).post("/w/acme").json(&json!({})).send().assert_status(201);
        assert_eq!(lab.record(&format!("document/{id}")).is_some(), is_registered);
    }
    lab.answers(200, "{}");
    let before = lab.record("document/1");
    lab.user("bob").post("/d/1/bobs").send().assert_status(200);
    lab.user("bob").post("/body").json(&json!({"id": 1})).send().assert_status(200);
    assert_eq!(lab.app.last().body, r#"{"id":1}"#);
    assert_eq!(lab.record("document/1"), before);
    lab.user("bob").delete("/d/2").send().assert_status(200);
    assert_eq!(lab.record("document/2"), None);
}
