//! Creating a resource whose id the app chooses.

use serde_json::json;

use crate::lab::{
    HeldApp, Lab, Pending, announce, assert_code, load_error, setup, signed_in, spelled,
};
use crate::support::{Reply, Setup, eventually};

pub const ROUTES: &str = "
  - match: POST /w/{workspace}/documents
    resource: document
    action: create
    registers: {resource: 'document/{response.id}'}
  - match: POST /w/{workspace}/open
    resource: document
    action: create
    registers: {resource: 'document/{response.data.key}', visibility: workspace, status: 200}
  - match: POST /w/{workspace}/forms
    resource: document
    action: create
    registers: {resource: 'document/{response_header.location}', status: 303}
  - match: POST /w/{workspace}/tagged
    resource: document
    action: create
    registers: {resource: 'document/{response_header.x-id}'}
  - match: POST /w/{workspace}/folders/{id}/documents
    resource: folder/{id}
    action: write
    registers: {resource: 'document/{response.id}', parent: 'folder/{id}'}
  - match: POST /w/{workspace}/filed
    resource: document
    action: create
    also: [{resource: 'folder/{body.folder}', action: write}]
    registers: {resource: 'document/{response.id}', parent: 'folder/{body.folder}'}
";

fn create(lab: &Lab, user: &str, route: &str) -> Reply {
    lab.user(user).post(&format!("/w/acme/{route}")).json(&json!({"title": "a"})).send()
}

