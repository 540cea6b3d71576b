//! The lists of workspaces, users, groups and resources, and of who has access.

use serde_json::{Value, json};

use crate::api::{Caller, FOLDERS, same};
use crate::support::{Gateway, Setup, Store, sign};

const ACME_KEY: &str = "a-key-that-reaches-only-acme-0123456789abcdef";
const DOCUMENT_KEY: &str = "a-key-that-reaches-only-documents-0123456789";

const DATA: &str = "
    users: {olga: {email: olga@example.com}, mia: {}, zed: {}}
    groups:
      staff: {members: {user:mia: manager, user:gil: member}}
      board: {members: {user:bert: member, user:mia: member}}
    workspaces:
      acme:
        allow_external: true
        roles: {auditor: {extends: viewer, sees_private: true}}
        teams: {eng: {members: {user:tom: member}}}
        members:
          user:olga: owner
          user:adam: admin
          user:mia: member
          team:eng: viewer
          user:sue: {roles: [admin], status: suspended}
      bank: {sso_required: true, members: {user:mia: admin}}
      club: {members: {user:mia: {roles: [admin], status: invited}, user:zed: owner}}
      dell: {members: {user:zed: owner}}
    resources:
      folder/top: {workspace: acme, grants: {user:fay: {allow: [read]}}}
      document/a: {workspace: acme, owners: [user:mia], parent: folder/top}
      document/b: {workspace: dell, owners: [user:zed]}
      document/c: {workspace: dell, owners: [user:zed]}
      document/d: {workspace: acme, parent: folder/top}
      document/e: {workspace: acme, owners: [user:mia], visibility: private}
      document/plan:
        workspace: acme
        parent: folder/top
        owners: [user:mia]
        grants:
          group:staff: {allow: [write], expires_at: 2100-01-01T00:00:00Z}
          group:board: {allow: [read]}
          user:gil: {deny: [write]}
          user:sue: {allow: [read]}
          user:secret-id: {allow: [read], shared_with: nina@example.com}
";

fn start(store: Store) -> Gateway {
    let keys = format!(
        "service_keys:
          - {{name: all, key: $SERVICE_KEY, access: write}}
          - {{name: acme, key: {ACME_KEY}, access: read, workspaces: [acme]}}
          - {{name: documents, key: {DOCUMENT_KEY}, access: read, types: [document]}}"
    );
    Setup::new(FOLDERS).with(&keys).data(DATA).store(store).start()
}

/// Each holder with their actions, in order.
fn access(caller: &Caller) -> Vec<String> {
    let [names, actions] =
        ["principal", "actions"].map(|field| caller.all("resources/document/plan/access?", field));
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let line = |(name, actions): (&Value, &Value)| {
        format!(
            "{} {}",
            text(name),
            Vec::from_iter(actions.as_array().unwrap().iter().map(text)).join(",")
        )
    };
    names.as_array().unwrap().iter().zip(actions.as_array().unwrap()).map(line).collect()
}

pub fn each_caller_lists_what_it_may_read(store: Store) {
    let gateway = start(store);
    let (app, acme, documents) =
        (gateway.app_key(), gateway.bearer(ACME_KEY), gateway.bearer(DOCUMENT_KEY));
    let (mia, bound) =
        (gateway.user("mia"), gateway.bearer(&sign(json!({"sub": "mia", "wid": "club"}))));
    let mia_in_acme = gateway.user("mia").with("x-service-key", ACME_KEY);
    for (caller, workspaces, users, groups, resources) in [
        (
            &app,
            "[acme, bank, club, dell]",
            "[mia, olga, zed]",
            "[board, staff]",
            "a b c d e plan top",
        ),
        (&acme, "[acme]", "[]", "[]", "a d e plan top"),
        (&documents, "[]", "[]", "[]", "a b c d e plan"),
        (&mia, "[acme, bank, club]", "[mia]", "[staff]", "a e plan"),
        (&mia_in_acme, "[acme]", "[mia]", "[]", "a e plan"),
        (&gateway.user("tom"), "[acme]", "[]", "[]", ""),
        (&gateway.user("nobody"), "[]", "[]", "[]", ""),
    ] {
        same(&caller.all("workspaces?", "id"), workspaces);
        same(&caller.all("users?", "id"), users);
        same(&caller.all("groups?", "id"), groups);
        let key = |id| format!("{}/{id}", if id == "top" { "folder" } else { "document" });
        let expected = Value::from_iter(resources.split_whitespace().map(key));
        assert_eq!(caller.all("resources?", "resource"), expected);
    }
    same(&bound.all("workspaces?", "id"), "[club]");
    same(&bound.all("resources?", "resource"), "[]");
    same(
        &mia.ok("GET workspaces")["items"],
        "[{id: acme, status: active, roles: [member], actions: []},
          {id: bank, status: active, roles: [], actions: [], refused: SSO_REQUIRED},
          {id: club, status: invited, roles: [], actions: [], invited_as: [admin]}]",
    );
    same(&gateway.user("adam").all("workspaces?", "actions"), "[[invite, remove_member, update]]");
    same(&app.ok("GET workspaces?limit=1")["items"], "[{id: acme, allow_external: true}]");

    same(&app.all("resources?workspace=dell&", "resource"), "[document/b, document/c]");
    same(&app.all("resources?type=folder&", "resource"), "[folder/top]");
    same(
        &app.all("resources?parent=folder/top&", "resource"),
        "[document/a, document/d, document/plan]",
    );
    same(&app.all("resources?parent=folder/top&workspace=dell&", "resource"), "[]");
    same(&mia.all("resources?parent=folder/top&", "resource"), "[document/a, document/plan]");
    assert_eq!(mia.ok("GET resources")["items"][2].get("grants"), None);
    acme.refused("PERMISSION_DENIED", "GET resources?workspace=dell");
    documents.refused("PERMISSION_DENIED", "GET resources?type=folder");
    assert_eq!(app.refused("BAD_REQUEST", "GET resources?type=memo")["field"], "type");
}

