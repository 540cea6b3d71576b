//! Creating a resource whose id the request chooses.

use serde_json::json;

use crate::lab::{HeldApp, Lab, Pending, assert_code, load_error, record, setup, signed_in};
use crate::support::{Client, Request, Setup, wait_for};

pub const ROUTES: &str = "
  - match: POST /w/{workspace}/named
    resource: document
    action: create
    registers: {resource: 'document/{body.name}'}
";

const PAGES: &str = "
resources:
  page: {actions: {create: [], read: [], write: [read]}, visibility: private, owner: [write], scoped_ids: true}
roles:
  viewer: {allow: [page:read]}
  member: {allow: [page:create]}
routes:
  - {match: 'GET /{workspace}/{id}', resource: 'page/{workspace}/{id}', action: read}
  - match: PUT /{workspace}/{id}
    resource: page/{workspace}/{id}
    action: write
    registers: {resource: 'page/{workspace}/{id}', needs: create}
";

const MEMBERS: &str =
    "workspaces: {acme: {members: {user:alice: member, user:bob: member, user:vera: viewer}}}";

/// Neither a token nor a service can name a workspace.
const ONE_WORKSPACE: &str = "
issuers: [{issuer: '$ISSUER', audience: $AUDIENCE, jwks_file: jwks.json}]
service_keys: []
";

pub fn create(proxy: Client, user: &str, name: &str) -> Request {
    signed_in(proxy, user).post("/w/acme/named").json(&json!({"name": name}))
}

#[test]
fn a_taken_id_is_a_conflict_that_the_app_never_hears_of() {
    let lab = Lab::new(ROUTES);
    lab.answers(201, "{}");
    assert!(create(lab.proxy(), "bob", "plan").send().header("x-auth-revision").is_some());
    for taken in ["plan", "1", "9"] {
        lab.refuses(create(lab.proxy(), "adam", taken), "CONFLICT");
        assert!(!lab.may("adam", "read", taken));
    }
    assert!(lab.may("bob", "write", "plan") && lab.may("gina", "write", "9"));
}

#[test]
fn a_reservation_ends_if_the_app_does_not_create() {
    let lab = Lab::new(ROUTES);
    for status in [400, 409, 500] {
        lab.answers(status, "{}");
        create(lab.proxy(), "bob", "plan").send().assert_status(status);
        assert!(!lab.may("bob", "read", "plan") && lab.record("document/plan").is_none());
    }
    lab.answers(201, "{}");
    create(lab.proxy(), "alice", "plan").send().assert_status(201);
    assert!(lab.may("alice", "write", "plan") && !lab.may("bob", "read", "plan"));
}

