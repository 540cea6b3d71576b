//! What the proxy and each forward-auth dialect tell a browser and the app.

use crate::browser::Browser;
use crate::mock::Mock;
use crate::support::Front;
use crate::*;

const SIGN_IN: &str =
    "https://app.test/.doorward/login?return_to=https%3A%2F%2Fapp.test%2Fapp%2Fx%3Fy%3D1";

#[test]
fn only_a_navigation_is_sent_to_sign_in() {
    let (_mock, gateway, _) = Mock::with_session(&[]);
    for front in Front::ALL {
        let nobody = Browser::new(gateway.through(front), "ada");
        let send = |method, headers: &[(&str, &str)]| {
            let request = nobody.request(method, "/app/x?y=1");
            let reply =
                headers.iter().fold(request, |it, (name, value)| it.header(name, value)).send();
            assert_eq!(reply.header("set-cookie"), None);
            reply
        };
        for navigation in [("sec-fetch-mode", "navigate"), ("accept", "text/html,*/*;q=0.8")] {
            let (status, name) =
                if front == Front::AuthRequest { (401, "x-auth-login") } else { (302, "location") };
            assert_eq!(
                send("GET", &[navigation]).assert_status(status).header(name),
                Some(SIGN_IN)
            );
        }
        for (method, headers) in [
            ("GET", &[][..]),
            ("GET", &[("accept", "*/*")]),
            ("GET", &[("accept", "text/html"), ("sec-fetch-mode", "cors")]),
            ("POST", &[("sec-fetch-mode", "navigate")]),
        ] {
            let reply = send(method, headers).assert_status(401);
            assert_eq!(reply.outcome(), "TOKEN_MISSING");
            assert_eq!(reply.header("www-authenticate"), Some(r#"Bearer realm="doorward""#));
            assert_eq!((reply.header("location"), reply.header("x-auth-login")), (None, None));
        }
    }
    assert_eq!(Browser::new(gateway.proxy(), "ada").step("/documents/menu").status, 200);
}

#[test]
fn a_refused_navigation_gets_a_page_at_every_front() {
    let (_mock, gateway, ada) = Mock::with_session(&[]);
    for front in Front::ALL {
        let page = |path| {
            let reply = ada.at(gateway.through(front)).step(path);
            let page = match reply.header("x-auth-page") {
                Some(link) => ada.at(gateway.client(Port::ForwardAuth)).step(link),
                None => reply.clone(),
            };
            assert_eq!(reply.header("x-auth-page").is_some(), front == Front::AuthRequest);
            assert!(page.text().contains("ada@example.com"), "{front:?} {page:?}");
            assert!(page.text().contains(reply.header("x-request-id").unwrap()));
            page
        };
        let sso = page("/documents/vault").assert_status(403);
        assert_eq!(sso.outcome(), "SSO_REQUIRED");
        assert!(
            sso.text().contains("Sign in with SSO") && sso.text().contains("login?prompt=login")
        );

        let bare = |name: &'static str, page: Reply| {
            let page = page.assert_status(404);
            page.text().replace(page.header("x-request-id").unwrap(), "").replace(name, "")
        };
        assert_eq!(bare("vault", page("/hidden/vault")), bare("absent", page("/hidden/absent")));
    }
    assert_eq!(ada.script("GET", "/documents/vault").send().json()["code"], "SSO_REQUIRED");
}

#[test]
fn the_link_to_a_page_for_nginx_cannot_be_made_up_or_kept() {
    let (_mock, gateway, mut ada) = Mock::with_session(&[]);
    let refusal = ada.at(gateway.through(Front::AuthRequest)).step("/documents/vault");
    let link = refusal.header("x-auth-page").unwrap();
    assert_eq!(ada.fetch(link), "SSO_REQUIRED");
    assert_eq!(ada.fetch(&link.replace('?', "?AAAA")), "NOT_FOUND");
    gateway.clock().advance(MINUTE);
    assert_eq!(ada.step(link).outcome(), "NOT_FOUND");
}

#[test]
fn the_forward_auth_listener_signs_in_for_its_front_proxy_alone() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &["public_url: 'https://app.test:8443'"]).start();
    let mut ada = Browser::new(gateway.client(Port::ForwardAuth), "ada");
    let (_, me) = ada.open("https://app.test:8443/.doorward/login?return_to=/.doorward/me");
    assert_eq!(me.json()["id"], "ada");
    // nginx states the host without its port.
    for host in ["https://app.test:8443/", "https://app.test/"] {
        let allow = ada.at(gateway.through(Front::AuthRequest)).step(host).assert_status(200);
        assert_eq!(allow.header("x-auth-user"), Some("ada"));
    }
    let checked =
        ada.at(gateway.through(Front::ForwardAuth)).step("/.doorward/login").assert_status(400);
    assert!(checked.text().contains("without a check"));

    let listen =
        "listen: {forward_auth: {address: 127.0.0.1:0, allow_from: 192.0.2.1}, ops: 127.0.0.1:0}";
    let closed = setup(&mock.url(), &[]).with(listen).start();
    assert_eq!(
        ada.at(closed.client(Port::ForwardAuth)).fetch("/.doorward/login"),
        "UNTRUSTED_PROXY"
    );
}

#[test]
fn the_app_gets_every_cookie_but_the_gateways() {
    let (_mock, gateway, ada) = Mock::with_session(&[]);
    let own = format!("{COOKIE}={}; {COOKIE}-login-abc=x", ada.session());
    for (line, kept) in
        [(format!("a=1; {own}; doorward2=2"), Some("a=1; doorward2=2")), (own, None)]
    {
        let send = |request: support::Request| {
            request.header("host", "app.test").header("cookie", &line).send().assert_status(200)
        };
        for path in ["/", "/public"] {
            send(gateway.proxy().get(path));
            assert_eq!(gateway.app.last().header("cookie"), kept);
        }
        let envoy = send(gateway.through(Front::ExtAuthz).get("/"));
        assert_eq!(envoy.header("cookie"), kept);
        assert_eq!(
            envoy.header("x-envoy-auth-headers-to-remove"),
            kept.is_none().then_some("cookie")
        );

        let check = |target| {
            let check =
                gateway.client(Port::ForwardAuth).get(target).header("x-original-method", "GET");
            send(check.header("x-original-url", "https://app.test/"))
        };
        assert_eq!(check("/auth-request?host=app.test&app_cookies").header("cookie"), kept);
        assert_eq!(check("/auth-request").header("cookie"), None);
    }
}

#[test]
fn without_login_the_paths_and_the_cookie_are_the_apps() {
    let gateway = Setup::new(
        "routes: [{match: '/.doorward/{*rest}', access: public}, {match: /, access: authenticated}]",
    )
    .start();
    gateway
        .proxy()
        .get("/.doorward/login")
        .header("cookie", "doorward=x")
        .send()
        .assert_status(200);
    assert_eq!(gateway.app.last().header("cookie"), Some("doorward=x"));
    let navigation = Browser::new(gateway.proxy(), "ada").step("/").assert_status(401);
    assert_eq!(navigation.json()["code"], "TOKEN_MISSING");
    let check = gateway
        .client(Port::ForwardAuth)
        .get("/auth-request?app_cookies")
        .header("cookie", "doorward=x");
    let check = check
        .header("x-original-method", "GET")
        .header("x-original-url", "https://app.test/.doorward/x");
    assert_eq!(check.send().header("cookie"), Some("doorward=x"));
}
