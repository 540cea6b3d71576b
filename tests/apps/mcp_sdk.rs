//! The official SDK's client and server, with the gateway between them.

use serde_json::{Value, json};

use crate::lab::setup;
use crate::mcp::{ENDPOINT, ROUTES};
use crate::support::{ISSUER, Port, Process, node, repo, run, token};

fn check(answers: &str) {
    let mut server = Process::spawn(node().arg(repo("tests/apps/mcp_server.cjs")).arg(answers));
    let port = server.wait_for_line("the server listens", |it| {
        Some(it.strip_prefix("listening on ")?.to_owned())
    });
    let gateway = setup(ROUTES).with(&format!("upstream: http://127.0.0.1:{port}")).start();
    let url = format!("http://{}{ENDPOINT}", gateway.address(Port::Proxy));
    let tokens = ["bob", "adam"].map(token);
    let output =
        run(node().arg(repo("tests/apps/mcp_client.cjs")).arg(&url).args(tokens)).success();
    let seen: Value = serde_json::from_str(&output).unwrap();

    let no = "403 PERMISSION_DENIED";
    let bob =
        (json!(["search", "read_document"]), json!(["search 1", no, "read_document 2", no, no]));
    let adam =
        (json!(["search", "read_document", "purge"]), json!(["search 1", no, no, "purge 1", no]));
    let visits = [("2025-11-25", true), ("2026-07-28", false)].map(|(revision, session)| {
        [&bob, &adam].map(|(tools, calls)| {
            json!({"revision": revision, "session": session, "tools": tools, "shared": false, "calls": calls,
                   "prompts": "greet", "resource": no})
        })
    });
    assert_eq!(seen["visits"], json!(visits.concat()));
    assert_eq!(seen["metadata"]["resource"], url);
    assert_eq!(seen["metadata"]["authorization_servers"], json!([ISSUER]));

    let output = server.output();
    let ran = Vec::from_iter(output.lines().filter_map(|line| line.strip_prefix("ran ")));
    assert_eq!(ran, ["search 1", "read_document 2", "search 1", "purge 1"].repeat(2));
    assert_eq!(output.matches("closed a session").count(), 2);
}

#[test]
#[ignore = "needs Node and the MCP SDK"]
fn each_user_lists_and_calls_only_their_tools_in_both_revisions_with_json_answers() {
    check("json");
}

#[test]
#[ignore = "needs Node and the MCP SDK"]
fn each_user_lists_and_calls_only_their_tools_in_both_revisions_with_event_streams() {
    check("sse");
}
