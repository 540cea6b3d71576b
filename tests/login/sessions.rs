//! What a session is worth, and for how long.

use serde_json::json;

use crate::browser::{Browser, parameter};
use crate::mock::Mock;
use crate::support::{Postgres, Store, eventually};
use crate::*;

fn with_cookie(gateway: &Gateway, host: &str, cookie: &str) -> String {
    gateway
        .proxy()
        .get("/.doorward/me")
        .header("host", host)
        .header("cookie", cookie)
        .send()
        .outcome()
}

#[test]
fn the_issuers_settings_apply_and_scopes_come_from_the_token_answer() {
    let mock = Mock::start();
    let gateway = Setup::new(
        &yaml(&mock.url(), &[]).replace("audience: api", "audience: api, prefix: 'corp:'"),
    )
    .start();
    mock.state().claims = json!({"name": "Ada <b>", "groups": ["eng"], "amr": ["saml"], "scope": "write", "scp": "write"});
    let ada = Browser::signed_in(gateway.proxy(), "ada");
    let mut me = ada.script("GET", "/.doorward/me").ip("203.0.113.7").send().json();
    assert!(me.as_object_mut().unwrap().remove("expires_at").unwrap().is_string());
    let expected = json!({
        "id": "corp:ada", "principal": "user:corp:ada", "email": "ada@example.com", "name": "Ada <b>",
        "groups": ["corp:eng"], "workspace": null, "sso": true, "scopes": ["openid", "email", "profile"],
        "ip": "203.0.113.7", "pages_url": PAGES,
    });
    assert_eq!(me, expected);
    assert_eq!(ada.fetch("/scoped"), "INSUFFICIENT_SCOPE");
    mock.state().answer = json!({"scope": "openid write"});
    assert_eq!(Browser::signed_in(gateway.proxy(), "ada").fetch("/scoped"), "allow");
}

#[test]
fn a_bearer_token_wins_over_the_cookie() {
    let (mock, gateway, ada) = Mock::with_session(&[]);
    ada.request("GET", "/").token(&mock.bearer("bo")).send().assert_status(200);
    assert_eq!(gateway.app.last().header("x-auth-user"), Some("bo"));
    assert_eq!(gateway.app.last().header("cookie"), None);
    assert_eq!(
        ada.request("GET", "/.doorward/me").token(&mock.bearer("bo")).send().json()["id"],
        "bo"
    );
    let navigation =
        ada.request("GET", "/").header("sec-fetch-mode", "navigate").token("junk").send();
    assert_eq!(navigation.assert_status(401).json()["code"], "TOKEN_INVALID");
}

#[test]
fn a_forged_or_misplaced_cookie_is_no_session_and_costs_no_read() {
    let (_mock, gateway, ada) = Mock::with_session(&[]);
    let real = ada.session();
    let flipped =
        format!("{}{}", if real.starts_with('A') { 'B' } else { 'A' }, real.split_at(1).1);
    // With the table gone, any read of a session would be a 503.
    let store = rusqlite::Connection::open(gateway.path("doorward.db")).unwrap();
    let stored_id: String =
        store.query_row("SELECT id FROM sessions", [], |row| row.get(0)).unwrap();
    store.execute_batch("ALTER TABLE sessions RENAME TO elsewhere").unwrap();
    for forged in ["", "x", &flipped, real.split_at(44).0, &format!("{real}AAAA"), &stored_id] {
        assert_eq!(
            with_cookie(&gateway, "app.test", &format!("{COOKIE}={forged}")),
            "TOKEN_MISSING"
        );
    }
    assert_eq!(with_cookie(&gateway, "app.test", &format!("doorward={real}")), "TOKEN_MISSING");
    assert_eq!(with_cookie(&gateway, "access.test", &format!("{COOKIE}={real}")), "TOKEN_MISSING");
    // A warm session needs no read either.
    assert_eq!(with_cookie(&gateway, "app.test", &format!("a=b; {COOKIE}={real}; c=d")), "allow");
    gateway.clock().advance(6 * MINUTE);
    assert_eq!(ada.fetch("/"), "AUTHZ_UNAVAILABLE");
}