#[test]
fn a_row_that_the_app_already_had_is_not_claimed() {
    let lab = Lab::new(ROUTES);
    lab.answers(200, r#"{"text":"secret"}"#);
    assert_code(&create(lab.proxy(), "bob", "old").send(), "REGISTRATION_FAILED");
    assert!(!lab.may("bob", "read", "old"));
}

#[test]
fn a_reservation_holds_the_id_and_grants_nothing() {
    let app = HeldApp::new();
    let gateway = setup(ROUTES).with(&app.upstream()).start();
    let creating = Pending::send(create(gateway.proxy(), "bob", "plan"));
    let held = app.next();
    assert!(!app.may(gateway.proxy(), "bob", "read", "plan"));
    assert_code(&create(gateway.proxy(), "alice", "plan").send(), "CONFLICT");
    held.answer(201, "{}");
    creating.reply().assert_status(201);
    assert!(app.may(gateway.proxy(), "bob", "write", "plan"));
}

#[test]
fn one_of_the_callers_who_race_for_an_id_on_two_gateways_wins() {
    let app = HeldApp::new();
    let site = setup(ROUTES).with(&app.upstream()).build();
    let gateways = [site.start().ready(), site.start().ready()];
    let users = ["alice", "bob", "adam"];
    for name in ["a", "b", "c", "d", "e"] {
        let requests = [0, 1, 2].map(|at| create(gateways[at % 2].proxy(), users[at], name));
        let racers = requests.map(Pending::send);
        let held = app.next();
        wait_for("the others are refused", || {
            assert!(app.waiting().is_none(), "the app heard of two callers");
            (racers.iter().filter(|it| it.is_over()).count() == 2).then_some(())
        });
        held.answer(201, "{}");
        let statuses = racers.map(|it| it.reply().status);
        assert_eq!(statuses.iter().filter(|status| **status == 409).count(), 2, "{statuses:?}");
        let winner = statuses.iter().position(|status| *status == 201).unwrap();
        let stored = record(&gateways[winner % 2].service(), &format!("document/{name}")).unwrap();
        assert_eq!(stored["owners"], json!([format!("user:{}", users[winner])]));
    }
}

#[test]
fn a_declined_retry_does_not_free_the_id_while_the_first_request_runs() {
    let app = HeldApp::new();
    let gateway = setup(ROUTES).with(&app.upstream()).start();
    let begin = |user| (Pending::send(create(gateway.proxy(), user, "plan")), app.next());
    let (first, retry) = (begin("bob"), begin("bob"));
    retry.1.answer(409, "{}");
    retry.0.reply().assert_status(409);

    let rival = Pending::send(create(gateway.proxy(), "alice", "plan"));
    wait_for("the rival is refused", || {
        assert!(app.waiting().is_none(), "the app heard of the rival");
        rival.is_over().then_some(())
    });
    assert_code(&rival.reply(), "CONFLICT");
    first.1.answer(201, "{}");
    first.0.reply().assert_status(201);
    assert!(app.may(gateway.proxy(), "bob", "write", "plan"));
}

#[test]
fn a_put_needs_create_for_an_absent_record_and_its_own_action_for_a_present_one() {
    let lab = Lab::of(Setup::new(PAGES).data(MEMBERS));
    let put = |user| lab.user(user).put("/acme/home").body("any text");
    lab.answers(201, "{}");
    lab.refuses(put("vera"), "PERMISSION_DENIED");
    put("alice").send().assert_status(201);
    let created = lab.record("page/acme%2Fhome").unwrap();
    assert_eq!(created["owners"], json!(["user:alice"]));
    lab.refuses(put("bob"), "PERMISSION_DENIED");

    let grant = "/v1/resources/page/acme%2Fhome/grants/user:vera";
    lab.service().put(grant).json(&json!({"allow": ["write"]})).send().assert_status(201);
    // Some apps answer 201 to every PUT.
    for status in [200, 201] {
        lab.answers(status, "{}");
        put("vera").send().assert_status(status);
    }
    let replaced = lab.record("page/acme%2Fhome").unwrap();
    assert_eq!([&replaced["owners"], &replaced["uuid"]], [&created["owners"], &created["uuid"]]);
}

#[test]
fn needs_does_not_load_where_tenants_share_ids() {
    let shared = PAGES.replace(", scoped_ids: true", "").replace("page/{workspace}/", "page/");
    let error = load_error(Setup::new(&shared));
    assert!(error.contains("scoped_ids"), "{error}");

    let single = format!("default_workspace: acme{}", shared.replace("/{workspace}", "/pages"));
    let lab = Lab::of(Setup::new(&single).with(ONE_WORKSPACE).data(MEMBERS));
    lab.answers(201, "{}");
    lab.user("bob").put("/pages/home").send().assert_status(201);
    lab.user("bob").get("/pages/home").send().assert_status(201);
    lab.refuses(lab.user("alice").put("/pages/home"), "PERMISSION_DENIED");
}

#[test]
fn check_warns_of_an_id_that_the_request_chooses_in_any_spelling() {
    let report = |config: &str| {
        let output = Setup::new(config).build().run(&["check"]);
        assert_eq!(output.code, Some(0), "{output:?}");
        output.stdout + &output.stderr
    };
    assert!(report(PAGES).contains("id_format"));
    let strict = PAGES.replace("scoped_ids: true", "scoped_ids: true, id_format: integer");
    assert!(!report(&strict).contains("id_format"));
}

#[test]
fn a_put_that_names_another_parent_is_a_move() {
    let config = "
        resources:
          folder: {actions: {write: []}, visibility: private, owner: [write]}
          page: {actions: {create: [], write: [], admin: [write]}, visibility: private, owner: [admin], scoped_ids: true}
        roles: {member: {allow: [page:create]}}
        routes:
          - match: PUT /{workspace}/{id}
            resource: page/{workspace}/{id}
            action: write
            also: [{resource: 'folder/{body.folder?}', action: write}]
            registers: {resource: 'page/{workspace}/{id}', needs: create, parent: 'folder/{body.folder?}'}
    ";
    let data = "
        workspaces: {acme: {members: {user:alice: member, user:bob: member}}}
        resources:
          folder/open: {workspace: acme, owners: [user:alice, user:bob]}
          folder/alices: {workspace: acme, owners: [user:alice]}
          folder/bobs: {workspace: acme, owners: [user:bob]}
    ";
    let lab = Lab::of(Setup::new(config).data(data));
    let put =
        |user, folder: &str| lab.user(user).put("/acme/home").json(&json!({"folder": folder}));
    lab.answers(201, "{}");
    put("alice", "open").send().assert_status(201);
    lab.answers(200, "{}");
    put("bob", "open").send().assert_status(200);
    lab.refuses(put("bob", "bobs"), "PERMISSION_DENIED");
    lab.refuses(lab.user("bob").put("/acme/home").json(&json!({})), "BAD_REQUEST");
    put("alice", "alices").send().assert_status(200);
    lab.refuses(put("bob", "open"), "PERMISSION_DENIED");
}

#[test]
fn in_shadow_mode_a_put_that_replaces_an_older_row_leaves_no_record() {
    let lab = Lab::of(Setup::new(PAGES).with("mode: shadow").data(MEMBERS));
    lab.user("bob").put("/acme/old").send().assert_status(200);
    assert_eq!(lab.record("page/acme%2Fold"), None);
}
