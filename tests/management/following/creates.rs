//! `registers`

use std::time::Duration;

use doorward::write::AppOutcome::Declined;
use serde_json::json;

use super::{DONE, NONE, UNANSWERED, World, create, created, delete, no_answer};
use crate::support::Store;

pub fn an_id_that_the_app_chooses_inherits_nothing(store: Store) {
    let world = World::new(
        store,
        "
  folder/5: {workspace: acme, owners: [user:bo], visibility: private, grants: {user:cy: {allow: [write]}}}
  folder/inner: {workspace: acme, owners: [user:bo], parent: folder/5}
  document/deep: {workspace: acme, owners: [user:bo], parent: folder/inner}",
    );
    world.service("PUT resources/folder/5/grants/email:nina@example.com {allow: [read]}");
    let revision = || {
        let reply = world.gateway.app_key().call("GET resource-states");
        reply.header("x-auth-revision").unwrap().parse::<u64>().unwrap()
    };
    let (stale, before) = (world.record("folder/5"), revision());
    let pending = world.begin("ada", create("folder", "acme", None));
    assert_eq!(revision(), before);
    assert_eq!(world.finish(pending, created("5")), "written");
    assert_eq!(revision(), before + 1);

    let new = world.record("folder/5");
    assert_ne!(new["uuid"], stale["uuid"]);
    let (uuid, time) = (&new["uuid"], &new["created_at"]);
    assert_eq!(
        new,
        json!({"workspace": "acme", "owners": ["user:ada"], "uuid": uuid, "created_at": time})
    );
    assert_eq!(world.service("GET resources/folder/5/invitations")["items"], json!([]));
    assert_eq!(world.states(), ["folder/inner frozen parent_gone"]);
    assert_eq!(world.record("folder/inner")["state"]["former_parent"], "folder/5");
    world.assert_reasons(&[
        ("ada admin folder/5", "owner"),
        ("bo write folder/5", "nothing_allows"),
        ("cy write folder/5", "nothing_allows"),
        ("ada read document/deep", "private_resource"),
        ("bo read document/deep", "frozen_resource"),
    ]);
    // The new owner reads the workspace's trail, but not what the old record held.
    let entry = &world.gateway.user("ada").ok("GET audit?workspace=acme")["items"][0];
    assert_eq!([&entry["action"], &entry["before"]], [&json!("register_resource"), &json!(null)]);
    assert_eq!(world.service("GET audit")["items"][0]["before"]["owners"], json!(["user:bo"]));

    let declined = world.begin("ada", create("folder", "acme", None));
    assert_eq!(world.finish(declined, Declined), "nothing");
}

pub fn another_workspaces_record_is_frozen(store: Store) {
    let world = World::new(store, "{document/5: {workspace: bank, owners: [user:bea]}}");
    let pending = world.begin("ada", create("document", "acme", None));
    assert_eq!(
        world.finish(pending, created("5")),
        "CONFLICT: another workspace has this id; the record is frozen"
    );
    assert_eq!(world.states(), ["document/5 frozen id_reused"]);
    world.assert_reasons(&[("bea read document/5", "frozen_resource")]);

    let offline = world.offline.clone();
    crate::support::block_on(async move { offline.writer().flush_audit().await.unwrap() });
    let trail = |id| world.service(&format!("GET audit?workspace={id}"))["items"].clone();
    assert_eq!(trail("bank")[0]["action"], "freeze_resource");
    assert!(!trail("bank").to_string().contains("ada"));
    assert_eq!(trail("acme")[0]["code"], "CONFLICT");
    assert!(!trail("acme").to_string().contains("bea"));

    let service = world.gateway.app_key();
    service.refused("CONFLICT", "DELETE resources/document/5/state");
    service.ok("DELETE resources/document/5/state?force=true");
    world.assert_reasons(&[("bea read document/5", "role")]);
}

pub fn a_late_answer_takes_no_newer_record(store: Store) {
    let world = World::new(store, "");
    let [late, early] = ["ada", "bo"].map(|who| world.begin(who, create("document", "acme", None)));
    world.offline.clock.advance(Duration::from_secs(1));
    assert_eq!(world.finish(early, created("5")), "written");
    assert_eq!(
        world.finish(late, created("5")),
        "CONFLICT: the record of this id has changed since the app was called; the record is frozen"
    );
    assert_eq!(world.record("document/5")["owners"], json!(["user:bo"]));
    assert_eq!(world.states(), ["document/5 frozen id_reused"]);
}

