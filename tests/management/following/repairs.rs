//! What an operator sees of records with a state, and what keeps them so.

use std::time::Duration;

use doorward::engine::{About, Question};
use doorward::search::Search;
use doorward::store::search::Batch;
use doorward::telemetry::Metrics;
use serde_json::json;

use super::{
    NONE, POLICY, UNANSWERED, WORKSPACES, World, create, created, delete, no_answer, user,
};
use crate::support::{Port, SERVICE_KEY, Setup, Store, block_on, token};

const PLAN: &str = "{document/plan: {workspace: acme, owners: [user:ada]}}";

impl World {
    /// The series of the repair metrics that are not 0.
    fn metrics(&self) -> Vec<String> {
        let offline = self.offline.clone();
        block_on(async move { offline.writer().count_states().await });
        let text = Metrics::default().render(self.offline.backlog.repair_samples()).unwrap();
        let counts = |line: &&str| {
            !line.starts_with('#') && !line.ends_with(" 0") && !line.ends_with(" 0.0")
        };
        text.lines().filter(counts).map(|line| line.trim_end_matches(".0").into()).collect()
    }

    fn retry(&self) -> bool {
        let offline = self.offline.clone();
        block_on(async move { offline.writer().retry_finishes().await })
    }

    fn sql(&self, script: &str) {
        let database = rusqlite::Connection::open(self.gateway.path("doorward.db")).unwrap();
        database.execute_batch(script).unwrap();
    }
}

