//! The gateway, the app and the store fail at each step of a create and a delete.

use serde_json::{Value, json};

use crate::lab::{Held, HeldApp, Pending, assert_code, record, setup, signed_in};
use crate::support::{Gateway, Port, Postgres, Reply, Request, Served, Setup, Store, eventually};
use crate::{moves_to, registers, reservations, unregisters};

struct World {
    app: HeldApp,
    gateway: Gateway<Served>,
}

impl World {
    fn new() -> Self {
        Self::with(|setup| setup)
    }

    fn on(postgres: &Postgres) -> Self {
        Self::with(|setup| {
            setup.store(Store::Url(postgres.url())).with("cache: {max_staleness: 300ms}")
        })
    }

    fn with(more: impl FnOnce(Setup) -> Setup) -> Self {
        let app = HeldApp::new();
        let routes =
            [moves_to::ROUTES, registers::ROUTES, reservations::ROUTES, unregisters::ROUTES]
                .concat();
        Self { gateway: more(setup(&routes).with(&app.upstream())).spawn(), app }
    }

    /// Adam's, with an id that the app chooses.
    fn create(&self) -> Request {
        signed_in(self.gateway.proxy(), "adam").post("/w/acme/documents").json(&json!({}))
    }

    /// Adam's, with the id `plan`.
    fn reserve(&self) -> Request {
        reservations::create(self.gateway.proxy(), "adam", "plan")
    }

    /// Of Alice's document that Bob may write.
    fn delete(&self) -> Request {
        signed_in(self.gateway.proxy(), "alice").delete("/documents/3")
    }

    /// Runs the request until the app has it.
    fn begin(&self, request: Request) -> (Pending, Held) {
        (Pending::send(request), self.app.next())
    }

    fn finish(&self, request: Request, status: u16, body: &str) -> Reply {
        let (pending, held) = self.begin(request);
        held.answer(status, body);
        pending.reply()
    }

    fn kill(&self) {
        self.gateway.process().signal("KILL");
        self.gateway.process().wait();
    }

    fn restart(&mut self) {
        self.gateway = self.gateway.spawn().ready();
    }

    fn readers(&self, document: &str) -> Vec<&'static str> {
        let users = ["alice", "bob", "adam", "vera", "gina"].into_iter();
        users.filter(|user| self.app.may(self.gateway.proxy(), user, "read", document)).collect()
    }

    fn ops(&self, path: &str) -> Reply {
        self.gateway.client(Port::Ops).get(path).send()
    }

    /// Waits until a log line names this, and the metric has counted something.
    #[track_caller]
    fn reports(&self, named: &str) {
        self.gateway.wait_for_log(&format!("{named} is reported"), |line| {
            line["message"].as_str().is_some_and(|it| it.contains("repair"))
                && line.to_string().contains(named)
        });
        eventually("the metric counts it", || self.failures() > 0.0);
    }

    fn failures(&self) -> f64 {
        let metrics = self.ops("/metrics").text();
        let series =
            metrics.lines().filter(|line| line.starts_with("doorward_registration_failures_total"));
        series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    }

    /// The records that are listed for repair, as `resource status`.
    fn unsettled(&self) -> Vec<String> {
        let list = self.gateway.service().get("/v1/resource-states").send().json();
        let words = |item: &Value| {
            [&item["resource"], &item["state"]["status"]].map(|it| it.as_str().unwrap()).join(" ")
        };
        list["items"].as_array().unwrap().iter().map(words).collect()
    }

    /// Keeps every commit waiting for as long as it lives.
    fn lock_store(&self) -> rusqlite::Connection {
        let connection = rusqlite::Connection::open(self.gateway.path("doorward.db")).unwrap();
        connection.execute_batch("BEGIN IMMEDIATE").unwrap();
        connection
    }
}

const NOBODY: [&str; 0] = [];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    AppHasRequest,
    AppHasAnswered,
    ClientHasAnswer,
}

