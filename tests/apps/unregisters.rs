//! Deleting a resource.

use serde_json::json;

use crate::lab::{HeldApp, Lab, Pending, announce, record, setup, signed_in};
use crate::support::eventually;

pub const ROUTES: &str = "
  - {match: 'DELETE /documents/{id}', resource: 'document/{id}', action: delete, unregisters: true}
  - {match: 'DELETE /folders/{id}', resource: 'folder/{id}', action: delete, unregisters: true}
  - {match: 'DELETE /trees/{id}', resource: 'folder/{id}', action: delete, unregisters: {below: true}}
";

#[test]
fn a_200_a_204_or_a_404_deletes_the_record() {
    let lab = Lab::new(ROUTES);
    for (id, status) in [("1", 200), ("3", 204), ("4", 404)] {
        lab.answers(status, "");
        lab.user("alice").delete(&format!("/documents/{id}")).send().assert_status(status);
        assert!(!lab.may("alice", "read", id) && !lab.may("bob", "read", id));
        assert_eq!(lab.record(&format!("document/{id}")), None);
    }
}

#[test]
fn any_other_answer_leaves_the_record_as_it_was() {
    let lab = Lab::new(ROUTES);
    let before = lab.record("document/3");
    lab.refuses(lab.user("bob").delete("/documents/3"), "PERMISSION_DENIED");
    for status in [202, 302, 403, 409, 500] {
        lab.answers(status, "{}");
        lab.user("alice").delete("/documents/3").send().assert_status(status);
        assert!(lab.may("bob", "write", "3"), "after {status}");
    }
    assert_eq!(lab.record("document/3"), before);
}

#[test]
fn a_record_with_children_is_a_conflict_beforehand() {
    let lab = Lab::new(ROUTES);
    lab.refuses(lab.user("alice").delete("/folders/shared"), "CONFLICT");
    assert!(lab.may("bob", "write", "4"));
    lab.user("alice").delete("/folders/alices").send().assert_status(200);
}

#[test]
fn below_deletes_the_whole_tree_and_needs_the_action_on_each_record() {
    let lab = Lab::new(ROUTES);
    let deep = "/v1/resources/document/deep";
    let denied = json!({"workspace": "acme", "parent": "document/4", "grants": {"user:alice": {"deny": ["*"]}}});
    lab.service().put(deep).json(&denied).send().assert_status(201);
    lab.refuses(lab.user("alice").delete("/trees/shared"), "PERMISSION_DENIED");
    assert!(lab.may("bob", "write", "deep"));

    lab.service().delete(&format!("{deep}/grants/user:alice")).send().assert_status(204);
    lab.user("alice").delete("/trees/shared").send().assert_status(200);
    assert_eq!(
        ["folder/shared", "document/4", "document/deep"].map(|it| lab.record(it)),
        [None, None, None]
    );
}

#[test]
fn a_404_does_not_delete_a_tree() {
    let lab = Lab::new(ROUTES);
    lab.answers(404, "{}");
    lab.user("alice").delete("/trees/shared").send().assert_status(404);
    assert!(lab.record("folder/shared").is_some() && lab.may("bob", "write", "4"));
}

#[test]
fn while_the_app_deletes_neither_the_record_nor_those_below_it_grant_anything() {
    let app = HeldApp::new();
    let gateway = setup(ROUTES).with(&app.upstream()).start();
    for (path, id) in [("/documents/3", "3"), ("/trees/shared", "4")] {
        assert!(app.may(gateway.proxy(), "bob", "read", id));
        let deleting = Pending::send(signed_in(gateway.proxy(), "alice").delete(path));
        let held = app.next();
        assert!(!app.may(gateway.proxy(), "bob", "read", id), "{path}");
        assert!(!app.may(gateway.proxy(), "alice", "read", id), "{path}");
        held.answer(200, "{}");
        deleting.reply().assert_status(200);
    }
}

#[test]
fn a_late_answer_does_not_delete_the_next_holder_of_the_id() {
    let app = HeldApp::new();
    let routes = format!("{ROUTES}{}", crate::registers::ROUTES);
    let gateway = setup(&routes).with(&app.upstream()).start();
    let deleting = Pending::send(signed_in(gateway.proxy(), "alice").delete("/documents/3"));
    let late = app.next();
    let creating = Pending::send(
        signed_in(gateway.proxy(), "adam").post("/w/acme/documents").json(&json!({})),
    );
    app.next().answer(201, r#"{"id":3}"#);
    creating.reply().assert_status(201);
    late.answer(200, "{}");
    deleting.reply().assert_status(200);
    assert!(app.may(gateway.proxy(), "adam", "write", "3"));
    assert!(!app.may(gateway.proxy(), "bob", "read", "3"));
}

#[test]
fn a_client_that_hangs_up_still_deletes_the_record() {
    let app = HeldApp::new();
    let gateway = setup(ROUTES).with(&app.upstream()).start();
    let client = announce(&gateway.proxy(), "alice", "DELETE /documents/3", 0);
    let held = app.next();
    drop(client);
    // A whole exchange later, the gateway has seen the client go.
    assert!(app.may(gateway.proxy(), "alice", "read", "1"));
    held.answer(200, "{}");
    eventually("the record is deleted", || record(&gateway.service(), "document/3").is_none());
}
