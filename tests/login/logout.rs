//! Ending a session, at every gateway and in every open stream.

use std::net::TcpListener;

use serde_json::{Value, json};

use crate::browser::Browser;
use crate::mock::Mock;
use crate::support::{Key, Raw, eventually, now, sign};
use crate::*;

fn backchannel(gateway: &Gateway, token: &str) -> Reply {
    gateway
        .proxy()
        .post("/.doorward/backchannel-logout")
        .body(format!("logout_token={token}"))
        .send()
}

#[test]
fn logout_ends_the_session_at_every_gateway() {
    let (_mock, first, mut ada) = Mock::with_session(&[]);
    let second = first.start().ready();
    let (copy, elsewhere) = (ada.clone(), ada.at(second.proxy()));
    let other_device = Browser::signed_in(first.proxy(), "ada");
    let question = ada.step("/.doorward/logout").assert_status(200).text();
    assert!(question.contains("Sign out?") && question.contains("ada@example.com"));
    assert_eq!(elsewhere.fetch("/"), "allow", "a GET ends nothing");

    let reply = ada.script("POST", "/.doorward/logout").send().assert_status(200);
    assert!(reply.text().contains("You are signed out") && reply.header("refresh").is_none());
    let removal = format!("{COOKIE}=; Path=/; Max-Age=0; HttpOnly; SameSite=Lax; Secure");
    assert_eq!(reply.headers["set-cookie"], removal);
    assert_eq!(copy.fetch("/"), "TOKEN_MISSING");
    eventually("the other gateway knows", || elsewhere.fetch("/") == "TOKEN_MISSING");
    assert_eq!(other_device.fetch("/"), "allow");
    copy.script("POST", "/.doorward/logout").send().assert_status(200);
}

#[test]
fn a_browser_that_signs_out_keeps_no_session_at_another_host() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).start();
    let pages_me = "https://access.test/.doorward/me";
    for (first_sid, second_sign_in) in [
        (json!(null), None),
        (json!(null), Some(("ada", json!(null)))),
        (json!(null), Some(("bo", json!(null)))),
        (json!("a"), Some(("bo", json!("b")))),
        (json!("c"), Some(("ada", json!("d")))),
    ] {
        mock.state().claims = json!({"sid": first_sid.as_str().map(|_| "other")});
        let other_device = Browser::signed_in(gateway.proxy(), "ada");
        mock.state().claims = json!({"sid": first_sid});
        let mut browser = Browser::signed_in(gateway.proxy(), "ada");
        browser.open(PAGES).1.assert_status(200);
        if let Some((user, sid)) = &second_sign_in {
            (browser.user, mock.state().claims) = ((*user).into(), json!({"sid": sid}));
            browser.open("/.doorward/login?prompt=login").1.assert_status(200);
        }
        browser.script("POST", "/.doorward/logout").send().assert_status(200);
        let outcomes = [browser.fetch(pages_me), other_device.fetch("/")];
        assert_eq!(outcomes, ["TOKEN_MISSING", "allow"], "{first_sid} {second_sign_in:?}");
    }
}

#[test]
fn a_logout_token_ends_the_sessions_that_it_names() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).start();
    let sign_in = |user, sid: Value| {
        mock.state().claims = json!({"sid": sid});
        Browser::signed_in(gateway.proxy(), user)
    };
    let browsers = [
        ("ada", json!("a")),
        ("ada", json!("b")),
        ("ada", json!("c")),
        ("ada", json!(null)),
        ("bo", json!("d")),
    ];
    let browsers = browsers.map(|(user, sid)| sign_in(user, sid));
    let after = |claims| {
        let reply = backchannel(&gateway, &sign(mock.logout_claims(claims))).assert_status(200);
        assert_eq!(reply.header("cache-control"), Some("no-store"));
        browsers.each_ref().map(|browser| browser.fetch("/") == "allow")
    };
    assert_eq!(after(json!({"sid": "unknown"})), [true; 5]);
    assert_eq!(after(json!({"sid": "a"})), [false, true, true, true, true]);
    assert_eq!(after(json!({"sid": "b", "sub": "ada"})), [false, false, true, false, true]);
    assert_eq!(after(json!({"sub": "ada", "exp": null})), [false, false, false, false, true]);

    gateway.clock().advance(MINUTE);
    let (later, before) = (sign_in("ada", json!("e")), revision(&gateway));
    after(json!({"sub": "ada", "iat": now() - 5}));
    assert_eq!(
        (later.fetch("/"), revision(&gateway)),
        ("allow".into(), before),
        "a replay changes nothing"
    );
}