impl Step {
    const ALL: [Self; 3] = [Self::AppHasRequest, Self::AppHasAnswered, Self::ClientHasAnswer];

    /// Kills the gateway at this step of the request, and starts another.
    fn kill_gateway(self, world: &mut World, request: Request, status: u16, body: &str) {
        let (pending, held) = world.begin(request);
        match self {
            Self::AppHasRequest => world.kill(),
            Self::AppHasAnswered => {
                let _lock = world.lock_store();
                held.answer(status, body);
                // A whole exchange later, the gateway has the answer.
                world.ops("/healthz");
                world.kill();
            }
            Self::ClientHasAnswer => {
                held.answer(status, body);
                eventually("the client has the answer", || pending.is_over());
                world.kill();
            }
        }
        let answered = pending.outcome().map(|reply| reply.status);
        assert_eq!(answered, (self == Self::ClientHasAnswer).then_some(status), "{self:?}");
        world.restart();
    }
}

#[test]
fn a_gateway_killed_in_a_create_leaves_the_row_to_its_creator_or_to_nobody() {
    let mut world = World::new();
    for step in Step::ALL {
        let request = world.create();
        step.kill_gateway(&mut world, request, 201, r#"{"id":7}"#);
        let expected = if step == Step::ClientHasAnswer { &["adam"][..] } else { &[] };
        assert_eq!(world.readers("7"), expected, "{step:?}");
    }
}

#[test]
fn a_gateway_killed_with_a_reservation_lets_nobody_else_claim_the_row() {
    for step in Step::ALL {
        let mut world = World::new();
        let request = world.reserve();
        step.kill_gateway(&mut world, request, 201, "{}");
        let expected = if step == Step::ClientHasAnswer { &["adam"][..] } else { &[] };
        assert_eq!(world.readers("plan"), expected, "{step:?}");
        assert_eq!(
            world.unsettled() == ["document/plan reserved"],
            expected.is_empty(),
            "{step:?}"
        );
        assert_code(&reservations::create(world.gateway.proxy(), "bob", "plan").send(), "CONFLICT");
    }
}

#[test]
fn a_gateway_killed_in_a_delete_leaves_no_grant_for_the_next_row_with_that_id() {
    for step in Step::ALL {
        let mut world = World::new();
        let request = world.delete();
        step.kill_gateway(&mut world, request, 200, "{}");
        assert_eq!(world.readers("3"), NOBODY, "{step:?}");
        if step != Step::ClientHasAnswer {
            assert_eq!(world.unsettled(), ["document/3 deleting"]);
            // Its owner can finish the delete.
            world.finish(world.delete(), 404, "{}").assert_status(404);
        }
        assert_eq!(record(&world.gateway.service(), "document/3"), None);
    }
}

#[test]
fn an_app_that_dies_in_a_create_gives_nobody_anything() {
    let world = World::new();
    let (pending, held) = world.begin(world.create());
    drop(held);
    assert_eq!(pending.reply().status, 502);

    let (pending, held) = world.begin(world.create());
    held.answer_in_part(201, r#"{"id":12}"#, 7);
    assert_code(&pending.reply(), "REGISTRATION_FAILED");
    world.reports("document");
    assert_eq!([world.readers("1"), world.readers("12")], [vec!["alice"], vec![]]);
}

#[test]
fn an_app_that_dies_with_a_reservation_lets_nobody_else_claim_the_row() {
    let world = World::new();
    let (pending, held) = world.begin(world.reserve());
    drop(held);
    assert_eq!(pending.reply().status, 502);
    assert_eq!(world.readers("plan"), NOBODY);
    world.reports("document/plan");
    assert_code(&reservations::create(world.gateway.proxy(), "bob", "plan").send(), "CONFLICT");
}

#[test]
fn a_delete_without_an_answer_leaves_a_record_that_grants_only_the_delete_and_is_reported() {
    let world = World::new();
    assert_eq!(world.failures(), 0.0);
    let (pending, held) = world.begin(world.delete());
    drop(held);
    assert_eq!(pending.reply().status, 502);
    assert_eq!(world.readers("3"), NOBODY);
    world.reports("document/3");
    assert_code(
        &signed_in(world.gateway.proxy(), "bob").delete("/documents/3").send(),
        "PERMISSION_DENIED",
    );

    world.finish(world.create(), 201, r#"{"id":3}"#).assert_status(201);
    assert_eq!(world.readers("3"), ["adam"]);
}

#[test]
fn an_app_that_was_never_reached_leaves_everything_as_it_was() {
    let World { app, gateway } = World::new();
    drop(app);
    let world = World { app: HeldApp::new(), gateway };
    for request in [world.delete(), world.reserve(), world.reserve(), world.create()] {
        assert_code(&request.send(), "UPSTREAM_UNAVAILABLE");
    }
    let bob = signed_in(world.gateway.proxy(), "bob");
    assert_code(&bob.get("/probe/documents/3").send(), "UPSTREAM_UNAVAILABLE");
    assert_eq!(world.failures(), 0.0);
}

#[test]
fn a_move_that_the_app_may_have_made_passes_and_is_reported_but_not_followed() {
    let world = World::new();
    for status in [202, 303] {
        let alice = signed_in(world.gateway.proxy(), "alice");
        let request = alice.post("/documents/1/move").json(&json!({"to": "shared"}));
        world.finish(request, status, "{}").assert_status(status);
        assert_eq!(world.readers("1"), ["alice"]);
    }
    assert_eq!(world.failures(), 2.0);
    world.reports("document/1");
}

#[test]
fn a_collision_with_another_workspace_is_reported() {
    let world = World::new();
    assert_code(&world.finish(world.create(), 201, r#"{"id":9}"#), "REGISTRATION_FAILED");
    world.reports("document/9");
    assert_eq!(world.unsettled(), ["document/9 frozen"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn with_the_store_known_to_be_away_the_app_is_not_called() {
    let mut postgres = Postgres::running();
    let world = World::on(&postgres);
    assert_eq!(world.readers("3"), ["alice", "bob"]);
    postgres.kill();
    eventually("the gateway knows", || world.ops("/readyz").status != 200);
    for request in [world.create(), world.reserve(), world.delete()] {
        assert_code(&request.send(), "AUTHZ_UNAVAILABLE");
    }
    assert!(world.app.waiting().is_none());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_store_killed_while_the_app_works_gives_nobody_anything_and_the_commits_are_retried() {
    let mut postgres = Postgres::running();
    let world = World::on(&postgres);
    let create = world.begin(world.create());
    let reserve = world.begin(world.reserve());
    let delete = world.begin(world.delete());
    postgres.kill();
    // The app gives out the id of a record that is stale.
    create.1.answer(201, r#"{"id":4}"#);
    reserve.1.answer(201, "{}");
    delete.1.answer(200, "{}");
    assert_code(&create.0.reply(), "REGISTRATION_FAILED");
    assert_code(&reserve.0.reply(), "REGISTRATION_FAILED");
    delete.0.reply();
    for named in ["document/4", "document/plan", "document/3"] {
        world.reports(named);
    }

    postgres.start();
    let service = world.gateway.service();
    let stored = |id: &str| service.get(&format!("/v1/resources/document/{id}")).send();
    eventually("the commits are retried", || {
        stored("4").text().contains("user:adam")
            && stored("plan").status == 200
            && stored("3").status == 404
    });
    eventually("the gateway is ready", || world.ops("/readyz").status == 200);
    eventually("the reservation is confirmed", || world.readers("plan") == ["adam"]);
    assert_eq!([world.readers("4"), world.readers("3")], [vec!["adam"], vec![]]);
}
