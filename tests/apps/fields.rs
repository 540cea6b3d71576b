//! Fields that take an action of their own to read or to set.

use serde_json::json;

use crate::lab::{JSON, Lab, assert_code, spelled};
use crate::support::{Reply, Request, Setup};

pub const CONFIG: &str = "
default_workspace: acme
resources:
  offer:
    actions: {create: [], read: [], write: [read], see_price: [], set_price: [see_price]}
    visibility: private
    owner: [write]
    fields:
      price: {read: see_price, write: set_price}
      terms.discount: {read: see_price}
roles:
  clerk: {allow: [offer:create]}
  buyer: {allow: [offer:create, offer:set_price], allow_own: [offer:set_price]}
routes:
  - {match: '/offers/{id}', resource: 'offer/{id}', action: {GET: read, PATCH: write, PUT: write}, query: [sort]}
  - {match: 'PUT /merging/{id}', resource: 'offer/{id}', action: write, put_merges: true}
  - {match: 'GET,PATCH /wrapped/{id}', resource: 'offer/{id}', action: write, record: data.offer}
  - {match: 'GET,PUT /files/{id}', resource: 'offer/{id}', action: write, record: none}
  - {match: GET /offers, access: member, filter: {resource: 'offer/{item.id}', action: read}, query: [sort]}
  - {match: POST /offers, resource: offer, action: create, registers: {resource: 'offer/{response.id}'}}
  - {match: GET /other, access: member}
";

/// On the first offer, Carl holds no field's action, Sara sees the price, and Bea sets it.
pub const DATA: &str = "
workspaces:
  acme: {members: {user:carl: clerk, user:sara: clerk, user:bea: buyer}}
resources:
  offer/1:
    workspace: acme
    owners: [user:bea]
    grants: {user:carl: {allow: [write]}, user:sara: {allow: [write, see_price]}}
  offer/2: {workspace: acme, grants: {user:carl: {allow: [read, see_price]}}}
";

const OFFER: &str = r#"{"id":1,"price":900,"terms":[{"discount":5,"days":30},{"days":60}],"note":{"price":"fair"}}"#;

pub fn offers() -> Setup {
    Setup::new(CONFIG).data(DATA)
}

fn bare() -> serde_json::Value {
    json!({"id": 1, "terms": [{"days": 30}, {"days": 60}], "note": {"price": "fair"}})
}

fn patch(lab: &Lab, user: &str, body: &str) -> Request {
    spelled(lab.user(user).patch("/offers/1"), body)
}

#[track_caller]
fn assert_names(reply: &Reply, field: &str) {
    assert!(reply.text().contains(field), "{reply:?} does not name {field}");
}