#[test]
fn the_caller_owns_what_the_app_created_from_the_answer_on() {
    let lab = Lab::new(ROUTES);
    assert!(!lab.may("bob", "read", "7"));
    lab.answers(201, r#"{ "title": "a", "id": 7 }"#);
    let reply = create(&lab, "bob", "documents").assert_status(201);
    assert_eq!(reply.text(), r#"{ "title": "a", "id": 7 }"#);
    assert!(reply.header("x-auth-revision").is_some(), "{reply:?}");
    assert!(lab.may("bob", "write", "7") && !lab.may("alice", "read", "7"));
    let record = lab.record("document/7").unwrap();
    assert_eq!([&record["workspace"], &record["owners"]], [&json!("acme"), &json!(["user:bob"])]);
}

#[test]
fn a_registration_is_audited_as_the_users_write() {
    let lab = Lab::new(ROUTES);
    lab.answers(201, r#"{"id":7}"#);
    create(&lab, "bob", "documents").assert_status(201);
    let trail = lab.service().get("/v1/audit?workspace=acme").send().assert_status(200).json();
    let mut entries = trail["items"].as_array().unwrap().iter();
    let entry = entries.find(|it| it.to_string().contains("document/7")).expect("no entry");
    assert!(entry["actor"].to_string().contains("bob"), "{entry}");
}

#[test]
fn a_refused_create_does_not_reach_the_app() {
    let lab = Lab::new(ROUTES);
    lab.refuses(lab.user("vera").post("/w/acme/documents").json(&json!({})), "PERMISSION_DENIED");
    lab.refuses(
        lab.user("bob").post("/w/globex/documents").json(&json!({})),
        "NOT_WORKSPACE_MEMBER",
    );
}

#[test]
fn the_id_can_come_from_a_path_a_header_or_the_location() {
    let lab = Lab::new(ROUTES);
    lab.answers(200, r#"{"key":1,"data":{"key":"a-b"}}"#);
    create(&lab, "bob", "open").assert_status(200);
    assert!(lab.may("vera", "read", "a-b") && !lab.may("vera", "write", "a-b"));

    lab.answers_with(201, &[("x-id", "tag")], "Created");
    assert_eq!(create(&lab, "bob", "tagged").assert_status(201).text(), "Created");
    assert!(lab.may("bob", "write", "tag"));

    for (location, id) in [("/documents/10", "10"), ("https://app.test/d/a%20b?from=/x#y", "a%20b")]
    {
        lab.answers_with(303, &[("location", location)], "");
        assert_eq!(
            create(&lab, "bob", "forms").assert_status(303).header("location"),
            Some(location)
        );
        assert!(lab.may("bob", "write", id), "{location}");
    }
}

#[test]
fn a_parent_passes_its_grants_on_and_must_be_allowed() {
    let lab = Lab::new(ROUTES);
    lab.answers(201, r#"{"id":7}"#);
    create(&lab, "alice", "folders/shared/documents").assert_status(201);
    assert!(lab.may("bob", "write", "7"));

    let file =
        |folder: &str| lab.user("bob").post("/w/acme/filed").json(&json!({"folder": folder}));
    lab.answers(201, r#"{"id":8}"#);
    lab.refuses(file("alices"), "PERMISSION_DENIED");
    file("shared").send().assert_status(201);
    assert_eq!(lab.record("document/8").unwrap()["parent"], "folder/shared");
}

#[test]
fn an_answer_that_is_no_success_registers_nothing() {
    let lab = Lab::new(ROUTES);
    for status in [303, 400, 409, 500] {
        lab.answers(status, r#"{"id":1}"#);
        assert_eq!(create(&lab, "bob", "documents").assert_status(status).text(), r#"{"id":1}"#);
    }
    assert!(lab.may("alice", "write", "1") && !lab.may("bob", "read", "1"));
}

#[test]
fn another_2xx_takes_over_nothing_and_shows_nothing() {
    let lab = Lab::new(ROUTES);
    // So answers an app that finds a row instead of creating one.
    for (route, status) in [("documents", 200), ("documents", 202), ("open", 202)] {
        lab.answers(status, r#"{"id":1,"data":{"key":1},"title":"secret"}"#);
        let reply = create(&lab, "bob", route);
        assert_code(&reply, "REGISTRATION_FAILED");
        assert!(!reply.text().contains("secret"));
    }
    assert!(lab.may("alice", "write", "1") && !lab.may("bob", "read", "1"));
}

#[test]
fn an_id_that_cannot_be_read_fails_the_registration() {
    let lab = Lab::new(ROUTES);
    for answer in
        ["{}", "", "<p>", r#"{"id":null}"#, r#"{"id":1.5}"#, r#"{"id":""}"#, r#"{"id":7,"id":1}"#]
    {
        lab.answers(201, answer);
        assert_code(&create(&lab, "bob", "documents"), "REGISTRATION_FAILED");
    }
    lab.answers_with(201, &[("x-id", "7"), ("x-id", "1")], "");
    assert_code(&create(&lab, "bob", "tagged"), "REGISTRATION_FAILED");
    assert!(!lab.may("bob", "read", "1") && lab.record("document/7").is_none());
}

#[test]
fn a_reused_id_inherits_nothing() {
    let lab = Lab::new(ROUTES);
    // The third is shared with Bob, and the fourth lies in a folder that is.
    for id in ["3", "4"] {
        let stale = lab.record(&format!("document/{id}")).unwrap();
        assert!(lab.may("alice", "read", id) && lab.may("bob", "read", id));
        lab.answers(201, &format!(r#"{{"id":{id}}}"#));
        create(&lab, "adam", "documents").assert_status(201);
        assert!(lab.may("adam", "write", id));
        assert!(!lab.may("alice", "read", id) && !lab.may("bob", "read", id));
        assert_ne!(lab.record(&format!("document/{id}")).unwrap()["uuid"], stale["uuid"]);
    }
}

#[test]
fn a_reused_id_gives_nothing_on_the_stale_records_children() {
    let lab = Lab::new(ROUTES);
    let child = json!({"workspace": "acme", "owners": ["user:alice"], "parent": "document/1"});
    lab.service().put("/v1/resources/document/child").json(&child).send().assert_status(201);
    lab.answers(201, r#"{"id":1}"#);
    create(&lab, "bob", "documents");
    assert!(!lab.may("bob", "read", "child") && !lab.may("alice", "read", "1"));
}

#[test]
fn a_record_of_another_workspace_is_frozen_and_not_taken() {
    let lab = Lab::new(ROUTES);
    assert!(lab.may("gina", "read", "9"));
    lab.answers(201, r#"{"id":9}"#);
    assert_code(&create(&lab, "bob", "documents"), "REGISTRATION_FAILED");
    assert!(!lab.may("gina", "read", "9") && !lab.may("bob", "read", "9"));
    assert_eq!(lab.record("document/9").unwrap()["workspace"], "globex");
}

#[test]
fn a_request_cannot_choose_the_id_that_the_answer_will_name() {
    let lab = Lab::new(ROUTES);
    let post = |route, body| spelled(lab.user("bob").post(&format!("/w/acme/{route}")), body);
    for body in [r#"{"id":1}"#, r#"{"ID":1}"#, r#"{"\u0069d":"1"}"#, r#"{"id":[1]}"#, "[{}]"] {
        lab.refuses(post("documents", body), "BAD_REQUEST");
    }
    lab.refuses(post("documents?id=1", "{}"), "BAD_REQUEST");
    lab.refuses(post("open", r#"{"data":{"key":1}}"#), "BAD_REQUEST");
    // Many apps wrap in their answer what they take bare.
    lab.refuses(post("open", r#"{"key":1}"#), "BAD_REQUEST");
    let form = lab.user("bob").post("/w/acme/documents").body("id=1");
    lab.refuses(
        form.header("content-type", "application/x-www-form-urlencoded"),
        "UNSUPPORTED_MEDIA_TYPE",
    );
}

#[test]
fn a_create_needs_no_body() {
    let lab = Lab::new(ROUTES);
    lab.answers(201, r#"{"id":7}"#);
    lab.user("bob").post("/w/acme/documents").send().assert_status(201);
    assert!(lab.may("bob", "write", "7"));
}

#[test]
fn a_client_that_hangs_up_still_gets_its_resource() {
    let app = HeldApp::new();
    let gateway = setup(ROUTES).with(&app.upstream()).start();
    let mut client = announce(&gateway.proxy(), "bob", "POST /w/acme/documents", 2);
    client.send("{}");
    let held = app.next();
    drop(client);
    // A whole exchange later, the gateway has seen the client go.
    assert!(app.may(gateway.proxy(), "bob", "read", "3"));
    held.answer(201, r#"{"id":3}"#);
    eventually("the stale record is replaced", || !app.may(gateway.proxy(), "alice", "read", "3"));
    assert!(app.may(gateway.proxy(), "bob", "write", "3"));
}

#[test]
fn a_right_lost_while_the_app_works_does_not_leave_a_stale_record_in_force() {
    let app = HeldApp::new();
    let gateway = setup(ROUTES).with(&app.upstream()).start();
    let bob = signed_in(gateway.proxy(), "bob");
    let creating = Pending::send(bob.post("/w/acme/folders/bobs/documents").json(&json!({})));
    let held = app.next();
    gateway.service().delete("/v1/resources/folder/bobs").send().assert_status(204);
    held.answer(201, r#"{"id":1}"#);
    let outcome = creating.reply().outcome();
    assert!(["allow", "REGISTRATION_FAILED"].contains(&&*outcome), "{outcome}");
    assert!(!app.may(gateway.proxy(), "alice", "read", "1"), "Alice reads Bob's new document");
}

#[test]
fn a_parent_from_the_request_must_be_decided() {
    let error = load_error(setup(
        "  - {match: 'POST /w/{workspace}', resource: document, action: create, \
         registers: {resource: 'document/{response.id}', parent: 'folder/{body.folder}'}}",
    ));
    assert!(error.contains("also"), "{error}");
}

#[test]
fn a_type_without_records_is_neither_registered_nor_unregistered_nor_moved() {
    for key in [
        "registers: {resource: 'note/{response.id}'}",
        "unregisters: true",
        "also: [{resource: 'note/{body.to}', action: admin}], moves_to: 'note/{body.to}'",
    ] {
        let error = load_error(Setup::new(&format!(
            "resources: {{note: {{actions: {{admin: []}}, registered: false}}}}\n\
             routes: [{{match: 'POST /{{workspace}}/{{id}}', resource: 'note/{{id}}', action: admin, {key}}}]"
        )));
        assert!(error.contains("registered: false"), "{error}");
    }
}

#[test]
fn a_request_cannot_choose_the_id_that_a_header_will_name() {
    let lab = Lab::new(&format!(
        "{ROUTES}{}",
        [("wrapped", "data"), ("upload", "none")]
            .map(|(path, record)| format!(
                "  - {{match: 'POST /w/{{workspace}}/{path}', resource: document, action: create, record: {record}, \
                 registers: {{resource: 'document/{{response_header.x-id}}'}}}}\n"
            ))
            .concat()
    ));
    lab.answers_with(201, &[("x-id", "7")], "");
    let post = |route, kind, body: &'static str| {
        lab.user("bob").post(&format!("/w/acme/{route}")).header("content-type", kind).body(body)
    };
    let (form, multipart) =
        ("application/x-www-form-urlencoded", "multipart/form-data; boundary=a");
    for body in ["id=1", "title=a&%69d=1", "note[id]=1", "note%5Bid%5D=1", r#"{"id":1}"#] {
        lab.refuses(post("tagged", form, body), "BAD_REQUEST");
    }
    lab.refuses(post("tagged", "application/json", r#"{"id":1}"#), "BAD_REQUEST");
    lab.refuses(post("wrapped", "application/json", r#"{"data":{"id":1}}"#), "BAD_REQUEST");
    lab.refuses(post("tagged", "text/plain", r#"{"id":1}"#), "UNSUPPORTED_MEDIA_TYPE");
    lab.refuses(post("tagged", multipart, "--a--"), "UNSUPPORTED_MEDIA_TYPE");
    post("tagged", form, "title=id&folder_id=1").send().assert_status(201);
    post("upload", multipart, "--a--").send().assert_status(201);
}
