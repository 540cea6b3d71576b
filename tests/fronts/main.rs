//! The files in `deploy`, each in its real proxy, and the gateway's own proxy: all must give the same answers.

#![cfg(test)]

mod browser;
mod cases;
mod grpc;
mod grpc_clients;
mod own_errors;
mod proxy;
mod stack;
#[path = "../support/mod.rs"]
mod support;

use proxy::{Files, Proxy};
use stack::Stack;

const PLAN: &str = "/workspaces/acme/documents/plan";

#[test]
fn own_proxy() {
    cases::run(Stack::start(Proxy::Own));
}

#[test]
#[ignore = "needs traefik"]
fn traefik() {
    cases::run(Stack::start(Proxy::Traefik));
}

#[test]
#[ignore = "needs caddy"]
fn caddy() {
    cases::run(Stack::start(Proxy::Caddy));
}

#[test]
#[ignore = "needs nginx"]
fn nginx() {
    cases::run(Stack::start(Proxy::Nginx));
}

#[test]
#[ignore = "needs envoy"]
fn envoy_over_http() {
    cases::run(Stack::start(Proxy::EnvoyHttp));
}

#[test]
#[ignore = "needs envoy"]
fn envoy_over_grpc() {
    cases::run(Stack::start(Proxy::EnvoyGrpc));
}

#[test]
#[ignore = "needs traefik, caddy, nginx and envoy"]
fn the_released_files_still_work() {
    for proxy in Proxy::ALL.into_iter().filter(|proxy| *proxy != Proxy::Own) {
        cases::run(Stack::start_from(Files::Released, proxy, "", &[]));
    }
}

/// Without the shipped file's precautions, Envoy joins repeated headers and passes names with underscores.
#[test]
#[ignore = "needs envoy"]
fn envoy_over_grpc_with_its_defaults() {
    let defaults = [("encode_raw_headers: true", ""), ("DROP_HEADER", "ALLOW")];
    cases::run(Stack::start_with(Proxy::EnvoyGrpc, "", &defaults));
}

/// The changes that docs/forward-auth.md gives. The test's client stands for the balancer.
#[test]
#[ignore = "needs traefik, caddy, nginx and envoy"]
fn behind_a_load_balancer() {
    let traefik = [
        ("    http:\n", "    forwardedHeaders: {trustedIPs: [127.0.0.1]}\n    http:\n"),
        ("trustForwardHeader: false", "trustForwardHeader: true"),
        ("  Forwarded: \"\"", "  Forwarded: \"\"\n          X-Forwarded-Host: \"\""),
    ];
    let caddy = [("servers {", "servers {\ntrusted_proxies static 127.0.0.1")];
    let nginx =
        [("server {", "server { set_real_ip_from 127.0.0.1; real_ip_header X-Forwarded-For;")];
    let envoy = [("xff_num_trusted_hops: 0", "xff_num_trusted_hops: 1")];
    for (proxy, edits) in [
        (Proxy::Traefik, &traefik[..]),
        (Proxy::Caddy, &caddy),
        (Proxy::Nginx, &nginx),
        (Proxy::EnvoyHttp, &envoy),
        (Proxy::EnvoyGrpc, &envoy),
    ] {
        let stack = Stack::start_with(proxy, "trusted_proxies: [127.0.0.1]", edits);
        let from = |addresses| {
            stack.client.get("/workspaces/far").token(&stack.token("vera")).ip(addresses)
        };
        assert_eq!(
            from("203.0.113.9, 192.0.2.1").send().outcome(),
            "IP_NOT_WHITELISTED",
            "{proxy:?}"
        );
        stack.passed(from("192.0.2.1, 203.0.113.9"));
        cases::a_client_cannot_state_another_request(&stack);
    }
}

#[test]
#[ignore = "needs envoy"]
fn envoy_keeps_the_token_from_the_app() {
    let tokens =
        "tokens: {from: [bearer, 'header:x-token', 'cookie:session', 'query:jwt'], forward: false}";
    for proxy in [Proxy::EnvoyGrpc, Proxy::EnvoyHttp] {
        let stack = Stack::start_with(proxy, tokens, &[]);
        let vera = stack.token("vera");
        let target = format!("{PLAN}?z=%41&jwt={vera}&a");
        let request = stack.client.get(&target).token(&vera).header("x-token", &vera);
        let seen = stack.passed(request.header("cookie", &format!("a=1; session={vera}; b=2")));
        let headers = ["authorization", "x-token", "cookie"].map(|name| seen.header(name));
        assert_eq!(headers, [None, None, Some("a=1; b=2")], "{proxy:?}");
        let expected = if proxy == Proxy::EnvoyGrpc { format!("{PLAN}?z=%41&a") } else { target };
        assert_eq!(seen.target, expected);

        let seen =
            stack.passed(stack.client.get(PLAN).header("cookie", &format!("session={vera}")));
        assert_eq!((seen.header("cookie"), seen.header("x-auth-user")), (None, Some("vera")));
    }
}

