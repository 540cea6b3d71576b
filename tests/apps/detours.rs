//! Ways round a guarded field that ordinary apps offer: wrappers, copies, bulk writes and changed ids.

use serde_json::json;

use crate::fields::{CONFIG, DATA};
use crate::lab::{Lab, spelled};
use crate::support::Setup;

/// The offers, with one route more.
fn with(route: &str) -> Lab {
    Lab::of(Setup::new(&format!("{CONFIG}  - {route}")).data(DATA))
}

#[test]
fn a_write_cannot_give_a_record_the_id_of_one_whose_fields_the_caller_sees() {
    let lab = with("{match: 'PATCH /any/{id}', resource: 'offer/{id}', action: write, query: any}");
    let patch = |target, body| spelled(lab.user("carl").patch(target), body);
    for body in [r#"{"id":2}"#, r#"{"id":"2"}"#, r#"{"id":null}"#, r#"{"offer":{"id":2}}"#] {
        lab.refuses(patch("/offers/1", body), "BAD_REQUEST");
    }
    lab.refuses(patch("/any/1?id=2", "{}"), "BAD_REQUEST");
    patch("/offers/1", r#"{"id":1,"title":"a"}"#).send().assert_status(200);
}

#[test]
fn a_copy_needs_every_fields_read_action_on_the_original() {
    let lab = with(
        "{match: 'POST /offers/{id}/copy', resource: 'offer/{id}', action: read, registers: {resource: 'offer/{response.id}'}}",
    );
    lab.answers(201, r#"{"id":5,"price":900}"#);
    lab.refuses(lab.user("carl").post("/offers/1/copy"), "PERMISSION_DENIED");
    lab.user("sara").post("/offers/1/copy").send().assert_status(201);
}

#[test]
fn a_write_to_a_whole_list_cannot_set_a_guarded_field() {
    let lab = with(
        "{match: PATCH /bulk, access: member, filter: {resource: 'offer/{item.id}', action: read}}",
    );
    lab.answers(200, "[]");
    let patch = |user, body| lab.user(user).patch("/bulk").json(&body);
    // Sara's role shows her prices, so only the guard on writing stands in her way.
    let reader = json!({"allow": ["offer:see_price"]});
    lab.service().put("/v1/workspaces/acme/roles/auditor").json(&reader).send().assert_status(201);
    let member = "/v1/workspaces/acme/members/user:sara";
    lab.service().put(member).json(&json!({"roles": ["auditor"]})).send().assert_status(200);
    for user in ["carl", "sara"] {
        lab.refuses(patch(user, json!({"price": 1})), "PERMISSION_DENIED");
    }
    patch("sara", json!({"title": "a"})).send().assert_status(200);
    patch("bea", json!({"price": 1})).send().assert_status(200);
}

#[test]
fn fields_are_hidden_in_the_object_that_holds_an_items_id() {
    let lab = with(
        "{match: GET /edges, access: member, filter: {resource: 'offer/{item.node.id}', action: read}}",
    );
    lab.answers(200, r#"[{"cursor":"a","price":900,"node":{"id":1,"price":900}}]"#);
    assert_eq!(
        lab.user("carl").get("/edges").send().json(),
        json!([{"cursor": "a", "node": {"id": 1}}])
    );
}

#[test]
fn a_field_is_guarded_under_the_types_name_and_outside_the_configured_wrapper() {
    let lab = Lab::of(crate::fields::offers());
    let patch = |path, body| lab.user("carl").patch(path).json(&body);
    lab.refuses(patch("/offers/1", json!({"offer": {"price": 1}})), "PERMISSION_DENIED");
    lab.refuses(patch("/wrapped/1", json!({"price": 1})), "PERMISSION_DENIED");
    patch("/offers/1", json!({"offer": {"title": "a"}})).send().assert_status(200);
}

#[test]
fn a_record_can_be_wrapped_in_the_request_alone() {
    let lab = with(
        "{match: 'PATCH /in/{id}', resource: 'offer/{id}', action: write, record: {request: changes}}",
    );
    lab.answers(200, r#"{"id":1,"price":900}"#);
    let patch = |changes| lab.user("carl").patch("/in/1").json(&json!({"changes": changes}));
    lab.refuses(patch(json!({"price": 1})), "PERMISSION_DENIED");
    assert_eq!(patch(json!({"title": "a"})).send().json(), json!({"id": 1}));
}

#[test]
fn a_delete_that_is_confirmed_in_plain_text_keeps_its_status_and_loses_its_body() {
    let lab = with(
        "{match: 'DELETE /offers/{id}', resource: 'offer/{id}', action: write, unregisters: true}",
    );
    lab.answers_with(200, &[("content-type", "text/plain")], "deleted the offer of 900");
    assert_eq!(lab.user("carl").delete("/offers/1").send().assert_status(200).text(), "");
    assert_eq!(lab.record("offer/1"), None);
}

#[test]
fn a_search_in_a_body_cannot_name_a_hidden_field() {
    let lab = with(
        "{match: POST /search, access: member, filter: {resource: 'offer/{item.id}', action: read}}",
    );
    lab.answers(200, "[]");
    let search = |body| lab.user("carl").post("/search").json(&body);
    for body in [json!({"sort": ["-price"]}), json!({"where": {"price": {"gt": 5}}})] {
        lab.refuses(search(body), "PERMISSION_DENIED");
    }
    search(json!({"sort": ["title"]})).send().assert_status(200);
}

#[test]
fn a_query_cannot_set_a_field_that_the_caller_only_sees() {
    let lab = with("{match: 'PATCH /any/{id}', resource: 'offer/{id}', action: write, query: any}");
    lab.refuses(lab.user("sara").patch("/any/1?price=1"), "PERMISSION_DENIED");
    lab.user("sara").patch("/any/1?title=a").send().assert_status(200);
}

#[test]
fn a_field_is_hidden_beside_a_list_and_an_item_without_its_record_is_removed() {
    let lab = with(
        "{match: 'GET /offers/{id}/similar', resource: 'offer/{id}', action: read, record: offer, \
         filter: {items: data, resource: 'offer/{item.id}', action: read, keep: [price]}}",
    );
    lab.answers(
        200,
        r#"{"price":900,"data":[{"id":1,"copy":{"price":900}},{"id":1,"offer":{"price":900}}]}"#,
    );
    let page = lab.user("carl").get("/offers/1/similar").send().json();
    assert_eq!(page, json!({"data": [{"id": 1, "offer": {}}]}));
}

#[test]
fn no_websocket_opens_for_a_caller_who_may_not_set_every_field() {
    let lab = Lab::of(crate::fields::offers());
    let upgrade = lab.user("sara").get("/offers/1").header("connection", "upgrade");
    lab.refuses(upgrade.header("upgrade", "websocket"), "PERMISSION_DENIED");
}