#[test]
fn only_a_valid_logout_token_counts() {
    let (mock, gateway, ada) = Mock::with_session(&[]);
    let valid = mock.logout_claims(json!({"sub": "ada"}));
    let with = |name: &str, value: Value| {
        let mut claims = valid.clone();
        claims[name] = value;
        sign(claims)
    };
    let id_token = mock.state().last_id_token.clone();
    for (token, detail) in [
        ("junk".into(), "the token is not a signed JWT"),
        (id_token, "the token is not a logout token"),
        (with("events", json!(null)), "the token is not a logout token"),
        (with("nonce", json!("x")), "the token is not a logout token"),
        (with("aud", json!("api")), "the token is meant for another audience"),
        (
            with("iss", json!("https://evil.test")),
            "the token's issuer is not one of those configured",
        ),
        (with("sub", json!(null)), "the token lacks the claim sub"),
        (with("iat", json!(null)), "the token lacks the claim iat"),
        (with("iat", json!(now() + 600)), "the token is not valid yet"),
        (with("exp", json!(now() - 60)), "the token has expired"),
        (Key::generate("trusted").sign(valid.clone()), "the token's signature is wrong"),
    ] {
        assert_eq!(backchannel(&gateway, &token).assert_status(400).json()["detail"], detail);
    }
    let path = "/.doorward/backchannel-logout";
    assert_eq!(gateway.proxy().post(path).send().json()["detail"], "the form has no logout_token");
    assert_eq!(gateway.proxy().get(path).send().assert_status(405).header("allow"), Some("POST"));
    assert_eq!(ada.fetch("/"), "allow");
}

#[test]
fn the_open_streams_of_a_session_close_with_it() {
    let (mock, app) = (Mock::start(), TcpListener::bind("127.0.0.1:0").unwrap());
    let upstream = format!("upstream: http://{}", app.local_addr().unwrap());
    let gateway = setup(&mock.url(), &["max_age: 1h"]).with(&upstream).start();
    let open = |user: &str, path: &str| {
        let mut browser = Browser::new(gateway.proxy(), user);
        browser.open("/.doorward/login?return_to=/.doorward/me").1.assert_status(200);
        let upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\n";
        let mut client = gateway.proxy().raw();
        let cookie = format!("Cookie: {COOKIE}={}\r\nOrigin: {APP}\r\n", browser.session());
        client.send(format!("GET {path} HTTP/1.1\r\nHost: app.test\r\n{upgrade}{cookie}\r\n"));
        let mut server = Raw::over(app.accept().unwrap().0);
        assert!(server.head().contains(&format!("x-auth-user: {user}")));
        server.send(format!("HTTP/1.1 101 Switching Protocols\r\n{upgrade}\r\n"));
        assert!(client.head().starts_with("HTTP/1.1 101"));
        (browser, client, server)
    };
    // Anyone may read the menu, but the app takes this stream for ada's.
    let [mut leaving, mut named, mut revoked, mut aging] =
        [("ada", "/documents/menu"), ("bo", "/"), ("cy", "/"), ("di", "/")]
            .map(|(user, path)| open(user, path));
    leaving.0.script("POST", "/.doorward/logout").send().assert_status(200);
    leaving.1.rest();
    backchannel(&gateway, &sign(mock.logout_claims(json!({"sub": "bo"})))).assert_status(200);
    named.1.rest();
    gateway.service().post("/v1/users/cy/revoke-tokens").send().assert_status(200);
    revoked.1.rest();

    gateway.clock().advance(30 * MINUTE);
    eventually("the open stream's session is refreshed", || mock.state().refreshes == 1);
    aging.2.send("still open.");
    assert_eq!(aging.1.until("."), "still open.");
    gateway.clock().advance(30 * MINUTE);
    aging.1.rest();
}

#[test]
#[ignore = "needs the last release"]
fn the_last_release_keeps_running_beside_sessions_and_can_revoke_them() {
    let mock = Mock::start();
    let without_login = format!(
        "routes: [{{match: /, access: authenticated}}]\nissuers: [{{issuer: '{}', audience: api}}]",
        mock.url()
    );
    let site = Setup::new(&without_login).build();
    let old = site.released().spawn().ready();
    let store = format!("sqlite:{}", site.path("doorward.db").display());
    let new = Setup::new(&yaml(&mock.url(), &[])).store(support::Store::Url(store)).start();
    let [ada, bo] = ["ada", "bo"].map(|user| Browser::signed_in(new.proxy(), user));
    ada.script("POST", "/.doorward/logout").send().assert_status(200);

    let after_logout =
        old.proxy().get("/").header("x-auth-min-revision", &revision(&site).to_string());
    after_logout.token(&mock.bearer("ada")).send().assert_status(200);
    old.service().post("/v1/users/bo/revoke-tokens").send().assert_status(200);
    eventually("the session is revoked", || bo.fetch("/") == "TOKEN_REVOKED");
    assert!(old.log().iter().all(|line| line["level"] != "ERROR"), "{:?}", old.log());
}
