//! How often a list and a create wait for PostgreSQL.

use serde_json::{Value, json};

use crate::lab::{Lab, setup};
use crate::support::{Postgres, Relay, Request, Store};

const LIST: &str = "
  - {match: 'GET /w/{workspace}/list', access: member, filter: {resource: 'document/{item.id}', action: read}}
  - {match: 'POST /w/{workspace}/plain', resource: document, action: create}
";

/// Each document has a folder of its own, and every second folder is shared with Bob's group.
fn data() -> String {
    let mut resources = json!({});
    for number in 0..=100 {
        let grants =
            if number % 2 == 0 { json!({"group:eng": {"allow": ["read"]}}) } else { json!({}) };
        let folder = format!("folder/{number}");
        resources[format!("document/{number}")] = json!({"workspace": "acme", "parent": folder});
        resources[folder] = json!({"workspace": "acme", "grants": grants});
    }
    let members = json!({"user:bob": "member"});
    json!({"version": 1, "workspaces": {"acme": {"members": members}}, "groups": {"eng": {"members": members}}, "resources": resources})
        .to_string()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_cold_page_costs_one_decision_and_a_create_one_write_and_its_plan() {
    let postgres = Postgres::running();
    let relay = Relay::counting(postgres.address);
    let setup = setup(&format!("{LIST}{}", crate::registers::ROUTES)).file("data.yaml", data());
    // The data goes in directly, as the relay would slow the import down.
    setup.clone().store(Store::Url(postgres.url())).build();
    let store = format!("store: {}", Postgres::url_at(relay.address));
    // With this bound, no poll comes by itself.
    let lab = Lab::of(setup.store(Store::File).with(&store).with("cache: {max_staleness: 1h}"));
    let (bob, service) = (lab.user("bob"), lab.service());
    let count = |request: Request| {
        // Connections close when idle, and opening one is not what is counted.
        service.put("/v1/users/someone").json(&json!({})).send().assert_status(201);
        service.delete("/v1/users/someone").send().assert_status(204);
        let mut reply = None;
        let count = relay.round_trips(|| reply = Some(request.send()));
        assert_eq!(reply.as_ref().unwrap().outcome(), "allow", "{reply:?}");
        (count, reply.unwrap())
    };

    // It also loads the caller and the workspace, which any route needs before it calls the app.
    let (decision, _) = count(bob.get("/probe/documents/100"));
    lab.answers(200, &Value::from_iter((0..100).map(|id| json!({"id": id}))).to_string());
    let (cold, page) = count(bob.get("/w/acme/list"));
    assert_eq!(page.json().as_array().unwrap().len(), 50);
    assert!((1..=decision).contains(&cold), "{cold} for a page, {decision} for a decision");
    assert_eq!(count(bob.get("/w/acme/list")).0, 0);

    let record = json!({"workspace": "acme", "owners": ["user:bob"]});
    let (write, _) = count(service.put("/v1/resources/document/by-hand").json(&record));
    lab.answers(201, r#"{"id":"new"}"#);
    let (create, _) = count(bob.post("/w/acme/documents").json(&json!({})));
    // One read more plans the write before the app is called.
    assert!((1..=write + 1).contains(&create), "{create} for a create, {write} for a write");
}