pub fn an_id_that_the_request_chooses_is_reserved(store: Store) {
    let world = World::new(store, "{document/taken: {workspace: bank}}");
    let (plan, taken) = (|| create("document/plan", "acme", None), "CONFLICT: this id is taken");
    assert_eq!(world.refusal("ada", create("document/taken", "acme", None)), taken);

    let first = world.begin("ada", plan());
    assert_eq!(world.refusal("bo", plan()), taken);
    assert_eq!(world.refusal("ada", create("document/plan", "bank", None)), taken);
    world.assert_reasons(&[
        ("ada admin document/plan", "reserved_resource"),
        ("bo read document/plan", "reserved_resource"),
    ]);
    assert_eq!(world.finish(first, Declined), "written");
    world.assert_reasons(&[("ada read document/plan", "no_such_resource")]);

    // The app may have created it, so it stays with its caller, whatever becomes of a retry.
    assert_eq!(world.finish(world.begin("bo", plan()), no_answer()), UNANSWERED);
    assert_eq!(world.finish(world.begin("bo", plan()), Declined), "written");
    assert_eq!(world.refusal("ada", plan()), taken);
    assert_eq!(world.states(), ["document/plan reserved"]);
    let (retry, twin) = (world.begin("bo", plan()), world.begin("bo", plan()));
    assert_eq!(world.finish(retry, created("plan")), "written");
    assert_eq!(world.finish(twin, Declined), "written");
    assert_eq!(world.states(), NONE);
    world.assert_reasons(&[("bo admin document/plan", "owner")]);
    assert_eq!(world.refusal("bo", plan()), taken);

    let racers = std::thread::scope(|scope| {
        let (offline, change) = (&world.offline, || create("document/race", "acme", None));
        let race = |who| scope.spawn(move || super::begin(offline, super::user(who), change()));
        ["ada", "bo", "cy", "eve"].map(race).map(|racer| racer.join().unwrap().map(drop))
    });
    let refusals = racers.into_iter().filter_map(Result::err).map(super::described);
    assert_eq!(Vec::from_iter(refusals), [taken; 3]);
}

pub fn a_create_is_judged_before_the_app_and_again_after_it(store: Store) {
    let world = World::new(
        store,
        "
  folder/mine: {workspace: acme, owners: [user:ada], visibility: private}
  folder/theirs: {workspace: bank}
  invoice/acme/1: {workspace: acme, grants: {user:bo: {allow: [approve]}}}",
    );
    let under = |parent| create("document", "acme", Some(parent));
    for (who, change, refusal) in [
        (
            "bea",
            under("folder/mine"),
            "NOT_WORKSPACE_MEMBER: you are not a member of this workspace",
        ),
        ("ada", under("folder/none"), "BAD_REQUEST: this workspace has no folder/none"),
        ("ada", under("folder/theirs"), "BAD_REQUEST: this workspace has no folder/theirs"),
    ] {
        assert_eq!(world.refusal(who, change), refusal);
    }
    let invoice = || create("invoice", "acme", Some("invoice/acme/1"));
    assert!(world.refusal("bo", invoice()).starts_with("DUTY_CONFLICT: for user:bo"));
    assert_eq!(world.finish(world.begin("ada", invoice()), created("acme/2")), "written");
    let unfit = world.finish(world.begin("ada", invoice()), created("acme/two"));
    assert!(unfit.starts_with("BAD_REQUEST: the id \"two\" is not"), "{unfit}");

    let (chosen, reserved) = (
        world.begin("cy", under("folder/mine")),
        world.begin("cy", create("document/r", "acme", None)),
    );
    world.service("DELETE workspaces/acme/members/user:cy");
    for (pending, id) in [(chosen, "c"), (reserved, "r")] {
        assert_eq!(
            world.finish(pending, created(id)),
            "NOT_WORKSPACE_MEMBER: you are not a member of this workspace; the record is frozen"
        );
    }

    // The parent's id has gone to someone else meanwhile.
    let orphan = world.begin("ada", under("folder/mine"));
    let removal = world.begin("ada", delete("folder/mine", false));
    assert_eq!(world.refusal("ada", under("folder/mine")), "CONFLICT: the parent is being deleted");
    assert_eq!(world.finish(removal, DONE), "written");
    assert_eq!(
        world.finish(world.begin("bo", create("folder", "acme", None)), created("mine")),
        "written"
    );
    assert_eq!(
        world.finish(orphan, created("o")),
        "CONFLICT: the parent has changed since the app was called; the record is frozen"
    );
    let frozen = ["c", "o", "r"].map(|id| format!("document/{id} frozen registration_refused"));
    assert_eq!(world.states(), frozen);
    world.service("DELETE resources/document/o/state");
    world.assert_reasons(&[
        ("bo read document/o", "private_resource"),
        ("ada admin document/o", "owner"),
    ]);
}
