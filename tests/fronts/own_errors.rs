//! `refusals.body` through each proxy.

use serde_json::json;

use crate::PLAN;
use crate::proxy::Proxy;
use crate::stack::Stack;

const TEMPLATE: &str = r#"refusals: {body: {status: "{status}", error: "{code}", id: "{request_id}", help: 'Zoë: "$host" {a.b} 100%'}}"#;

#[test]
#[ignore = "needs traefik, caddy, nginx and envoy"]
fn the_body_arrives_whole() {
    for proxy in Proxy::ALL {
        let mut stack = Stack::start_with(proxy, TEMPLATE, &[]);
        assert_refused(&stack, "/me?_method=PUT", 400, "BAD_REQUEST");
        assert_refused(&stack, "/scoped", 403, "INSUFFICIENT_SCOPE");
        assert_refused(&stack, "/hidden/plan", 404, "NOT_FOUND");
        // Over HTTP, Envoy takes a 503 for a failed check, and drops it.
        if proxy != Proxy::EnvoyHttp {
            stack.restart_without_keys();
            assert_refused(&stack, PLAN, 503, "AUTHZ_UNAVAILABLE");
        }
    }
}

#[track_caller]
fn assert_refused(stack: &Stack, target: &str, status: u16, code: &str) {
    let reply = stack.client.get(target).token(&stack.token("bo")).send();
    let (id, help) = (reply.header("x-request-id"), r#"Zoë: "$host" {a.b} 100%"#);
    let body = json!({"status": status, "error": code, "id": id, "help": help});
    assert_eq!(
        (reply.status, reply.header("content-type"), reply.json()),
        (status, Some("application/json"), body),
        "{:?}",
        stack.proxy
    );
}
