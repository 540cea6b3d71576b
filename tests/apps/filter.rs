//! Lists lose the items that the caller may not have.

use serde_json::json;

use crate::lab::{JSON, Lab, assert_code};
use crate::support::Reply;

const ROUTES: &str = "
  - {match: 'GET /w/{workspace}/list', access: member, filter: {resource: 'document/{item.id}', action: read}}
  - {match: 'GET /w/{workspace}/mine', access: member, filter: {resource: 'document/{item.doc.id}', action: admin}}
  - match: GET /w/{workspace}/page
    access: member
    filter: {items: data, resource: 'document/{item.id}', action: read, keep: [next]}
  - match: GET /w/{workspace}/deep
    access: member
    filter: {items: hits.rows, resource: 'document/{item.id}', action: read}
";

const ALL: &str = r#"[{"id":4},{"id":1,"t":"secret"},{"id":2},{"id":9},{"id":77},{"id":"3"}]"#;

fn get(lab: &Lab, route: &str, answer: &str) -> Reply {
    lab.answers(200, answer);
    lab.user("bob").get(&format!("/w/acme/{route}")).send()
}

#[test]
fn a_list_keeps_the_allowed_items_in_order() {
    let lab = Lab::new(ROUTES);
    assert_eq!(get(&lab, "list", ALL).json(), json!([{"id": 4}, {"id": 2}, {"id": "3"}]));
    assert_eq!(get(&lab, "list", r#"[{"id":1}]"#).json(), json!([]));
    assert_eq!(get(&lab, "list", " [ ] ").json(), json!([]));
    let wrapped = r#"[{"id":2,"doc":{"id":3}},{"id":3,"doc":{"id":2}}]"#;
    assert_eq!(get(&lab, "mine", wrapped).json(), json!([{"id": 3, "doc": {"id": 2}}]));
    lab.refuses(lab.user("gina").get("/w/acme/list"), "NOT_WORKSPACE_MEMBER");
}

#[test]
fn a_list_holds_nothing_of_the_callers_other_workspace() {
    let lab = Lab::new(ROUTES);
    lab.answers(200, ALL);
    assert_eq!(lab.user("alice").get("/w/globex/list").send().json(), json!([]));
}

#[test]
fn a_revocation_counts_in_the_very_next_list() {
    let lab = Lab::new(ROUTES);
    assert_eq!(get(&lab, "list", ALL).json().as_array().unwrap().len(), 3);
    for shared in ["document/3", "folder/shared"] {
        let grant = format!("/v1/resources/{shared}/grants/user:bob");
        lab.service().delete(&grant).send().assert_status(204);
    }
    assert_eq!(get(&lab, "list", ALL).json(), json!([{"id": 2}]));
}

#[test]
fn items_without_an_id_are_removed() {
    let lab = Lab::new(ROUTES);
    let list = r#"[{}, {"id":null}, {"id":[2]}, {"id":""}, {"id":2.5}, {"a":{"id":2}}, 2, null, [{"id":2}], {"id":2}]"#;
    assert_eq!(get(&lab, "list", list).json(), json!([{"id": 2}]));
}

#[test]
fn an_item_with_two_ids_never_passes() {
    let lab = Lab::new(ROUTES);
    for ids in [r#""id":2,"id":1"#, r#""id":1,"id":2"#, r#""id":2,"\u0069d":1"#] {
        let reply = get(&lab, "list", &format!(r#"[{{{ids},"t":"secret"}}]"#));
        assert!(reply.text() == "[]" || reply.outcome() == "UPSTREAM_UNREADABLE", "{reply:?}");
    }
}

#[test]
fn beside_the_list_only_the_keys_in_keep_pass() {
    let lab = Lab::new(ROUTES);
    let page = r#"{"total":2,"data":[{"id":1},{"id":2}],"facets":{"next":1},"next":{"at":"b"},"Data":[{"id":1}]}"#;
    let reply = get(&lab, "page", &page.replace(r#","Data":[{"id":1}]"#, ""));
    assert_eq!(reply.json(), json!({"data": [{"id": 2}], "next": {"at": "b"}}));
    assert!(!get(&lab, "page", page).text().contains(r#"{"id":1}"#));
    let deep = r#"{"took":3,"hits":{"total":2,"rows":[{"id":1},{"id":2}]}}"#;
    assert_eq!(get(&lab, "deep", deep).json(), json!({"hits": {"rows": [{"id": 2}]}}));
}

#[test]
fn a_second_list_under_the_same_key_never_passes_unfiltered() {
    let lab = Lab::new(ROUTES);
    let (secret, own) = (r#"[{"id":1,"t":"secret"}]"#, r#"[{"id":2}]"#);
    for (first, second) in [(secret, own), (own, secret)] {
        for key in ["data", r"d\u0061ta"] {
            let reply = get(&lab, "page", &format!(r#"{{"data":{first},"{key}":{second}}}"#));
            assert!(!reply.text().contains("secret"), "{reply:?}");
        }
    }
}

#[test]
fn an_answer_that_cannot_be_filtered_never_passes() {
    let lab = Lab::new(ROUTES);
    let unreadable = |reply: Reply| {
        assert_code(&reply, "UPSTREAM_UNREADABLE");
        assert!(!reply.text().contains("secret"), "{reply:?}");
    };
    for (route, answer) in [
        ("list", r#"{"id":1,"t":"secret"}"#),
        ("list", r#""secret""#),
        ("list", r#"[{"id":2}] [{"id":1,"t":"secret"}]"#),
        ("list", r#"[{"id":2},{"id":1,"t":"secret""#),
        ("list", r#"callback([{"id":1,"t":"secret"}])"#),
        ("page", ALL),
        ("page", r#"{"rows":[{"id":1,"t":"secret"}]}"#),
        ("page", r#"{"data":{"id":1,"t":"secret"}}"#),
    ] {
        unreadable(get(&lab, route, answer));
    }
    for (status, headers) in [
        (200, &[("content-type", "text/csv")][..]),
        (200, &[]),
        (202, &[("content-type", "text/html")]),
        (206, &[("content-type", JSON)]),
        (200, &[("content-type", "application/json; charset=utf-7")]),
        (200, &[("content-type", JSON), ("content-encoding", "gzip")]),
    ] {
        lab.answers_with(status, headers, ALL);
        unreadable(lab.user("bob").get("/w/acme/list").send());
    }
}

#[test]
fn every_2xx_is_filtered_and_an_error_keeps_only_its_status() {
    let lab = Lab::new(ROUTES);
    for status in [201, 203, 206, 299] {
        lab.answers(status, ALL);
        let reply = lab.user("bob").get("/w/acme/list").send();
        assert!(!reply.text().contains("secret"), "{reply:?}");
    }
    lab.answers(422, r#"{"error":"secret"}"#);
    let reply = lab.user("bob").get("/w/acme/list").send().assert_status(422);
    assert!(!reply.text().contains("secret"), "{reply:?}");
}

#[test]
fn the_app_is_asked_for_the_whole_unencoded_body() {
    let lab = Lab::new(ROUTES);
    lab.answers(200, ALL);
    let date = "Thu, 01 Jan 2026 00:00:00 GMT";
    let headers = [
        ("range", "bytes=0-9"),
        ("if-range", "\"a\""),
        ("if-match", "\"a\""),
        ("if-none-match", "\"a\""),
        ("if-modified-since", date),
        ("if-unmodified-since", date),
    ];
    let request = lab.user("bob").get("/w/acme/list").header("accept-encoding", "gzip, br");
    let request = headers.iter().fold(request, |it, (name, value)| it.header(name, value));
    request.send().assert_status(200);
    let received = lab.app.last();
    assert_eq!(headers.map(|(name, _)| received.header(name)), [None; 6]);
    assert_eq!(received.header("accept-encoding"), Some("identity"));
}

const TELLING: [(&str, &str); 7] = [
    ("etag", "\"abc\""),
    ("last-modified", "Thu, 01 Jan 2026 00:00:00 GMT"),
    ("content-range", "items 0-5/6"),
    ("x-total-count", "6"),
    ("cache-control", "public, max-age=600"),
    ("content-type", JSON),
    ("x-app", "kept"),
];

#[test]
fn the_answer_loses_the_headers_that_tell_of_hidden_items() {
    let lab = Lab::new(ROUTES);
    lab.answers_with(200, &TELLING, ALL);
    let reply = lab.user("bob").get("/w/acme/list").send();
    let left = [None, None, None, None, Some("no-store"), Some(JSON), Some("kept")];
    assert_eq!(TELLING.map(|(name, _)| reply.header(name)), left);
}

#[test]
fn only_the_next_and_prev_links_pass() {
    let lab = Lab::new(ROUTES);
    let links = [
        r#"</l?p=1>; rel="first", </l?p=3&s=a,b>; rel="next", </l?p=88>; rel="last""#,
        r#"</l?p=88>; title="a, rel=next"; rel=last, </l?p=2>; rel=prev, </l?p=88&rel=next>; rel=last"#,
    ];
    lab.answers_with(200, &[("content-type", JSON), ("link", links[0]), ("link", links[1])], ALL);
    let reply = lab.user("bob").get("/w/acme/list").send();
    let left = reply.headers.get_all("link").iter().map(|value| value.to_str().unwrap());
    assert_eq!(
        Vec::from_iter(left).join(", "),
        r#"</l?p=3&s=a,b>; rel="next", </l?p=2>; rel="prev""#
    );
}

#[test]
fn head_tells_no_more_than_get() {
    let lab = Lab::new(ROUTES);
    lab.answers_with(200, &TELLING, ALL);
    let [get, head] = ["GET", "HEAD"]
        .map(|method| lab.user("bob").request(method, "/w/acme/list").send().assert_status(200));
    for (name, value) in &head.headers {
        let differs = ["date", "x-request-id"].contains(&name.as_str());
        assert!(differs || get.headers.get(name) == Some(value), "HEAD has {name}: {value:?}");
    }
    assert_eq!(head.header("cache-control"), Some("no-store"));
}
