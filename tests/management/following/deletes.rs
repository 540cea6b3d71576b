//! `unregisters`

use doorward::write::AppOutcome::{Declined, NotFound};
use serde_json::json;

use super::{
    DONE, NONE, POLICY, UNANSWERED, WORKSPACES, World, create, created, delete, no_answer,
};
use crate::sharing::TRUSTED_EMAIL;
use crate::support::{Setup, Store, eventually, sign};

const PLAN: &str = "
  document/plan: {workspace: acme, owners: [user:ada], attributes: {kept: true}, grants: {user:bo: {allow: [delete]}}}";

pub fn an_intent_to_delete_lasts_until_the_app_has_declined_each_request(store: Store) {
    let world = World::new(store, PLAN);
    let plan = || delete("document/plan", false);
    assert_eq!(world.refusal("cy", plan()), "PERMISSION_DENIED: this needs document:delete");

    let (first, second) = (world.begin("ada", plan()), world.begin("bo", plan()));
    assert_eq!(world.finish(first, Declined), "written");
    world.assert_reasons(&[("ada read document/plan", "deleting_resource")]);
    assert_eq!(world.finish(second, Declined), "written");
    world.assert_reasons(&[("ada read document/plan", "role")]);

    assert_eq!(world.finish(world.begin("ada", plan()), no_answer()), UNANSWERED);
    // More than a record lists.
    let retries = Vec::from_iter((0..20).map(|_| world.begin("bo", plan())));
    retries.into_iter().for_each(|it| assert_eq!(world.finish(it, Declined), "written"));
    assert_eq!(world.states(), ["document/plan deleting"]);
    assert_eq!(world.finish(world.begin("bo", plan()), NotFound), "written");
    world.assert_reasons(&[("ada delete document/plan", "no_such_resource")]);
    assert_eq!(world.states(), NONE);
}

pub fn a_delete_takes_effect_on_its_own_record_alone(store: Store) {
    let world = World::new(store, PLAN);
    let removal = world.begin("ada", delete("document/plan", false));
    let twin = world.begin("bo", delete("document/plan", false));
    let reuse = world.begin("cy", create("document", "acme", None));
    assert_eq!(world.finish(reuse, created("plan")), "written");
    assert_eq!(world.finish(removal, DONE), "written");
    assert_eq!(world.finish(twin, Declined), "written");
    assert_eq!(world.service("GET audit")["items"][0]["action"], "register_resource");
    world.assert_reasons(&[("cy admin document/plan", "owner")]);

    // The app has acted, so the caller needs no right by now. What was put below meanwhile is kept.
    let removal = world.begin("cy", delete("document/plan", false));
    world.service("DELETE workspaces/acme/members/user:cy");
    world.service("PUT resources/document/late {workspace: acme, parent: document/plan}");
    assert_eq!(world.finish(removal, DONE), "written");
    world.assert_reasons(&[("ada read document/plan", "no_such_resource")]);
    assert_eq!(world.states(), ["document/late frozen parent_gone"]);
}

pub fn deleting_below_needs_the_action_on_each(store: Store) {
    let world = World::new(
        store,
        "
  folder/top: {workspace: acme, owners: [user:ada], grants: {user:bo: {allow: [delete]}}}
  folder/sub: {workspace: acme, parent: folder/top}
  document/a: {workspace: acme, parent: folder/sub, grants: {user:bo: {deny: [delete]}}}",
    );
    let top = |below| delete("folder/top", below);
    assert_eq!(world.refusal("ada", top(false)), "CONFLICT: folder/top still has children");
    assert_eq!(
        world.refusal("bo", top(true)),
        "PERMISSION_DENIED: this needs delete on each resource below it"
    );
    let pending = world.begin("ada", top(true));
    world.assert_reasons(&[
        ("ada read document/a", "deleting_resource"),
        ("ada delete document/a", "owner"),
    ]);
    // A 404 does not say that the children are gone.
    assert_eq!(world.finish(pending, NotFound), "written");
    world.assert_reasons(&[("ada admin document/a", "owner")]);

    assert_eq!(world.finish(world.begin("ada", top(true)), DONE), "written");
    for key in ["folder/top", "folder/sub", "document/a"] {
        world.gateway.app_key().refused("NOT_FOUND", &format!("GET resources/{key}"));
    }
    assert_eq!(world.service("GET grants?principal=user:bo")["items"], json!([]));
}

pub fn a_share_is_judged_as_if_no_record_had_a_state(store: Store) {
    let world = World::new(
        store,
        "
  folder/top: {workspace: acme, owners: [user:ada]}
  document/a: {workspace: acme, parent: folder/top}",
    );
    let _unanswered = world.begin("ada", delete("document/a", false));
    let ada = world.gateway.user("ada");
    ada.ok("PUT resources/folder/top/grants/user:bo {allow: [write]}");
    // Once the intent ends, `*` would give bo actions on the document that ada lacks.
    ada.refused("CANNOT_GRANT_HIGHER", "PUT resources/folder/top/grants/user:bo {allow: ['*']}");
    ada.refused("PERMISSION_DENIED", "PUT resources/document/a/grants/user:bo {allow: [read]}");
}

#[test]
fn an_invitation_outlasts_a_declined_delete() {
    let data = format!("{WORKSPACES}resources: {PLAN}");
    let world = World::of(Setup::new(POLICY).with(TRUSTED_EMAIL).data(&data).start());
    let share = "PUT resources/document/plan/grants/email:cy@example.com {allow: [write]}";
    world.gateway.user("ada").ok(share);
    let pending = world.begin("ada", delete("document/plan", false));
    // A write makes the gateway read the log.
    world.service("PUT users/bo {}");
    let claims = json!({"sub": "cy", "email": "cy@example.com", "email_verified": true});
    let cy = world.gateway.bearer(&sign(claims));
    assert_eq!(cy.visit("GET /d/plan"), "PERMISSION_DENIED");
    assert_eq!(world.finish(pending, Declined), "written");
    eventually("the invitation is claimed", || cy.visit("PUT /d/plan") == "allow");
}