#[test]
fn a_session_ends_when_idle_and_at_its_greatest_age() {
    let (_mock, gateway, busy) = Mock::with_session(&["idle_timeout: 1h", "max_age: 3h"]);
    let mut idle = Browser::signed_in(gateway.proxy(), "bo");
    let before = revision(&gateway);
    for _ in 0..3 {
        gateway.clock().advance(50 * MINUTE);
        assert_eq!(busy.fetch("/"), "allow");
    }
    assert_eq!(idle.fetch("/"), "TOKEN_MISSING");
    gateway.clock().advance(29 * MINUTE);
    assert_eq!(busy.fetch("/"), "allow");
    gateway.clock().advance(MINUTE);
    assert_eq!(busy.fetch("/"), "TOKEN_MISSING");
    assert_eq!(revision(&gateway), before, "neither use nor a refresh moves the revision");
    idle.open("/").1.assert_status(200);
}

#[test]
fn use_at_one_gateway_keeps_a_session_alive_at_another() {
    let mock = Mock::start();
    mock.state().answer = json!({"refresh_token": null});
    let first = setup(&mock.url(), &["idle_timeout: 1h"]).start();
    let (second, ada) = (first.start().ready(), Browser::signed_in(first.proxy(), "ada"));
    for _ in 0..3 {
        [&first, &second].iter().for_each(|gateway| gateway.clock().advance(40 * MINUTE));
        assert_eq!(ada.at(second.proxy()).fetch("/"), "allow");
    }
    assert_eq!((ada.fetch("/"), mock.state().refreshes), ("allow".into(), 0));
}

#[test]
fn sessions_and_logins_under_way_survive_a_restart() {
    let (_mock, gateway, ada) = Mock::with_session(&[]);
    let mut bo = Browser::new(gateway.proxy(), "bo");
    let (callback, site) = (bo.until_callback("/"), Site::clone(&gateway));
    drop(gateway);
    let gateway = site.start().ready();
    assert_eq!(ada.at(gateway.proxy()).fetch("/"), "allow");
    bo.at(gateway.proxy()).open(&callback).1.assert_status(200);
}

#[test]
fn expired_sessions_are_swept() {
    let (mock, gateway, _) = Mock::with_session(&["max_age: 1h"]);
    gateway.configure(&yaml(&mock.url(), &["max_age: 1s"]));
    let brief = gateway.start().ready();
    let mut bo = Browser::new(brief.proxy(), "bo");
    let callback = bo.until_callback("/");
    bo.step(&callback).assert_status(302);
    assert_eq!(events(&brief, "signed_in"), 1.0);
    eventually("the expired session is deleted", || stored_sessions(&gateway) == 1);
    assert_eq!(query(&gateway, "SELECT count(*) FROM sessions WHERE principal = 'user:ada'"), 1);
}

#[test]
fn a_list_of_secrets_rotates_them() {
    const NEW: &str = "another-secret-for-sessions-in-these-tests";
    let (mock, old, ada) = Mock::with_session(&[]);
    let site = Site::clone(&old);
    drop(old);
    site.configure(&yaml(&mock.url(), &[&format!("secret: [{NEW}, {SECRET}]")]));
    let both = site.start().ready();
    let bo = Browser::signed_in(both.proxy(), "bo");
    both.clock().advance(6 * MINUTE);
    assert_eq!((ada.at(both.proxy()).fetch("/"), mock.state().refreshes), ("allow".into(), 1));

    site.configure(&yaml(&mock.url(), &[&format!("secret: {NEW}")]));
    eventually("the old secret is gone", || ada.at(both.proxy()).fetch("/") == "TOKEN_MISSING");
    assert_eq!(bo.fetch("/"), "allow");
}

