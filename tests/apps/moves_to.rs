//! Moving a resource to another parent.

use serde_json::json;

use crate::lab::Lab;
use crate::support::{Request, Setup};

pub const ROUTES: &str = "
  - match: POST /documents/{id}/move
    resource: document/{id}
    action: admin
    also: [{resource: 'folder/{body.to}', action: write}]
    moves_to: 'folder/{body.to}'
  - match: POST /folders/{id}/move
    resource: folder/{id}
    action: admin
    also: [{resource: 'folder/{body.to}', action: write}]
    moves_to: 'folder/{body.to}'
";

fn send(lab: &Lab, user: &str, what: &str, to: &str) -> Request {
    lab.user(user).post(&format!("/{what}/move")).json(&json!({"to": to}))
}

#[test]
fn a_200_or_a_204_sets_the_parent_and_access_follows() {
    let lab = Lab::new(ROUTES);
    for (status, to, is_shared) in [(200, "shared", true), (204, "alices", false)] {
        lab.answers(status, "");
        send(&lab, "alice", "documents/1", to).send().assert_status(status);
        assert_eq!(lab.may("bob", "read", "1"), is_shared);
        assert_eq!(lab.record("document/1").unwrap()["parent"], format!("folder/{to}"));
    }
}

#[test]
fn any_other_answer_moves_nothing() {
    let lab = Lab::new(ROUTES);
    for status in [302, 404, 409, 500] {
        lab.answers(status, "{}");
        send(&lab, "alice", "documents/1", "shared").send().assert_status(status);
        assert!(!lab.may("bob", "read", "1") && lab.may("alice", "read", "1"));
    }
}

#[test]
fn a_move_needs_the_target() {
    let lab = Lab::new(ROUTES);
    for to in ["bobs", "abroad", "unknown"] {
        lab.refuses(send(&lab, "alice", "documents/1", to), "PERMISSION_DENIED");
    }
}

#[test]
fn a_move_needs_admin_whatever_the_route_asks() {
    // In his own folder, Bob would hold `admin` on what he may only write.
    let lab = Lab::new(&ROUTES.replace("action: admin", "action: write"));
    lab.refuses(send(&lab, "bob", "documents/3", "bobs"), "PERMISSION_DENIED");
    send(&lab, "bob", "documents/2", "bobs").send().assert_status(200);
}

#[test]
fn a_move_that_breaks_a_write_rule_does_not_reach_the_app() {
    let lab = Lab::new(ROUTES);
    send(&lab, "alice", "folders/alices", "shared").send().assert_status(200);
    lab.app.take();
    for to in ["shared", "alices"] {
        let reply = send(&lab, "alice", "folders/shared", to).send();
        assert!(["BAD_REQUEST", "CONFLICT"].contains(&&*reply.outcome()), "a cycle gave {reply:?}");
    }
    assert!(lab.app.take().is_empty());
}

#[test]
fn an_optional_target_makes_a_move_only_of_a_request_that_names_it() {
    let lab = Lab::new(&ROUTES.replace("action: admin", "action: write").replace(".to}", ".to?}"));
    let edit = |user, body| lab.user(user).post("/documents/4/move").json(&body);
    edit("bob", json!({"title": "a"})).send().assert_status(200);
    lab.refuses(edit("bob", json!({"to": "bobs"})), "PERMISSION_DENIED");
    lab.refuses(edit("alice", json!({"to": "bobs"})), "PERMISSION_DENIED");
    for unclear in [json!({"to": null}), json!({"TO": "alices"}), json!({"to": ["alices"]})] {
        lab.refuses(edit("alice", unclear), "BAD_REQUEST");
    }
    assert!(lab.may("bob", "read", "4"));
    edit("alice", json!({"to": "alices"})).send().assert_status(200);
    assert!(!lab.may("bob", "read", "4"));
}

#[test]
fn a_move_hands_out_no_action_that_the_mover_lacks() {
    let config = "
        resources:
          folder: {actions: {write: [], publish: []}, owner: [write, publish]}
          document: {actions: {admin: [], publish: []}, owner: [admin]}
        roles: {member: {allow: [folder:write]}}
        routes:
          - match: POST /documents/{id}/move
            resource: document/{id}
            action: admin
            also: [{resource: 'folder/{body.to}', action: write}]
            moves_to: 'folder/{body.to}'
    ";
    let data = "
        workspaces: {acme: {members: {user:bob: member}}}
        resources:
          document/2: {workspace: acme, owners: [user:bob]}
          folder/bobs: {workspace: acme, owners: [user:bob]}
          folder/common: {workspace: acme}
    ";
    let lab = Lab::of(Setup::new(config).data(data));
    lab.refuses(send(&lab, "bob", "documents/2", "bobs"), "PERMISSION_DENIED");
    send(&lab, "bob", "documents/2", "common").send().assert_status(200);
}

#[test]
fn a_bare_key_cannot_stand_in_for_an_optional_wrapped_target() {
    let lab = Lab::new(&ROUTES.replace("{body.to}", "{body.document.to?}"));
    lab.refuses(send(&lab, "alice", "documents/4", "bobs"), "BAD_REQUEST");
}