pub fn another_tenants_size_shows_in_no_page_or_cursor(store: Store) {
    let gateway = start(store);
    let pages = || {
        let lists = ["GET resources?limit=2", "GET resources?limit=3", "GET workspaces?limit=1"];
        [gateway.bearer(ACME_KEY), gateway.user("mia")]
            .map(|caller| lists.map(|list| caller.ok(list)))
    };
    let before = pages();
    // They sort between acme's, and each is a candidate for mia that the engine refuses.
    for batch in 0..3 {
        let put = |number| {
            let body = json!({"workspace": "dell", "grants": {"user:mia": {"allow": "admin"}}});
            json!({"method": "PUT", "path": format!("/v1/resources/document/b{batch}-{number}"), "body": body})
        };
        let writes = json!({"writes": Value::from_iter((0..700).map(put))});
        gateway.service().post("/v1/batch").json(&writes).send().assert_status(200);
    }
    assert_eq!(pages(), before);
}

pub fn who_has_access_is_told_from_what_the_caller_may_read(store: Store) {
    let gateway = start(store);
    let (app, mia, olga) = (gateway.app_key(), gateway.user("mia"), gateway.user("olga"));
    let all = "read,write,share,delete,admin";
    let lines = |text: &str| Vec::from_iter(text.split("; ").map(|line| line.replace('*', all)));
    assert_eq!(
        access(&app),
        lines(
            "group:board read; group:staff read,write; team:eng read; user:adam read,write,share; user:bert read; \
             user:fay read; user:mia *; user:olga *; user:secret-id read; user:tom read"
        )
    );
    // She reads neither the members, nor the folder, nor the group board. Nothing tells her that sue is suspended.
    assert_eq!(
        access(&mia),
        lines(
            "email:nina@example.com read; group:board read; group:staff read,write; user:mia *; user:sue read"
        )
    );
    assert_eq!(
        access(&olga),
        lines(
            "email:nina@example.com read; group:board read; group:staff read,write; team:eng read; \
             user:adam read,write,share; user:fay read; user:mia *; user:olga *; user:tom read"
        )
    );
    assert!(!access(&gateway.bearer(ACME_KEY)).contains(&"user:bert read".into()));
    assert!(!mia.call("GET resources/document/plan/access").text().contains("secret-id"));
    let why = |caller: &Caller, name: &str| {
        let items = caller.ok("GET resources/document/plan/access")["items"].take();
        items.as_array().unwrap().iter().find(|item| item["principal"] == name).unwrap()["why"]
            .clone()
    };
    same(
        &why(&olga, "user:tom"),
        "[{reason: role, actions: [read], role: viewer, through: 'team:eng', text: the role viewer allows it}]",
    );
    assert_eq!(why(&app, "user:fay")[0]["on"], "folder/top");
    assert_eq!(why(&app, "group:staff")[0]["expires_at"], "2100-01-01T00:00:00Z");
    same(
        &why(&mia, "email:nina@example.com"),
        "[{reason: grant, actions: [read], 'on': document/plan, text: 'the grant to email:nina@example.com on document/plan allows it'}]",
    );
    for path in ["plan/access", "absent/access", "b/access", "b/actions"] {
        gateway.user("tom").refused("PERMISSION_DENIED", &format!("GET resources/document/{path}"));
    }
    gateway.bearer(ACME_KEY).refused("PERMISSION_DENIED", "GET resources/document/b/access");
    app.refused("NOT_FOUND", "GET resources/document/absent/access");
}

pub fn a_user_learns_what_they_could_give(store: Store) {
    let gateway = start(store);
    same(
        &gateway.user("adam").ok("GET resources/document/plan/actions"),
        "{workspace: acme, visibility: workspace, public: [], actions: [
          {name: read, implies: [], held: true}, {name: write, implies: [read], held: true},
          {name: share, implies: [read], held: true}, {name: delete, implies: [read], held: false},
          {name: admin, implies: [read, write, share], held: false}]}",
    );
    gateway.user("tom").refused("PERMISSION_DENIED", "GET resources/document/plan/actions");
    let policy = gateway.user("adam").ok("GET workspaces/acme/policy");
    let roles = policy["roles"].as_array().unwrap();
    same(
        &roles[1],
        "{name: auditor, custom: true, extends: [viewer], allow: ['folder:read', 'document:read'], allow_own: [],
          sees_private: true, assignable: false}",
    );
    let assignable = roles.iter().filter(|role| role["assignable"] == true);
    same(&assignable.map(|role| role["name"].clone()).collect(), "[admin, member, viewer]");
    gateway.user("mia").refused("PERMISSION_DENIED", "GET workspaces/acme/policy");
    gateway.user("adam").refused("NOT_WORKSPACE_MEMBER", "GET workspaces/dell/policy");
}
