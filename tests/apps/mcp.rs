//! Requests to an MCP server that no SDK would send, and answers that none would give.

use serde_json::{Value, json};

use crate::lab::{JSON, Lab, assert_code, spelled};
use crate::support::{ISSUER, Reply, Request};

pub const ENDPOINT: &str = "/w/acme/mcp";

pub const ROUTES: &str = "
  - match: /w/{workspace}/mcp
    access: member
    mcp:
      tools:
        search: {access: member}
        read_document: {resource: 'document/{arguments.id}', action: read}
        purge: {role: admin}
      allow: [prompts/list, prompts/get]
";

const EVENTS: [(&str, &str); 1] = [("content-type", "text/event-stream")];

const TOOLS: &str = r#"{"jsonrpc":"2.0","id":1,"result":{"tools":[{"name":"purge"},{"name":"search"},{"name":"unlisted"},{"name":"read_document"}],"nextCursor":"c","ttlMs":500,"cacheScope":"public","resultType":"complete"}}"#;

fn post(lab: &Lab, user: &str, message: &Value) -> Request {
    lab.user(user).post(ENDPOINT).json(message)
}

fn request(method: &str) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "method": method})
}

fn call(name: &str, id: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": "a\"b", "method": "tools/call", "params": {"name": name, "arguments": {"id": id}}})
}

/// The gateway's own answer, of which the server heard nothing.
#[track_caller]
fn stopped(lab: &Lab, request: Request) -> Reply {
    lab.app.take();
    let reply = request.send();
    let received = lab.app.take();
    assert!(received.is_empty(), "the server got {received:?}");
    reply
}

#[track_caller]
fn passes(lab: &Lab, request: Request) -> Reply {
    lab.app.take();
    let reply = request.send();
    assert_eq!(lab.app.take().len(), 1, "{reply:?}");
    reply
}

/// Our code, from a JSON-RPC error or from a plain refusal.
fn code(reply: &Reply) -> String {
    let inner = reply.json()["error"]["data"]["code"].as_str().map(String::from);
    inner.unwrap_or_else(|| reply.outcome())
}

#[test]
fn the_handshake_notifications_and_responses_need_only_the_route() {
    let lab = Lab::new(ROUTES);
    lab.answers(200, TOOLS);
    let methods = ["initialize", "server/discover", "ping", "tools/list", "prompts/list"];
    let others = [
        json!({"jsonrpc": "2.0", "method": "notifications/initialized"}),
        json!({"jsonrpc": "2.0", "id": 4, "result": {}}),
        json!({"jsonrpc": "2.0", "id": 4, "error": {"code": -1, "message": "no"}}),
    ];
    for message in methods.map(request).into_iter().chain(others) {
        passes(&lab, post(&lab, "vera", &message));
        assert_eq!(code(&stopped(&lab, post(&lab, "gina", &message))), "NOT_WORKSPACE_MEMBER");
    }
}

#[test]
fn a_refusal_is_a_json_rpc_error_with_the_calls_id() {
    let lab = Lab::new(ROUTES);
    passes(&lab, post(&lab, "bob", &call("read_document", json!(2))));
    for message in [
        call("read_document", json!(1)),
        call("purge", json!(2)),
        call("unlisted", json!(2)),
        call("Search", json!(2)),
        request("resources/read"),
        request("Tools/Call"),
        request("notifications/with_an_id"),
    ] {
        let reply = stopped(&lab, post(&lab, "bob", &message)).assert_status(200);
        assert_eq!(reply.header("content-type"), Some(JSON));
        let body = reply.json();
        let parts =
            [&body["jsonrpc"], &body["id"], &body["error"]["code"], &body["error"]["data"]["code"]];
        assert_eq!(json!(parts), json!(["2.0", message["id"], 403, "PERMISSION_DENIED"]));
    }
}

#[test]
fn a_call_is_decided_in_the_routes_workspace() {
    let lab = Lab::new(ROUTES);
    let abroad = lab.user("alice").post("/w/globex/mcp").json(&call("read_document", json!(1)));
    assert_eq!(code(&stopped(&lab, abroad)), "PERMISSION_DENIED");
}

#[test]
fn a_batch_is_refused() {
    let lab = Lab::new(ROUTES);
    for batch in [json!([request("ping")]), json!([request("ping"), call("purge", json!(1))])] {
        assert_eq!(code(&stopped(&lab, post(&lab, "bob", &batch))), "PERMISSION_DENIED");
    }
}

