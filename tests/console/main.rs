//! The console: its page in a real browser, and the refusals that it keeps.

#![cfg(test)]

#[path = "../support/mod.rs"]
mod support;

use serde_json::json;
use support::{Port, SERVICE_KEY, Setup, node, repo, run, sign, token, tool};

const MARKUP: &str = "<img src=x onerror=alert(1)>";

#[test]
#[ignore = "needs Chromium and playwright-core"]
fn the_page_works_in_chromium() {
    let route = "routes: [{match: POST /print, workspace: acme, access: member, also: [{resource: 'document/{body.id}', action: write}]}]";
    let gateway = Setup::preset("documents").with(route).start();
    let send = |method, path: &str, token: &str| {
        gateway.proxy().request(method, path).token(token).ip("192.0.2.1").send()
    };
    let marked = sign(json!({"sub": MARKUP, "groups": [MARKUP, "a, b"]}));
    send("GET", "/workspaces/acme/documents/%3Cb%3Ebold", &marked).assert_status(403);
    send("GET", "/workspaces/acme", "junk").assert_status(401);
    send("GET", "/d/ledger", &sign(json!({"sub": "bea", "amr": ["sso"]}))).assert_status(403);
    let refused = send("PUT", "/workspaces/acme/documents/plan", &token("max")).assert_status(403);

    let given = json!({
        "chromium": tool("chromium").get_program().to_str(),
        "url": format!("http://{}/console", gateway.address(Port::Api)),
        "key": SERVICE_KEY,
        "markup": MARKUP,
        "requestId": refused.header("x-request-id"),
        "token": token("vera"),
    });
    run(node().arg(repo("tests/console/browser.cjs")).arg(given.to_string())).success();
}

#[test]
fn the_page_holds_no_data_and_may_load_nothing_from_elsewhere() {
    let gateway = Setup::preset("documents").start();
    for file in repo("src/api/console/page").read_dir().unwrap() {
        let file = file.unwrap();
        let name = file.file_name().into_string().unwrap().replace("index.html", "");
        let reply = gateway.client(Port::Api).get(&format!("/console/{name}")).send();
        assert_eq!(reply.text(), support::read(file.path()));
        let policy = reply.header("content-security-policy").unwrap();
        assert!(policy.starts_with("default-src 'none';") && !policy.contains("unsafe"));
        assert_eq!(reply.header("x-content-type-options"), Some("nosniff"));
    }
}

#[test]
fn refusals_without_a_token_are_bounded_and_push_out_none_of_a_user() {
    let gateway = Setup::preset("documents").start();
    gateway.proxy().get("/workspaces/acme").token(&token("bea")).send().assert_status(403);
    for number in 0..510 {
        gateway.proxy().get(&format!("/scan/{number}")).send().assert_status(403);
    }
    let kept = gateway.service().get("/console/data/refusals").send().json();
    assert_eq!(kept.as_array().unwrap().len(), 501);
    assert_eq!([&kept[0]["path"], &kept[499]["path"]], ["/scan/509", "/scan/10"]);
    assert_eq!(kept[500]["user"], "bea");
}
