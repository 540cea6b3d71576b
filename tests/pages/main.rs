//! The share, admin and refusal pages in a real browser, behind a real login.

#![cfg(test)]

#[path = "../support/mod.rs"]
mod support;

use std::net::SocketAddr;

use serde_json::json;
use support::{Port, Process, SERVICE_KEY, Setup, free_address, node, read, repo, run, tool};

fn setup(gateway: SocketAddr, provider: SocketAddr) -> Setup {
    Setup::new(&format!(
        "
        include: [policy.yaml]
        listen: {{proxy: '{gateway}', api: 127.0.0.1:0, ops: 127.0.0.1:0}}
        trusted_proxies: []
        issuers: [{{issuer: 'http://{provider}', audience: api, trust_email: true}}]
        login:
          issuer: http://{provider}
          client_id: doorward
          client_secret: secret
          public_url: http://{gateway}
          pages_url: http://{gateway}
          secret: a-secret-for-sessions-that-only-tests-use
        "
    ))
    .file("policy.yaml", read(repo("tests/pages/policy.yaml")))
    .data(&read(repo("tests/pages/data.yaml")))
}

#[test]
#[ignore = "needs Chromium, playwright-core, axe-core and oidc-provider"]
fn the_pages_work_in_chromium() {
    let (address, provider) = (free_address(), free_address());
    let mut process = Process::spawn(
        node()
            .arg(repo("tests/pages/provider.js"))
            .args([provider.port().to_string(), format!("http://{address}/.doorward/callback")]),
    );
    process.wait_for_line("the provider listens", |line| (line == "listening").then_some(()));
    let gateway = setup(address, provider).start();

    let given = json!({
        "chromium": tool("chromium").get_program().to_str(),
        "url": format!("http://{address}"),
        "provider": format!("http://{provider}"),
        "api": format!("http://{}", gateway.address(Port::Api)),
        "key": SERVICE_KEY,
    });
    run(node().arg(repo("tests/pages/browser.cjs")).arg(given.to_string())).success();
}

#[test]
fn every_file_is_served_and_no_page_can_be_framed_or_load_from_elsewhere() {
    let gateway = setup(free_address(), free_address()).build().start();
    let assert_strict = |reply: &support::Reply| {
        let policy = reply.header("content-security-policy").unwrap();
        assert!(policy.starts_with("default-src 'none';") && !policy.contains("unsafe"));
        assert!(policy.contains("frame-ancestors 'none'") && policy.contains("form-action 'self'"));
        assert_eq!(reply.header("x-content-type-options"), Some("nosniff"));
    };
    let get = |path: &str| gateway.proxy().get(&format!("/.doorward/{path}")).send();
    for file in repo("src/pages/browser").read_dir().unwrap() {
        let file = file.unwrap();
        let name = file.file_name().into_string().unwrap();
        if name != "shell.html" {
            let reply = get(&format!("assets/{name}"));
            assert_eq!(reply.text(), read(file.path()));
            assert_strict(&reply);
        }
    }
    assert_strict(&get("logout"));
    for path in ["assets/shell.html", "assets/", "share/document", "share/document/", "admin/x"] {
        assert_eq!(get(path).outcome(), "NOT_FOUND", "{path}");
    }
}