#[test]
fn a_call_cannot_pose_as_a_notification_a_response_or_another_call() {
    let lab = Lab::new(ROUTES);
    for members in [
        r#""method":"tools/call","params":{"name":"purge"}"#,
        r#""id":null,"method":"tools/call","params":{"name":"purge"}"#,
        r#""id":1,"result":{},"method":"tools/call","params":{"name":"purge"}"#,
        r#""id":1,"result":{},"Method":"tools/call","params":{"name":"purge"}"#,
        r#""id":1,"result":{},"method":["tools/call"],"params":{"name":"purge"}"#,
        r#""method":"resources/read","params":{"uri":"a"}"#,
        r#""id":1,"method":"ping","method":"tools/call","params":{"name":"purge"}"#,
        r#""id":1,"method":"tools/call","params":{"name":"search","NAME":"purge"}"#,
        r#""id":1,"method":"tools/call","params":{"name":"search"},"Params":{"name":"purge"}"#,
        r#""id":1,"method":"tools/call","params":["purge"]"#,
        r#""id":1,"method":"tools/call","params":{"name":"read_document"}"#,
        r#""id":1,"method":"tools/call","params":{"name":"read_document","arguments":{"id":2,"Id":1}}"#,
        r#""id":1,"method":"tools/call","params":{"name":"read_document","arguments":{"id":2},"Arguments":{"id":1}}"#,
    ] {
        let body = format!(r#"{{"jsonrpc":"2.0",{members}}}"#);
        let code = code(&stopped(&lab, spelled(lab.user("bob").post(ENDPOINT), body)));
        assert!(["BAD_REQUEST", "PERMISSION_DENIED"].contains(&&*code), "{members}: {code}");
    }
}

#[test]
fn a_call_cannot_travel_under_another_http_method() {
    let lab = Lab::new(ROUTES);
    for method in ["GET", "DELETE", "PUT", "PATCH"] {
        lab.user("bob").request(method, ENDPOINT).json(&call("purge", json!(1))).send();
        assert!(lab.app.take().iter().all(|it| it.body.is_empty()), "{method}");
    }
}

#[test]
fn headers_that_repeat_the_method_or_the_name_must_agree_with_the_body() {
    let lab = Lab::new(ROUTES);
    let with = |headers: &[(&str, &str)]| {
        let request = post(&lab, "bob", &call("search", json!(1)));
        headers.iter().fold(request, |request, (name, value)| request.header(name, value))
    };
    for name in ["search", "=?base64?c2VhcmNo?="] {
        passes(
            &lab,
            with(&[("mcp-method", "tools/call"), ("mcp-name", name), ("mcp-param-a", "b")]),
        );
    }
    for headers in [
        &[("mcp-method", "ping")][..],
        &[("mcp-method", "Tools/Call")],
        &[("mcp-name", "purge")],
        &[("mcp-name", "=?base64?cHVyZ2U=?=")],
        &[("mcp-name", "=?BASE64?c2VhcmNo?=")],
        &[("mcp-name", "search"), ("mcp-name", "purge")],
    ] {
        // The revision of 2026-07-28 demands an HTTP error of an intermediary.
        stopped(&lab, with(headers)).assert_status(400);
    }
    let prompt =
        json!({"jsonrpc": "2.0", "id": 1, "method": "prompts/get", "params": {"name": "greet"}});
    passes(&lab, post(&lab, "bob", &prompt).header("mcp-name", "greet"));
    stopped(&lab, post(&lab, "bob", &prompt).header("mcp-name", "other")).assert_status(400);
}

#[test]
fn the_list_of_tools_shows_what_the_caller_could_use_and_is_private() {
    let lab = Lab::new(ROUTES);
    lab.answers(200, TOOLS);
    for (user, names) in
        [("bob", &["search", "read_document"][..]), ("adam", &["purge", "search", "read_document"])]
    {
        let reply = post(&lab, user, &request("tools/list")).send();
        let tools = Vec::from_iter(names.iter().map(|name| json!({"name": name})));
        let result = json!({"tools": tools, "nextCursor": "c", "ttlMs": 500, "cacheScope": "private", "resultType": "complete"});
        assert_eq!(reply.json(), json!({"jsonrpc": "2.0", "id": 1, "result": result}));
    }
    let error = r#"{"jsonrpc":"2.0","id":1,"error":{"code":-32602,"message":"no such cursor"}}"#;
    lab.answers(200, error);
    assert_eq!(post(&lab, "bob", &request("tools/list")).send().text(), error);
}

#[test]
fn the_list_of_tools_is_filtered_in_any_spelling_of_an_event_stream() {
    let lab = Lab::new(ROUTES);
    let progress = r#"{"jsonrpc":"2.0","method":"notifications/progress","params":{}}"#;
    let split = TOOLS.replacen(r#""result""#, "\ndata:\"result\"", 1);
    for stream in [
        format!(
            ": hello\n\nid: 1\ndata: \n\ndata: {progress}\n\nevent: message\nid: 2\ndata: {TOOLS}\n\n"
        ),
        format!("data:{split}\n\n"),
        format!("\u{feff}data: {TOOLS}\n\n"),
    ] {
        for line_end in ["\n", "\r\n", "\r"] {
            lab.answers_with(200, &EVENTS, &stream.replace('\n', line_end));
            let text = post(&lab, "bob", &request("tools/list")).send().assert_status(200).text();
            let shown =
                ["search", "private", "purge", "unlisted", "public"].map(|it| text.contains(it));
            assert_eq!(shown, [true, true, false, false, false], "{stream:?} gave {text:?}");
            assert_eq!(text.contains("progress"), stream.contains("progress"));
        }
    }
}

#[test]
fn a_list_of_tools_that_cannot_be_filtered_never_passes() {
    let lab = Lab::new(ROUTES);
    for (kind, body) in [
        ("text/plain", TOOLS.into()),
        (JSON, format!("[{TOOLS}]")),
        (EVENTS[0].1, format!("data: {TOOLS}")),
        (EVENTS[0].1, format!("data: [{TOOLS}]\n\n")),
    ] {
        lab.answers_with(200, &[("content-type", kind)], &body);
        let reply = post(&lab, "bob", &request("tools/list")).try_send();
        assert!(!reply.is_ok_and(|it| it.text().contains("purge")), "{body}");
    }
}

#[test]
fn a_resumed_stream_does_not_replay_the_whole_list_of_tools() {
    let lab = Lab::new(ROUTES);
    let replay = format!("id: 2\ndata: {TOOLS}\n\n");
    lab.answers_with(200, &EVENTS, &replay);
    let reply = lab.user("bob").get(ENDPOINT).header("last-event-id", "1").send();
    let was_asked = lab.app.take().iter().any(|it| it.header("last-event-id").is_some());
    assert!(!(was_asked && reply.text().contains("purge")), "{reply:?}");
}

#[test]
fn the_list_of_tools_does_not_pass_in_another_answer_or_an_encoded_stream() {
    let lab = Lab::new(ROUTES);
    lab.answers(200, TOOLS);
    assert!(!post(&lab, "bob", &request("ping")).send().text().contains("purge"));
    lab.answers_with(200, &[EVENTS[0], ("content-encoding", "gzip")], ": compressed\n\n");
    assert_code(&post(&lab, "bob", &request("tools/list")).send(), "UPSTREAM_UNREADABLE");
}

#[test]
fn a_session_serves_only_the_user_who_got_it() {
    let lab = Lab::new(ROUTES);
    lab.answers_with(200, &[("content-type", JSON), ("mcp-session-id", "s-1")], "{}");
    let opened = post(&lab, "alice", &request("initialize")).send();
    let session = opened.header("mcp-session-id").unwrap();
    let requests = |user| {
        [
            post(&lab, user, &request("ping")),
            lab.user(user).get(ENDPOINT),
            lab.user(user).delete(ENDPOINT),
        ]
    };
    for id in [session, "s-1"] {
        for request in requests("bob") {
            assert_ne!(code(&stopped(&lab, request.header("mcp-session-id", id))), "allow");
        }
    }
    stopped(
        &lab,
        post(&lab, "alice", &request("ping"))
            .header("mcp-session-id", session)
            .header("mcp-session-id", "s-2"),
    );
    let abroad = lab.user("alice").post("/w/globex/mcp").json(&request("ping"));
    assert_eq!(code(&stopped(&lab, abroad.header("mcp-session-id", session))), "PERMISSION_DENIED");
    for request in requests("alice") {
        request.header("mcp-session-id", session).send().assert_status(200);
        assert_eq!(lab.app.take()[0].header("mcp-session-id"), Some("s-1"));
    }
}

#[test]
fn a_401_points_to_metadata_that_the_gateway_serves() {
    let lab = Lab::new(ROUTES);
    let origin = format!("http://{}", lab.proxy().address);
    let path = format!("/.well-known/oauth-protected-resource{ENDPOINT}");
    let ping = || lab.proxy().post(ENDPOINT).json(&request("ping"));
    for (request, code) in [(ping(), "TOKEN_MISSING"), (ping().token("a.b.c"), "TOKEN_INVALID")] {
        let reply = lab.refuses(request, code);
        let challenge = reply.header("www-authenticate").unwrap();
        assert!(
            challenge.contains(&format!("resource_metadata=\"{origin}{path}\"")),
            "{challenge}"
        );
    }
    let metadata = stopped(&lab, lab.proxy().get(&path)).assert_status(200).json();
    assert_eq!(metadata["resource"], format!("{origin}{ENDPOINT}"));
    assert_eq!(metadata["authorization_servers"], json!([ISSUER]));
    assert_code(&lab.proxy().get("/.well-known/oauth-protected-resource/other").send(), "NO_ROUTE");
}
