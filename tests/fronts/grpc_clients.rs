//! What a real gRPC client makes of refusals and of the health check.

use std::net::SocketAddr;

use crate::PLAN;
use crate::proxy::Proxy;
use crate::stack::Stack;
use crate::support::{Port, Setup, free_address, repo, run, tool};

/// The status, and the reply in hex or the status's message.
fn ask(address: SocketAddr, arguments: &[&str]) -> String {
    let mut command = tool("python");
    command.arg(repo("tests/proxy/grpc_peer.py")).args(["ask", &address.to_string()]);
    run(command.args(arguments)).success().trim().to_owned()
}

#[test]
#[ignore = "needs traefik, caddy and grpcio"]
fn a_refused_call_has_its_status() {
    let h2c = [("servers {", "servers {\nprotocols h1 h2c")];
    for (proxy, edits) in [(Proxy::Own, &[][..]), (Proxy::Traefik, &[]), (Proxy::Caddy, &h2c)] {
        let mut stack = Stack::start_with(proxy, "", edits);
        let (front, vera) = (stack.address, stack.token("vera"));
        for (arguments, wanted) in [
            (&["/scoped", ""][..], "UNAUTHENTICATED TOKEN_MISSING"),
            (&["/scoped", "", &vera], "PERMISSION_DENIED INSUFFICIENT_SCOPE"),
            (&["/workspaces/a%2Fb", ""], "INVALID_ARGUMENT BAD_REQUEST"),
        ] {
            assert_eq!(ask(front, arguments), wanted, "{proxy:?}");
        }
        assert!(stack.received().is_empty());
        if proxy == Proxy::Caddy {
            stack.stop_gateway();
            assert_eq!(ask(front, &[PLAN, ""]), "UNAVAILABLE AUTHZ_UNAVAILABLE");
        }
    }
}

#[test]
#[ignore = "needs grpcio"]
fn the_health_check_follows_readiness() {
    const CHECK: &str = "/grpc.health.v1.Health/Check";
    let gateway = Setup::preset("documents").with("trusted_proxies: [10.0.0.1]").start().ready();
    let address = gateway.address(Port::ForwardAuth);
    assert_eq!(ask(address, &[CHECK, ""]), "OK 0801");
    assert_eq!(ask(address, &[CHECK, "0a0178"]), "NOT_FOUND");
    // A proxy that asks over HTTP would take a 200 for an allow.
    let over_http = gateway.client(Port::ForwardAuth).post(CHECK).body(vec![0; 5]);
    over_http.header("content-type", "application/grpc").send().assert_status(404);

    let issuer = format!("issuers: [{{issuer: 'http://{}', audience: a}}]", free_address());
    let without_keys = Setup::preset("documents").with(&issuer).build().start();
    assert_eq!(ask(without_keys.address(Port::ForwardAuth), &[CHECK, ""]), "OK 0802");
}
