//! `moves_to`

use doorward::model::Subject;
use doorward::write::AppOutcome::Declined;

use super::{DONE, World, described, move_to, user};
use crate::support::Store;

pub fn a_move_keeps_the_tree_and_follows_only_what_was_allowed(store: Store) {
    let world = World::new(
        store,
        "
  folder/a: {workspace: acme, owners: [user:ada], visibility: private}
  folder/a2: {workspace: acme, parent: folder/a}
  folder/b: {workspace: acme, owners: [user:ada], grants: {user:bo: {allow: [write]}}}
  folder/c: {workspace: acme, owners: [user:ada]}
  folder/far: {workspace: bank, owners: [user:ada]}
  document/d: {workspace: acme, owners: [user:ada], parent: folder/a}",
    );
    let to = |parent| move_to("document/d", parent);
    for (who, change, refusal) in [
        ("bo", to("folder/b"), "PERMISSION_DENIED: this needs document:admin"),
        ("ada", to("folder/far"), "BAD_REQUEST: this workspace has no folder/far"),
        ("ada", move_to("folder/a", "folder/a2"), "BAD_REQUEST: folder/a is its own ancestor"),
        ("ada", move_to("folder/a", "folder/a"), "BAD_REQUEST: folder/a is its own ancestor"),
    ] {
        assert_eq!(world.refusal(who, change), refusal);
    }
    assert_eq!(world.finish(world.begin("ada", to("folder/b")), Declined), "nothing");
    let (first, second) = (world.begin("ada", to("folder/b")), world.begin("ada", to("folder/c")));
    world.assert_reasons(&[("bo read document/d", "private_resource")]);
    assert_eq!(world.finish(first, DONE), "written");
    world.assert_reasons(&[("bo write document/d", "grant")]);
    assert_eq!(
        world.finish(second, DONE),
        "CONFLICT: the record has changed since the app was called"
    );

    let late = world.begin("ada", to("folder/c"));
    world.service("DELETE workspaces/acme/members/user:ada");
    assert_eq!(world.finish(late, DONE), "PERMISSION_DENIED: this needs document:admin");
    assert_eq!(world.record("document/d")["parent"], "folder/b");
}

pub fn a_move_gives_and_lifts_nothing_beyond_the_movers_rights(store: Store) {
    let world = World::new(
        store,
        "
  folder/plain: {workspace: acme}
  folder/own: {workspace: acme, owners: [user:ada]}
  folder/shared: {workspace: acme, grants: {user:bo: {allow: [write]}}}
  folder/all-to-bo: {workspace: acme, grants: {user:bo: {allow: ['*']}}}
  folder/denying: {workspace: acme, owners: [user:cy], grants: {user:bo: {deny: [write]}}}
  folder/allowing: {workspace: acme, parent: folder/denying, grants: {user:bo: {allow: [write]}}}
  folder/binding: {workspace: acme, owners: [user:ada], grants: {user:ada: {deny: [share]}}}
  folder/mixed: {workspace: acme, owners: [user:ada]}
  document/own: {workspace: acme, owners: [user:ada]}
  document/lent: {workspace: acme, grants: {user:ada: {allow: [admin], expires_at: 2100-01-01T00:00:00Z}}}
  document/denied: {workspace: acme, owners: [user:ada], parent: folder/denying}
  document/bound: {workspace: acme, owners: [user:ada], parent: folder/binding}
  document/closed: {workspace: acme, parent: folder/mixed, grants: {user:ada: {deny: [admin]}}}
  document/audited: {workspace: acme, owners: [user:ada], parent: document/books}
  document/books: {workspace: acme, grants: {user:bo: {allow: [audit]}}}
  document/torn: {workspace: acme, owners: [user:ada], parent: document/books, grants: {user:bo: {allow: [sign]}}}",
    );
    let higher = |text| format!("CANNOT_GRANT_HIGHER: {text}");
    let others = |verb, action| {
        higher(format!("this move would {verb} others, beyond your own access, document:{action}"))
    };
    let own = higher("this move would give you, now or later, document:".into());
    let escapes = "PERMISSION_DENIED: this escapes a deny on an ancestor, which needs admin there";
    let mut wrong = Vec::new();
    for (key, parent, expected) in [
        ("document/own", "folder/all-to-bo", others("give", "audit")),
        ("document/lent", "folder/own", own.clone()),
        ("document/lent", "folder/shared", others("give", "")),
        ("document/denied", "folder/plain", escapes.into()),
        ("document/denied", "folder/allowing", escapes.into()),
        ("document/bound", "folder/plain", higher("nobody lifts a deny that binds them".into())),
        (
            "folder/mixed",
            "folder/plain",
            higher("this also moves a resource below, on which you lack admin".into()),
        ),
        ("document/audited", "folder/plain", others("take from", "audit")),
        ("document/torn", "folder/plain", others("give", "sign")),
        ("document/own", "folder/shared", "allowed".into()),
        ("document/lent", "folder/plain", "allowed".into()),
    ] {
        let begun = world.try_begin(user("ada"), move_to(key, parent));
        let answer = begun.map_or_else(described, |_| "allowed".into());
        wrong.extend(
            (!answer.starts_with(&expected)).then(|| format!("{key} to {parent}: {answer}")),
        );
    }
    assert_eq!(wrong, [""; 0]);

    // The owner of the denying folder may lift its deny.
    assert_eq!(
        world.finish(world.begin("cy", move_to("document/denied", "folder/plain")), DONE),
        "written"
    );
    // A role that only a token gives must not become lasting ownership of a parent.
    let (roles, workspace) = (vec!["editor".into()], Some("acme".parse().unwrap()));
    let by_token = Subject { roles, workspace, ..user("ada") };
    let refusal = world.try_begin(by_token, move_to("document/books", "folder/own")).unwrap_err();
    assert!(described(refusal).starts_with(&own));
}
