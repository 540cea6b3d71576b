//! `hide` and `refusals.body`, for clients that expect errors in a form of their own.

use serde_json::{Value, json};

use crate::support::{Front, Setup, token};

const POLICY: &str = r#"
resources: {document: {actions: {read: []}, owner: [read]}}
roles: {member: {}}
routes:
  - {match: "GET /w/{workspace}/hidden/{id}", resource: "document/{id}", action: read, hide: true}
  - {match: "GET /w/{workspace}/plain/{id}", resource: "document/{id}", action: read}
  - {match: GET /scoped, access: authenticated, scopes: [a, b]}
  - {match: GET /quoted, access: authenticated, query: ['a"b\']}
"#;

const DATA: &str = "
workspaces: {acme: {members: {user:ada: member, user:bo: member}}}
resources: {document/plan: {workspace: acme, owners: [user:ada]}}";

#[test]
fn a_hidden_refusal_is_the_same_404_whatever_its_cause() {
    let gateway = Setup::new(POLICY).data(DATA).start();
    for front in Front::ALL {
        let get =
            |path: &str, user: &str| gateway.through(front).get(path).token(&token(user)).send();
        // nginx takes no 404 from a check, so its file makes one from the code.
        let status = if front == Front::AuthRequest { 403 } else { 404 };
        for (path, user) in [("plan", "bo"), ("absent", "bo"), ("plan", "stranger")] {
            let reply = get(&format!("/w/acme/hidden/{path}"), user).assert_status(status);
            assert_eq!(reply.header("x-auth-error"), Some("NOT_FOUND"), "{front:?}");
        }
        get("/w/acme/hidden/plan", "ada").assert_status(200);
        assert_eq!(get("/w/acme/plain/plan", "bo").outcome(), "PERMISSION_DENIED");
        let anonymous = gateway.through(front).get("/w/acme/hidden/plan").send();
        assert_eq!(anonymous.assert_status(401).outcome(), "TOKEN_MISSING");
    }
    let reply = gateway.proxy().get("/w/acme/hidden/plan").token(&token("stranger")).send().json();
    assert_eq!(
        (&reply["status"], &reply["detail"]),
        (&json!(404), &json!("there is nothing here"))
    );
}

#[test]
fn the_log_has_the_true_code_of_a_hidden_refusal() {
    let gateway = Setup::new(POLICY).data(DATA).spawn();
    gateway.proxy().get("/w/acme/hidden/plan").token(&token("stranger")).send().assert_status(404);
    let line = gateway.wait_for_log("the refusal", |line| line["outcome"] == "deny");
    assert_eq!(line["code"], "NOT_WORKSPACE_MEMBER");
}

#[test]
fn a_template_shapes_each_refusal_and_text_stays_text() {
    let as_text = r#"'{"error": {"status": {status}, "code": {code}, "message": "{code}: {detail}", "id": "{request_id}"}}'"#;
    let as_map = r#"{error: {status: "{status}", code: "{code}", message: "{code}: {detail}", id: "{request_id}"}}"#;
    for template in [as_text, as_map] {
        let gateway =
            Setup::new(&format!("{POLICY}refusals: {{body: {template}}}")).data(DATA).start();
        for front in Front::ALL {
            for (target, status, code, detail) in [
                ("/w/acme/hidden/plan", 404, "NOT_FOUND", "there is nothing here"),
                ("/scoped", 403, "INSUFFICIENT_SCOPE", "the token needs these scopes: a b"),
                (
                    "/quoted?x",
                    400,
                    "BAD_REQUEST",
                    r#"this route accepts only these query parameters: a"b\"#,
                ),
            ] {
                let reply = gateway.through(front).get(target).token(&token("bo")).send();
                let body: Value = match reply.header("x-auth-problem") {
                    Some(for_nginx) => serde_json::from_str(for_nginx).unwrap(),
                    None => {
                        assert_eq!(reply.header("content-type"), Some("application/json"));
                        reply.json()
                    }
                };
                let (message, id) = (format!("{code}: {detail}"), reply.header("x-request-id"));
                let error = json!({"status": status, "code": code, "message": message, "id": id});
                assert_eq!(body, json!({"error": error}), "{front:?}");
            }
        }
    }
}