#[test]
fn a_session_ends_with_the_client_or_the_prefix_that_it_was_made_under() {
    let (mock, gateway, ada) = Mock::with_session(&[]);
    let (site, usual) = (Site::clone(&gateway), yaml(&mock.url(), &[]));
    drop(gateway);
    for (config, outcome) in [
        (yaml(&mock.url(), &["client_id: other"]), "TOKEN_MISSING"),
        (usual.replace("audience: api", "audience: api, prefix: 'x:'"), "TOKEN_MISSING"),
        (usual, "allow"),
    ] {
        site.configure(&config);
        let gateway = site.start().ready();
        assert_eq!(ada.at(gateway.proxy()).fetch("/"), outcome);
    }
}

#[test]
fn a_restored_store_ends_the_sessions_that_it_lacks() {
    let (_mock, gateway, ada) = Mock::with_session(&[]);
    // What a restore looks like to a gateway: other rows, under a position that it does not know.
    let store = rusqlite::Connection::open(gateway.path("doorward.db")).unwrap();
    let restore = "BEGIN IMMEDIATE; DELETE FROM sessions; UPDATE doorward SET nonce = 1; UPDATE changes SET nonce = 1; COMMIT";
    store.execute_batch(restore).unwrap();
    eventually("the session has ended", || ada.fetch("/") == "TOKEN_MISSING");
}

#[test]
fn no_log_export_or_store_holds_a_cookie_a_code_or_a_token() {
    let mock = Mock::start();
    mock.state().answer = json!({"expires_in": 0});
    let gateway = setup(&mock.url(), &[]).with("log: {decisions: all}").spawn();
    let mut ada = Browser::new(gateway.proxy(), "ada");
    let callback = ada.until_callback("/");
    let mut secrets = vec![parameter(&callback, "state").unwrap(), ada.cookies(APP)[0].1.clone()];
    ada.clone().step(&callback.replacen("app.test", "other.test", 1)).assert_status(400);
    let mut replayer = ada.clone();
    ada.open(&callback).1.assert_status(200);
    replayer.step(&callback).assert_status(403);
    eventually("the session is refreshed", || {
        ada.fetch("/") == "allow" && mock.state().refreshes > 0
    });
    secrets.extend([ada.session(), SECRET.into(), CLIENT_SECRET.into()]);
    secrets.extend(mock.state().secrets.clone());

    let files =
        ["doorward.db", "doorward.db-wal"].map(|name| std::fs::read(gateway.path(name)).unwrap());
    let stored = String::from_utf8_lossy(&files.concat()).into_owned();
    let export = gateway.run(&["export"]).success();
    ada.script("POST", "/.doorward/logout").send().assert_status(200);
    gateway.wait_for_log("the logout", |line| {
        line["message"] == "signed out" && line["user"] == "ada"
    });
    let log = gateway.process().output();
    assert!(log.contains("signed in") && log.contains("a sign-in failed"), "{log}");
    assert!(stored.contains("user:ada") && !stored.contains("ada@example.com"));
    for secret in secrets {
        assert!(![&log, &export, &stored].iter().any(|text| text.contains(&secret)), "{secret}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_session_is_used_without_its_store_only_as_other_facts_are() {
    let (mock, mut postgres) = (Mock::start(), Postgres::running());
    let strict = setup(&mock.url(), &[]).store(Store::Url(postgres.url())).start();
    let lenient = setup(&mock.url(), &[])
        .store(Store::Url(postgres.url()))
        .with("cache: {serve_stale_for: 1h}")
        .start();
    let ada = Browser::signed_in(strict.proxy(), "ada");
    assert_eq!(ada.at(lenient.proxy()).fetch("/"), "allow");
    postgres.kill();
    eventually("the proof runs out", || ada.fetch("/") == "AUTHZ_UNAVAILABLE");
    // A missing scope is found before any other fact is read, so only the session can have lacked proof here.
    assert_eq!(ada.fetch("/scoped"), "AUTHZ_UNAVAILABLE");
    assert_eq!(ada.at(lenient.proxy()).fetch("/"), "allow");
    lenient.clock().advance(6 * MINUTE);
    assert_eq!(ada.at(lenient.proxy()).fetch("/"), "AUTHZ_UNAVAILABLE", "its refresh is due");
    postgres.start();
    eventually("the session is back", || ada.fetch("/") == "allow");
}