#[test]
fn a_caller_without_a_fields_read_action_gets_the_record_without_it() {
    let lab = Lab::of(offers());
    lab.answers_with(200, &[("content-type", JSON), ("etag", "\"900\"")], OFFER);
    let reply = lab.user("carl").get("/offers/1").header("if-none-match", "\"900\"").send();
    assert_eq!(reply.json(), bare());
    assert_eq!([reply.header("etag"), reply.header("cache-control")], [None, Some("no-store")]);
    assert_eq!(lab.app.last().header("if-none-match"), None);
    assert_eq!(patch(&lab, "carl", r#"{"title":"a"}"#).send().json(), bare());
    assert_eq!(lab.user("sara").get("/offers/1").send().text(), OFFER);

    let head = lab.user("carl").request("HEAD", "/offers/1").send().assert_status(200);
    assert_eq!(head.header("etag"), None);
    assert!(head.header("content-length").is_none_or(|it| it == reply.body.len().to_string()));
}

#[test]
fn no_spelling_or_shape_of_an_answer_carries_a_hidden_field_out() {
    let lab = Lab::of(offers());
    for answer in [
        r#"{"pr\u0069ce":"secret"}"#,
        r#"{"price":"secret","price":"secret"}"#,
        r#"{"Price":"secret"}"#,
        r#"{"terms.discount":"secret"}"#,
        r#"{"terms":{"days":1},"terms":{"discount":"secret"}}"#,
        r#"{"terms":[[{"discount":"secret"}]]}"#,
        r#"[{"price":"secret"}]"#,
        r#"{"id":1}{"price":"secret"}"#,
    ] {
        lab.answers(200, answer);
        let reply = lab.user("carl").get("/offers/1").send();
        assert!(!reply.text().contains("secret"), "{answer} gave {reply:?}");
    }
    lab.answers_with(200, &[("content-type", "text/csv")], "price\nsecret");
    assert_code(&lab.user("carl").get("/offers/1").send(), "UPSTREAM_UNREADABLE");
    lab.answers_with(204, &[], "");
    patch(&lab, "carl", "{}").send().assert_status(204);
}

#[test]
fn each_item_of_a_list_loses_the_fields_that_are_hidden_on_it() {
    let lab = Lab::of(offers());
    lab.answers(200, &format!(r#"[{OFFER},{{"id":2,"price":7}},{{"id":3,"price":8}}]"#));
    assert_eq!(
        lab.user("carl").get("/offers").send().json(),
        json!([bare(), {"id": 2, "price": 7}])
    );
}

#[test]
fn fields_hold_for_a_create_and_its_answer() {
    let lab = Lab::of(offers());
    let create = |user, body| lab.user(user).post("/offers").json(&body);
    lab.answers(201, r#"{"id":5,"price":100}"#);
    assert_names(&lab.refuses(create("carl", json!({"price": 1})), "PERMISSION_DENIED"), "price");
    assert_eq!(create("carl", json!({})).send().assert_status(201).json(), json!({"id": 5}));
    lab.answers(201, r#"{"id":6,"price":1}"#);
    assert_eq!(create("bea", json!({"price": 1})).send().json(), json!({"id": 6, "price": 1}));
}

#[test]
fn the_apps_error_body_is_replaced_for_a_caller_with_hidden_fields() {
    let lab = Lab::of(offers());
    for status in [302, 404, 409, 422, 500] {
        lab.answers(status, r#"{"error":"the price is secret"}"#);
        let reply = patch(&lab, "carl", "{}").send().assert_status(status);
        assert!(!reply.text().contains("secret"), "{reply:?}");
        assert!(patch(&lab, "sara", "{}").send().text().contains("secret"));
        for request in
            [lab.user("carl").get("/offers"), lab.user("carl").post("/offers").json(&json!({}))]
        {
            let reply = request.send().assert_status(status);
            assert!(!reply.text().contains("secret"), "{reply:?}");
        }
    }
}

#[test]
fn setting_a_field_takes_its_write_action_which_defaults_to_read() {
    let lab = Lab::of(offers());
    let (price, discount) = (r#"{"a":1,"price":1}"#, r#"{"terms":{"discount":1}}"#);
    for (user, body, field) in [
        ("carl", price, "price"),
        ("sara", price, "price"),
        ("sara", r#"{"price":null}"#, "price"),
        ("carl", discount, "terms.discount"),
    ] {
        assert_names(&lab.refuses(patch(&lab, user, body), "PERMISSION_DENIED"), field);
    }
    for (user, body) in [("bea", price), ("sara", discount), ("carl", r#"{"note":{"price":1}}"#)] {
        patch(&lab, user, body).send().assert_status(200);
    }
}

#[test]
fn setting_something_around_a_field_takes_its_write_action() {
    let lab = Lab::of(offers());
    for terms in ["null", "[]", "\"none\"", r#"[{"days":1}]"#, r#"[{"discount":1}]"#] {
        let request = patch(&lab, "carl", &format!(r#"{{"terms":{terms}}}"#));
        assert_names(&lab.refuses(request, "PERMISSION_DENIED"), "terms");
    }
    // An app that merges only the top level, as json-server does, would erase the discount.
    lab.refuses(patch(&lab, "carl", r#"{"terms":{"days":1}}"#), "PERMISSION_DENIED");
}

#[test]
fn no_spelling_or_shape_of_a_request_sets_a_guarded_field() {
    let lab = Lab::of(offers());
    for body in [
        r#"{"PRICE":1}"#,
        r#"{"pr\u0069ce":1}"#,
        r#"{"Terms":{"discount":1}}"#,
        "{\"term\u{17f}\":{\"discount\":1}}",
        r#"{"terms.discount":1}"#,
        r#"{"a":1}{"price":1}"#,
        r#"[{"price":1}]"#,
        r#"[{"op":"replace","path":"/price","value":1}]"#,
        "null",
    ] {
        let reply = patch(&lab, "carl", body).send();
        assert!(
            ["BAD_REQUEST", "PERMISSION_DENIED"].contains(&&*reply.outcome()),
            "{body}: {reply:?}"
        );
    }
    assert!(lab.app.take().is_empty());
    let form = lab.user("carl").patch("/offers/1").body("price=1");
    lab.refuses(
        form.header("content-type", "application/x-www-form-urlencoded"),
        "UNSUPPORTED_MEDIA_TYPE",
    );
    lab.refuses(spelled(lab.user("carl").patch("/offers/1?price=1"), "{}"), "BAD_REQUEST");
}

#[test]
fn a_put_takes_every_fields_write_action_unless_it_merges() {
    let lab = Lab::of(offers());
    let put = |user, path, body| spelled(lab.user(user).put(path), body);
    assert_names(&lab.refuses(put("sara", "/offers/1", "{}"), "PERMISSION_DENIED"), "price");
    lab.refuses(lab.user("sara").put("/offers/1"), "PERMISSION_DENIED");
    put("bea", "/offers/1", "{}").send().assert_status(200);
    put("carl", "/merging/1", "{}").send().assert_status(200);
    lab.refuses(put("carl", "/merging/1", r#"{"price":1}"#), "PERMISSION_DENIED");
}

#[test]
fn record_says_where_the_record_lies() {
    let lab = Lab::of(offers());
    lab.answers(200, &format!(r#"{{"data":{{"offer":{OFFER}}}}}"#));
    assert_eq!(
        lab.user("carl").get("/wrapped/1").send().json(),
        json!({"data": {"offer": bare()}})
    );
    let set = |body| lab.user("carl").patch("/wrapped/1").json(&body);
    set(json!({"data": {"offer": {"title": "a"}}})).send().assert_status(200);
    lab.refuses(set(json!({"data": {"offer": {"price": 1}}})), "PERMISSION_DENIED");

    lab.answers(200, OFFER);
    assert_code(&lab.user("carl").get("/wrapped/1").send(), "UPSTREAM_UNREADABLE");
}

#[test]
fn a_route_without_a_record_and_a_caller_with_every_action_are_streamed() {
    let lab = Lab::of(offers());
    lab.answers_with(200, &[("content-type", "text/csv"), ("etag", "\"a\"")], "price\n900");
    for (user, path) in [("carl", "/files/1"), ("bea", "/offers/1")] {
        let reply =
            lab.user(user).put(path).header("if-match", "\"a\"").body(vec![0; 2 << 20]).send();
        assert_eq!((&*reply.text(), reply.header("etag")), ("price\n900", Some("\"a\"")));
        assert_eq!(lab.app.last().header("if-match"), Some("\"a\""));
    }
}

#[test]
fn a_query_value_that_names_a_hidden_field_is_refused() {
    let lab = Lab::of(offers());
    lab.answers(200, "[]");
    for sort in [
        "price",
        "-price",
        "title,price",
        "price:desc",
        "price+desc",
        "%70rice",
        "PRICE",
        "terms.discount",
    ] {
        for path in ["/offers", "/offers/1"] {
            lab.refuses(lab.user("carl").get(&format!("{path}?sort={sort}")), "PERMISSION_DENIED");
        }
    }
    lab.user("carl").get("/offers?sort=title,priceless").send().assert_status(200);
    lab.answers(200, OFFER);
    lab.user("sara").get("/offers/1?sort=price").send().assert_status(200);
}

#[test]
fn sorting_a_list_does_not_tell_of_a_field_that_is_hidden_on_one_item() {
    let lab = Lab::of(offers());
    // Bea's role shows her prices, but not on a private offer that is only shared with her.
    let grant = "/v1/resources/offer/2/grants/user:bea";
    lab.service().put(grant).json(&json!({"allow": ["read"]})).send().assert_status(201);
    lab.answers(200, r#"[{"id":2,"price":7},{"id":1,"price":900}]"#);
    assert_eq!(
        lab.user("bea").get("/offers").send().json(),
        json!([{"id": 2}, {"id": 1, "price": 900}])
    );
    let reply = lab.user("bea").get("/offers?sort=price").send();
    assert!(!reply.text().contains(r#""id":2"#), "{reply:?}");
}

#[test]
fn one_type_with_fields_closes_the_query_of_every_route() {
    let without_filter = Vec::from_iter(CONFIG.lines().filter(|line| !line.contains("filter")));
    let lab = Lab::of(Setup::new(&without_filter.join("\n")).data(DATA));
    lab.user("carl").get("/other").send().assert_status(200);
    lab.refuses(lab.user("carl").get("/other?embed=offers"), "BAD_REQUEST");
}

#[test]
fn a_merge_patch_may_set_what_lies_beside_a_guarded_field() {
    let lab = Lab::of(offers());
    let carl = lab.user("carl").with_header("content-type", "application/merge-patch+json");
    carl.patch("/offers/1").body(r#"{"terms":{"days":1}}"#).send().assert_status(200);
    for body in [r#"{"terms":{"discount":null}}"#, r#"{"terms":null}"#, r#"{"terms":[{"days":1}]}"#]
    {
        lab.refuses(carl.patch("/offers/1").body(body), "PERMISSION_DENIED");
    }
}

#[test]
fn an_entity_tag_cannot_test_a_guess_at_a_hidden_field() {
    let lab = Lab::of(offers());
    for condition in ["if-match", "if-none-match"] {
        lab.refuses(patch(&lab, "carl", "{}").header(condition, "\"900\""), "BAD_REQUEST");
    }
}

#[test]
fn no_tunnel_opens_past_a_filter_or_a_hidden_field() {
    let lab = Lab::of(offers());
    for path in ["/offers", "/offers/1"] {
        let upgrade = lab.user("carl").get(path).header("connection", "upgrade");
        upgrade.header("upgrade", "websocket").header("sec-websocket-version", "13").send();
        assert!(lab.app.take().iter().all(|it| it.header("upgrade").is_none()), "{path}");
    }
}
