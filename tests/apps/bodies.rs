//! Values from a request's body, `also`, and the bounds on bodies.

use serde_json::json;

use crate::lab::{JSON, Lab, announce, assert_code, setup, spelled};
use crate::support::{Request, eventually, token};

const ROUTES: &str = "
  - {match: POST /open, resource: 'document/{body.id}', action: write}
  - {match: POST /deep, resource: 'document/{body.task.key}', action: write}
  - match: POST /w/{workspace}/documents/{id}/copy
    resource: document/{id}
    action: read
    also: [{resource: 'folder/{body.to}', action: write}, {resource: 'folder/{body.from}', action: read}]
  - {match: POST /plain, access: authenticated}
  - {match: 'GET /w/{workspace}/list', access: member, filter: {resource: 'document/{item.id}', action: read}}
";

fn open(lab: &Lab, body: impl AsRef<[u8]>) -> Request {
    spelled(lab.user("bob").post("/open"), body)
}

/// Bob's own document, in a body of this size.
fn padded(size: usize) -> String {
    format!(r#"{{"id":2,"p":"{}"}}"#, "x".repeat(size - 15))
}

#[test]
fn a_value_in_the_body_names_the_resource() {
    let lab = Lab::new(ROUTES);
    for own in [r#"{"id":2}"#, r#"{"id":"2"}"#, r#"{"id":"\u0032"}"#, r#"{"a":{"id":1},"id":2}"#] {
        open(&lab, own).send().assert_status(200);
    }
    for other in [r#"{"id":1}"#, r#"{"a":{"id":2},"id":"1"}"#, r#"{"id":9007199254740991}"#] {
        lab.refuses(open(&lab, other), "PERMISSION_DENIED");
    }
    let deep = |key| lab.user("bob").post("/deep").json(&json!({"key": 2, "task": {"key": key}}));
    deep(2).send().assert_status(200);
    lab.refuses(deep(1), "PERMISSION_DENIED");
}

#[test]
fn a_value_is_text_or_plain_digits_that_every_parser_reads_alike() {
    let lab = Lab::new(ROUTES);
    let values = ["null", "true", "[2]", r#"{"a":2}"#, r#""""#, r#""\ud800""#, r#""2\u0000""#];
    let numbers = ["2.0", "2e0", "20e-1", "-2", "-0", "02", "+2", "0x2", "9007199254740992"];
    for value in values.into_iter().chain(numbers) {
        lab.refuses(open(&lab, format!(r#"{{"id":{value}}}"#)), "BAD_REQUEST");
    }
    for lacking in ["{}", "", "2", r#"[{"id":2}]"#, r#"{"a":{"id":2}}"#] {
        lab.refuses(open(&lab, lacking), "BAD_REQUEST");
    }
}

#[test]
fn a_repeated_key_is_refused() {
    let lab = Lab::new(ROUTES);
    for body in [r#"{"id":2,"id":1}"#, r#"{"id":1,"id":2}"#, r#"{"id":2,"id":2}"#] {
        lab.refuses(open(&lab, body), "BAD_REQUEST");
    }
    for body in [r#"{"task":{"key":2,"key":1}}"#, r#"{"task":{"key":2},"task":{"key":1}}"#] {
        lab.refuses(spelled(lab.user("bob").post("/deep"), body), "BAD_REQUEST");
    }
}

#[test]
fn a_key_that_differs_only_in_case_or_escapes_is_refused() {
    let lab = Lab::new(ROUTES);
    for other in ["ID", "Id", r"\u0069d", r"\u0049D"] {
        lab.refuses(open(&lab, format!(r#"{{"id":2,"{other}":1}}"#)), "BAD_REQUEST");
        lab.refuses(open(&lab, format!(r#"{{"{other}":1,"id":2}}"#)), "BAD_REQUEST");
    }
    // Go takes the Kelvin sign for a k, and the long s for an s.
    for body in [
        "{\"task\":{\"key\":2,\"\u{212a}ey\":1}}",
        "{\"task\":{\"key\":2},\"ta\u{17f}k\":{\"key\":1}}",
        r#"{"task":{"key":2},"TASK":{"key":1}}"#,
    ] {
        lab.refuses(spelled(lab.user("bob").post("/deep"), body), "BAD_REQUEST");
    }
    open(&lab, r#"{"id":2,"name":"a","Name":"b"}"#).send().assert_status(200);
}

#[test]
fn trailing_data_and_what_is_not_json_are_refused() {
    let lab = Lab::new(ROUTES);
    for body in [
        &br#"{"id":2}{"id":1}"#[..],
        br#"{"id":2} x"#,
        b"{\"id\":2}\0",
        br#"{"id":2,}"#,
        br#"{"id":2/*,"id":1*/}"#,
        br#"{"id":2,"a":NaN}"#,
        br#"{"id":2"#,
        b"\xef\xbb\xbf{\"id\":2}",
        b"{\"id\":2,\"i\xffd\":1}",
    ] {
        lab.refuses(open(&lab, body), "BAD_REQUEST");
    }
}

#[test]
fn very_deep_nesting_does_not_end_the_gateway() {
    let lab = Lab::new(ROUTES);
    let body = format!(r#"{{"a":{}{},"id":1}}"#, "[".repeat(200_000), "]".repeat(200_000));
    let outcome = open(&lab, body).send().outcome();
    assert!(["BAD_REQUEST", "PERMISSION_DENIED"].contains(&&*outcome), "{outcome}");
    open(&lab, r#"{"id":2}"#).send().assert_status(200);
}

#[test]
fn a_query_parameter_with_the_name_of_a_value_is_refused() {
    let lab = Lab::new(
        "  - {match: POST /open, resource: 'document/{body.id}', action: write, query: any}",
    );
    let with = |query| spelled(lab.user("bob").post(&format!("/open?{query}")), r#"{"id":2}"#);
    with("page=1").send().assert_status(200);
    for query in ["id=1", "page=1&id=1", "%69d=1", "ID=1", "id[]=1"] {
        lab.refuses(with(query), "BAD_REQUEST");
    }
}

#[test]
fn only_unencoded_json_in_utf_8_is_read() {
    let lab = Lab::new(ROUTES);
    let bare = || lab.user("bob").post("/open").body(r#"{"id":2}"#);
    let typed = |kind| bare().header("content-type", kind);
    for kind in [JSON, "Application/JSON; charset=UTF-8", "application/merge-patch+json"] {
        typed(kind).send().assert_status(200);
    }
    for kind in [
        "text/plain",
        "application/x-www-form-urlencoded",
        "multipart/form-data; boundary=application/json",
        "application/json-patch+json",
        "application/jsonx",
    ] {
        lab.refuses(typed(kind), "UNSUPPORTED_MEDIA_TYPE");
    }
    lab.refuses(bare(), "UNSUPPORTED_MEDIA_TYPE");
    lab.refuses(typed(JSON).header("content-encoding", "gzip"), "UNSUPPORTED_MEDIA_TYPE");
    for kind in [
        "application/json; charset=utf-16",
        "application/json;CHARSET=\"utf-7\"",
        "application/json; charset=utf-8; charset=utf-7",
    ] {
        lab.refuses(typed(kind), "BAD_REQUEST");
    }
}

#[test]
fn the_app_never_sees_another_media_type_than_the_gateway() {
    let lab = Lab::new(ROUTES);
    let form = "application/x-www-form-urlencoded";
    let body = r#"{"id":2,"a":"&id=1&"}"#;
    for request in [
        open(&lab, body).header("content-type", form),
        lab.user("bob").post("/open").header("content-type", &format!("{JSON}, {form}")).body(body),
        lab.user("bob")
            .post("/open")
            .header("content-type", &format!("{JSON};a=b, {form}"))
            .body(body),
        open(&lab, body).header("connection", "content-type"),
    ] {
        let reply = request.send();
        match lab.app.take().pop() {
            Some(received) => assert_eq!(received.header("content-type"), Some(JSON)),
            None => assert!([400, 415].contains(&reply.status), "{reply:?}"),
        }
    }
}

#[test]
fn the_app_gets_the_bytes_as_sent() {
    let lab = Lab::new(ROUTES);
    let body =
        " {\n\t\"z\" : 1.50e+3, \"id\":\"\\u0032\", \"a\":[\"\\/é\", 12345678901234567890123]}\r\n";
    open(&lab, body).send().assert_status(200);
    assert_eq!(lab.app.last().body, body);

    let mut raw = lab.proxy().raw();
    raw.send(chunked_head()).send("3\r\n{\"i\r\n").send("5\r\nd\":2}\r\n0\r\n\r\n");
    assert!(raw.head().starts_with("HTTP/1.1 200"));
    assert_eq!(lab.app.last().body, r#"{"id":2}"#);
}

fn chunked_head() -> String {
    format!(
        "POST /open HTTP/1.1\r\nhost: app.test\r\nauthorization: Bearer {}\r\ncontent-type: {JSON}\r\n\
         transfer-encoding: chunked\r\n\r\n",
        token("bob")
    )
}

#[test]
fn the_token_is_checked_before_the_body_is_read() {
    let lab = Lab::new(ROUTES);
    for credentials in ["", "authorization: Bearer a.b.c\r\n"] {
        let mut raw = lab.proxy().raw();
        raw.send(format!(
            "POST /open HTTP/1.1\r\nhost: app.test\r\n{credentials}content-type: {JSON}\r\ncontent-length: 99\r\n\r\n"
        ));
        assert!(raw.head().starts_with("HTTP/1.1 401"));
    }
}

#[test]
fn every_also_must_allow_and_is_decided_in_the_routes_workspace() {
    let lab = Lab::new(ROUTES);
    let copy = |user, id: u8, to: &str, from: &str| {
        let path = format!("/w/acme/documents/{id}/copy");
        lab.user(user).post(&path).json(&json!({"to": to, "from": from}))
    };
    copy("bob", 2, "shared", "bobs").send().assert_status(200);
    lab.refuses(copy("bob", 1, "shared", "bobs"), "PERMISSION_DENIED");
    lab.refuses(copy("bob", 2, "alices", "bobs"), "PERMISSION_DENIED");
    lab.refuses(copy("bob", 2, "shared", "alices"), "PERMISSION_DENIED");
    lab.refuses(copy("bob", 2, "unknown", "bobs"), "PERMISSION_DENIED");
    // Alice owns that folder, in her other workspace.
    lab.refuses(copy("alice", 1, "abroad", "alices"), "PERMISSION_DENIED");
}

#[test]
fn an_also_follows_a_workspace_that_comes_from_the_resource() {
    let lab = Lab::new(
        "  - {match: 'POST /d/{id}', resource: 'document/{id}', action: read, also: [{resource: 'folder/{body.to}', action: write}]}",
    );
    let copy = |to: &str| lab.user("alice").post("/d/1").json(&json!({"to": to}));
    copy("alices").send().assert_status(200);
    lab.refuses(copy("abroad"), "PERMISSION_DENIED");
}

#[test]
fn a_request_may_have_one_mebibyte_unless_its_route_reads_nothing() {
    let lab = Lab::new(ROUTES);
    open(&lab, padded(1 << 20)).send().assert_status(200);
    let mut larger = announce(&lab.proxy(), "bob", "POST /open", (1 << 20) + 1);
    assert!(larger.head().starts_with("HTTP/1.1 413"));
    lab.user("bob").post("/plain").body(vec![0; 2 << 20]).send().assert_status(200);
}

#[test]
fn the_bound_on_a_request_holds_without_a_declared_length() {
    let lab = Lab::of(setup(ROUTES).with("bodies: {max_request_bytes: 2048}"));
    open(&lab, padded(2048)).send().assert_status(200);
    lab.refuses(open(&lab, padded(2049)), "PAYLOAD_TOO_LARGE");
    let mut raw = lab.proxy().raw();
    raw.send(format!("{}801\r\n{}\r\n0\r\n\r\n", chunked_head(), padded(2049)));
    assert!(raw.head().starts_with("HTTP/1.1 413"));
    assert!(lab.app.take().is_empty());
}

#[test]
fn an_answer_past_its_bound_does_not_pass() {
    let lab = Lab::of(setup(ROUTES).with("bodies: {max_response_bytes: 2048}"));
    let list = |size: usize| {
        lab.answers(200, &format!("[{}]", padded(size - 2)));
        lab.user("bob").get("/w/acme/list").send()
    };
    assert_eq!(list(2048).assert_status(200).body.len(), 2048);
    assert_code(&list(2049), "UPSTREAM_UNREADABLE");
}

#[test]
fn slow_clients_share_one_budget_and_give_it_back() {
    let bounds =
        "bodies: {max_request_bytes: 65536, max_response_bytes: 65536, max_total_bytes: 262144}";
    let lab = Lab::of(setup(ROUTES).with(bounds));
    let body = padded(65536);
    let mut slow = Vec::new();
    eventually("the budget is spent", || {
        assert!(slow.len() < 50, "the gateway holds {} bodies", slow.len());
        let mut raw = announce(&lab.proxy(), "bob", "POST /open", body.len());
        // The gateway may have refused it already.
        std::io::Write::write_all(&mut raw.0, &body.as_bytes()[..65535]).ok();
        slow.push(raw);
        open(&lab, &body).try_send().is_ok_and(|reply| {
            (reply.status, reply.outcome().as_str()) == (503, "AUTHZ_UNAVAILABLE")
        })
    });
    lab.user("bob").post("/plain").body(body.clone()).send().assert_status(200);

    slow.clear();
    eventually("the budget is back", || {
        open(&lab, &body).try_send().is_ok_and(|it| it.status == 200)
    });
    for _ in 0..10 {
        open(&lab, &body).send().assert_status(200);
        lab.refuses(open(&lab, body.replacen('2', "1", 1)), "PERMISSION_DENIED");
    }
}

#[test]
fn keys_that_some_apps_lift_or_obey_are_refused() {
    let lab = Lab::new(ROUTES);
    for member in [r#""__proto__":{"id":1}"#, r#""$set":{"id":1}"#, r#""_method":"DELETE""#] {
        lab.refuses(open(&lab, format!(r#"{{"id":2,{member}}}"#)), "BAD_REQUEST");
    }
}

#[test]
fn large_bodies_leave_a_part_of_the_budget_to_small_ones() {
    let bounds =
        "bodies: {max_request_bytes: 131072, max_response_bytes: 131072, max_total_bytes: 524288}";
    let lab = Lab::of(setup(ROUTES).with(bounds));
    let body = padded(131_072);
    let _slow = [(); 8].map(|()| {
        let mut raw = announce(&lab.proxy(), "bob", "POST /open", body.len());
        std::io::Write::write_all(&mut raw.0, &body.as_bytes()[..131_071]).ok();
        // A whole exchange later, the gateway has read it.
        lab.may("bob", "read", "2");
        raw
    });
    eventually("a large body is refused", || {
        open(&lab, &body).try_send().is_ok_and(|it| it.status == 503)
    });
    open(&lab, r#"{"id":2}"#).send().assert_status(200);
}