#[test]
#[ignore = "needs traefik, caddy, nginx and envoy"]
fn every_proxy_passes_on_every_source_of_a_token() {
    use Proxy::*;
    use base64::Engine;

    let tokens = "tokens: {from: [bearer, basic, 'cookie:session', 'subprotocol:bearer.']}";
    for proxy in Proxy::ALL {
        let stack = Stack::start_with(proxy, tokens, &[]);
        let vera = stack.token("vera");
        let (start, end) = vera.split_at(100);
        let login = base64::engine::general_purpose::STANDARD.encode(format!("git:{vera}"));
        let with = |name, value: String| stack.client.get(PLAN).header(name, &value);
        for request in [
            with("authorization", format!("Basic {login}")),
            with("cookie", "a=1".into()).header("cookie", &format!("session={vera}")),
            with("cookie", format!("session_0={start}"))
                .header("cookie", &format!("session_1={end}")),
        ] {
            assert_eq!(stack.passed(request).header("x-auth-user"), Some("vera"), "{proxy:?}");
        }
        let seen = stack.passed(with("sec-websocket-protocol", format!("chat, bearer.{vera}")));
        let is_removed = seen.header("sec-websocket-protocol") == Some("chat");
        assert_eq!(is_removed, matches!(proxy, Own | EnvoyHttp | EnvoyGrpc), "{proxy:?}");

        let refused = stack.client.get(PLAN).send().assert_status(401);
        let first = refused.headers["www-authenticate"].to_str().unwrap();
        assert!(first.starts_with(r#"Basic realm="doorward""#), "{proxy:?}: {first}");
    }
}

/// The shipped file is included in an `http` block that its user has written.
#[test]
#[ignore = "needs nginx"]
fn nginx_inherits_nothing_that_would_allow() {
    let page =
        ("location = /.doorward {", "location = /page { return 200; }\nlocation = /.doorward {");
    for settings in [
        "proxy_cache_path cache keys_zone=all:1m; proxy_cache all; proxy_cache_valid 200 1h;",
        "proxy_intercept_errors on; error_page 401 403 502 = /page;",
        "satisfy any; allow 127.0.0.1;",
    ] {
        let before = format!("{settings}\nupstream doorward {{");
        // The app's answers stay out of the cache, so that each allow shows there.
        let app = ("proxy_pass http://app;", "proxy_pass http://app; proxy_cache off;");
        let mut stack =
            Stack::start_with(Proxy::Nginx, "", &[("upstream doorward {", &before), page, app]);
        stack.passed(stack.client.get(PLAN).token(&stack.token("vera")));
        assert_eq!(stack.client.get(PLAN).send().outcome(), "TOKEN_MISSING", "{settings}");
        stack.stop_gateway();
        assert_eq!(stack.client.get(PLAN).send().outcome(), "AUTHZ_UNAVAILABLE", "{settings}");
    }
}

/// ingress-nginx builds the URL from the `Host` header, and takes the check's address from `auth-url`.
#[test]
#[ignore = "needs nginx"]
fn nginx_as_the_ingress_controller_sets_it_up() {
    let manual = support::read(support::repo("docs/forward-auth.md"));
    let auth_url = manual.lines().find(|line| line.contains("/auth-url: ")).unwrap();
    let documented = format!("http://doorward/{};", auth_url.rsplit('/').next().unwrap());
    let url = ("$scheme://$host$request_uri", "$scheme://$http_host$request_uri");
    let stack = Stack::start_with(
        Proxy::Nginx,
        "",
        &[url, ("http://doorward/auth-request?app_cookies;", &documented)],
    );
    assert_eq!(cases::console_status(&stack, "admin.test", "public.test"), 400);
    assert_eq!(cases::console_status(&stack, "admin.test", "admin.test:8000"), 401);
    assert!(stack.received().is_empty());
    assert_eq!(cases::console_status(&stack, "public.test", "Public.test:8000"), 200);
}