pub fn only_a_service_ends_a_state(store: Store) {
    let world = World::new(store, PLAN);
    let _killed = world.begin("bo", create("document/new", "acme", None));
    assert_eq!(
        world.finish(world.begin("ada", delete("document/plan", false)), no_answer()),
        UNANSWERED
    );
    let failure = r#"doorward_registration_failures_total{change="delete"} 1"#;
    assert_eq!(world.metrics(), [failure]);
    world.offline.clock.advance(Duration::from_secs(61));
    let [reserved, deleting] = ["reserved", "deleting"]
        .map(|it| format!(r#"doorward_resources_to_repair{{status="{it}"}} 1"#));
    assert_eq!(world.metrics(), [failure, &reserved, &deleting]);

    let (service, ada) = (world.gateway.app_key(), world.gateway.user("ada"));
    ada.refused("PERMISSION_DENIED", "GET resource-states");
    ada.refused("PERMISSION_DENIED", "DELETE resources/document/plan/state");
    service.refused("CONFLICT", "PATCH resources/document/plan {state: null}");
    service.refused("CONFLICT", "PATCH resources/document/plan {state: {action: read}}");
    service.ok("PUT resources/document/plan {workspace: acme, owners: [user:ada]}");
    let states = ["document/new reserved", "document/plan deleting"];
    assert_eq!(world.states(), states);

    // Neither a round trip nor a file that lacks the state ends it.
    let record = world.record("document/plan");
    for file in ["export.jsonl", "export.yaml"] {
        world.gateway.run(&["export", "-o", file]).success();
        world.gateway.run(&["import", "--replace", file]).success();
        assert_eq!(world.record("document/plan"), record);
    }
    world.gateway.run(&["import", "data.yaml"]).success();
    assert_eq!(world.states(), states);

    assert!(service.ok("DELETE resources/document/plan/state")["state"].is_null());
    assert_eq!(ada.visit("GET /d/plan"), "allow");
    let freeze = "{state: {status: frozen, since: '2030-01-01T00:00:00Z'}}";
    ada.refused("CONFLICT", &format!("PATCH resources/document/plan {freeze}"));
    service.ok("DELETE resources/document/new");
    assert_eq!((world.states(), world.metrics()), (vec![], vec![failure.into()]));
}

#[test]
fn a_limited_key_lists_only_its_own_workspaces() {
    let keys = format!(
        "service_keys:\n- {{name: all, key: {SERVICE_KEY}, access: write}}\n\
         - {{name: bank, key: {SERVICE_KEY}-bank, workspaces: [bank]}}\n\
         - {{name: folders, key: {SERVICE_KEY}-folders, types: [folder]}}"
    );
    let world = World::of(Setup::new(POLICY).with(&keys).data(WORKSPACES).start());
    let _killed =
        ["acme", "bank"].map(|id| world.begin("ada", create(&format!("document/{id}"), id, None)));
    let list = |name| {
        let request = world.gateway.client(Port::Api).get("/v1/resource-states");
        request.header("x-service-key", &format!("{SERVICE_KEY}-{name}")).send()
    };
    let items = list("bank").assert_status(200).json()["items"].clone();
    assert_eq!([&items[0]["resource"], &items[1]], [&json!("document/bank"), &json!(null)]);
    assert_eq!(list("folders").outcome(), "PERMISSION_DENIED");
}

#[test]
fn no_role_covers_all_while_a_record_has_a_state() {
    let policy = "resources: {document: {actions: {read: []}}}\nroles: {boss: {allow: ['*:*'], sees_private: true}}";
    let data = "workspaces: {acme: {members: {user:ada: boss}}}";
    let world = World::of(Setup::new(policy).data(data).start());
    let covers_all = || {
        let gateway = world.offline.clone();
        block_on(async move {
            let (policy, subject, acme) =
                (&gateway.config.policy, user("ada"), "acme".parse().unwrap());
            let kind = policy.type_named("document").unwrap();
            let question =
                Question::new(Some(&subject), About::Resource(kind, None), gateway.clock.now());
            let question = Question { workspace: Some(&acme), ..question };
            let search = Search {
                policy,
                question,
                kind,
                action: kind.action("read").unwrap(),
                within: None,
            };
            let mut batch = Batch::on(gateway.store.read().await.unwrap()).await.unwrap();
            search.covers_all(&mut batch, &acme).await.unwrap()
        })
    };
    let pending = world.begin("ada", create("document/1", "acme", None));
    assert!(!covers_all());
    assert_eq!(world.finish(pending, created("1")), "written");
    assert!(covers_all());
}

#[test]
fn a_failed_commit_is_tried_again_and_holds_up_new_requests() {
    let world = World::new(Store::Sqlite, PLAN);
    let new = || create("document", "acme", None);
    let pending = world.begin("bo", new());
    world.sql(
        "CREATE TRIGGER fails BEFORE INSERT ON audit BEGIN SELECT RAISE(FAIL, 'no room'); END",
    );
    let away = "AUTHZ_UNAVAILABLE: the store cannot be used now; try again";
    assert_eq!(
        world.finish(pending, created("7")),
        format!("{away}; the write is tried again in the background")
    );
    assert_eq!(world.refusal("bo", new()), away);
    assert!(world.retry());
    let failure = r#"doorward_registration_failures_total{change="create"} 1"#;
    assert_eq!(world.metrics(), [failure, "doorward_registration_retries 1"]);

    world.sql("DROP TRIGGER fails");
    let _next = world.begin("bo", new());
    assert!(!world.retry());
    world.assert_reasons(&[("bo admin document/7", "owner")]);
    assert_eq!(world.metrics(), [failure]);
}

#[test]
fn a_store_that_older_gateways_may_use_takes_no_state() {
    let world = World::new(Store::Sqlite, PLAN);
    world.sql("UPDATE doorward SET version = 2");
    for change in [create("document", "acme", None), delete("document/plan", false)] {
        assert!(world.refusal("ada", change).starts_with("STORE_UPGRADE_NEEDED: "));
    }
    let frozen = "{workspace: acme, state: {status: frozen, since: '2030-01-01T00:00:00Z'}}";
    let put = format!("PUT resources/document/x {frozen}");
    world.gateway.app_key().refused("STORE_UPGRADE_NEEDED", &put);
    assert_eq!(world.states(), NONE);
    world.gateway.run(&["store", "upgrade"]).success();
    world.service(&put);
    let reply = world.gateway.proxy().get("/d/x").token(&token("ada")).send();
    assert_eq!(reply.outcome(), "PERMISSION_DENIED");
    let story = world.gateway.run(&["explain", "--as", "ada", "GET /d/x"]).stdout;
    assert!(story.contains("the resource is frozen"), "{story}");
}
