//! Signing in, and all that can be wrong with it.

use serde_json::json;

use crate::browser::{Browser, parameter, with_parameter};
use crate::mock::Mock;
use crate::support::{Key, now, sign};
use crate::*;

fn login_url(return_to: &str) -> String {
    with_parameter("/.doorward/login", "return_to", Some(return_to))
}

#[test]
fn a_deep_link_leads_through_the_provider_and_back() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &["parameters: {access_type: offline}"]).start();
    let mut ada = Browser::new(gateway.proxy(), "ada");
    let link = format!("{APP}/app/a%20b?q=%2F%26+%C3%A9&return_to=x&q=2");
    let first = ada.step(&link).assert_status(302);
    assert_eq!(first.header("location"), Some(&*login_url(&link)));
    let start = ada.step(&login_url(&link)).assert_status(302);
    let to_provider = start.header("location").unwrap();
    for (name, value) in [
        ("redirect_uri", "https://app.test/.doorward/callback"),
        ("scope", "openid email profile"),
        ("code_challenge_method", "S256"),
        ("access_type", "offline"),
    ] {
        assert_eq!(parameter(to_provider, name).unwrap(), value);
    }

    let callback = ada.until_callback(to_provider);
    let back = ada.step(&callback).assert_status(302);
    assert_eq!(back.header("location"), Some(&*link));
    let cookie = format!(
        "{COOKIE}={}; Path=/; Max-Age=604800; HttpOnly; SameSite=Lax; Secure",
        ada.session()
    );
    assert_eq!(back.headers["set-cookie"], cookie);
    assert_eq!((ada.logins_under_way(), ada.session().len()), (0, 64));

    assert_eq!(ada.step(&link).assert_status(200).header("set-cookie"), None);
    let received = gateway.app.last();
    assert_eq!(APP.to_owned() + &received.target, link);
    assert_eq!(received.header("x-auth-user"), Some("ada"));
    assert_eq!(received.header("x-auth-email"), Some("ada@example.com"));
    assert_eq!(received.header("cookie"), None);
}

#[test]
fn plain_http_on_loopback_has_a_cookie_without_the_prefix() {
    let mock = Mock::start();
    let gateway =
        setup(&mock.url(), &["public_url: [https://app.test, 'http://localhost:8080']"]).start();
    let mut ada = Browser::new(gateway.proxy(), "ada");
    let callback = ada.until_callback("http://localhost:8080/");
    let cookie = ada.step(&callback).headers["set-cookie"].to_str().unwrap().to_owned();
    assert!(
        cookie.starts_with("doorward=") && cookie.ends_with("HttpOnly; SameSite=Lax"),
        "{cookie}"
    );
    assert_eq!(ada.fetch("http://localhost:8080/"), "allow");
    assert_eq!(ada.fetch("http://localhost:8081/"), "TOKEN_MISSING");
}

#[test]
fn return_to_stays_on_a_configured_origin_in_every_spelling() {
    let (_mock, gateway, _) = Mock::with_session(&[]);
    for foreign in [
        "https://evil.test/",
        "//evil.test",
        "///evil.test",
        "/\\evil.test",
        "\\\\evil.test",
        "\\/evil.test",
        "/\t/evil.test",
        "/\r\n/evil.test",
        " //evil.test",
        "\0//evil.test",
        "http:evil.test",
        "https://app.test.evil.test/",
        "https://evil-app.test/",
        "https://app.test@evil.test/",
        "https://app.test:x@evil.test/",
        "https://evil.test\\@app.test/",
        "https://evil.test#@app.test/",
        "https://evil.test/?https://app.test/",
        "https://user@app.test/",
        "https://app.test%2eevil.test/",
        "https://app.test。evil.test/",
        "https://app.test./",
        "https://app.test:8443/",
        "http://app.test/",
        "wss://app.test/",
        "blob:https://app.test/x",
        "javascript:alert(1)",
        "JaVa\nScript://app.test/%0aalert(1)",
        "data:text/html,x",
        "https://",
    ] {
        let reply = Browser::new(gateway.proxy(), "ada").step(&login_url(foreign));
        assert_failed(&reply, 400, "return_to leads away from this site");
    }
    let long = format!("/app/x?{}", "q".repeat(5000));
    for (own, resolved) in [
        ("", "https://app.test/"),
        ("/app/x?y=1#z", "https://app.test/app/x?y=1#z"),
        ("HTTPS://APP.TEST:443/app/x", "https://app.test/app/x"),
        ("/.//evil.test", "https://app.test//evil.test"),
        ("https:evil.test", "https://app.test/evil.test"),
        ("/x\r\nSet-Cookie: a=b", "https://app.test/xSet-Cookie:%20a=b"),
        ("https://access.test/.doorward/admin", "https://access.test/.doorward/admin"),
        (&long, "https://app.test/app/x"),
    ] {
        let mut ada = Browser::new(gateway.proxy(), "ada");
        let callback = ada.until_callback(&login_url(own));
        assert_eq!(ada.step(&callback).header("location"), Some(resolved));
    }
    let twice =
        Browser::new(gateway.proxy(), "ada").step("/.doorward/login?return_to=/&return_to=/");
    assert_failed(&twice, 400, "the parameter return_to is repeated");
}

#[test]
fn no_url_is_taken_from_a_request() {
    let (_mock, gateway, _) = Mock::with_session(&[]);
    let mut stranger = Browser::new(gateway.proxy(), "ada");
    assert_eq!(stranger.step("https://evil.test/").assert_status(401).outcome(), "TOKEN_MISSING");
    let start = stranger.step("https://evil.test/.doorward/login").assert_status(400);
    assert!(start.text().contains("neither login.public_url nor login.pages_url"));
    let forwarded =
        stranger.request("GET", "/.doorward/login").header("x-forwarded-host", "evil.test").send();
    let callback = parameter(forwarded.header("location").unwrap(), "redirect_uri");
    assert_eq!(callback.unwrap(), "https://app.test/.doorward/callback");
}

#[test]
fn a_forged_replayed_or_expired_state_opens_no_session() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).start();
    let mut ada = Browser::new(gateway.proxy(), "ada");
    let callback = ada.until_callback("/app/x");
    let state = parameter(&callback, "state").unwrap();
    let flipped =
        format!("{}{}", if state.starts_with('A') { 'B' } else { 'A' }, state.split_at(1).1);
    for forged in
        [None, Some(""), Some("x"), Some(&flipped), Some(state.split_at(state.len() - 4).0)]
    {
        assert_failed(
            &ada.step(&with_parameter(&callback, "state", forged)),
            400,
            "was not started here",
        );
    }
    assert_failed(&ada.step(&callback.replacen(APP, PAGES, 1)), 400, "was not started here");

    // Whoever follows another's link must not be signed in as that other, even during a login of their own.
    let mut victim = Browser::new(gateway.proxy(), "bo");
    let own = victim.until_callback("/");
    assert_failed(&victim.step(&callback), 400, "began in another browser");
    let stolen = Browser::new(gateway.proxy(), "eve").until_callback("/");
    let injected = with_parameter(&own, "code", parameter(&stolen, "code").as_deref());
    assert_failed(&victim.step(&injected), 403, "the token endpoint answers invalid_grant");
    assert_eq!(stored_sessions(&gateway), 0);

    let mut copy = ada.clone();
    ada.open(&callback).1.assert_status(200);
    assert_failed(&ada.step(&callback), 400, "is finished already");
    assert_failed(&copy.step(&callback), 403, "the token endpoint answers invalid_grant");

    let late = victim.until_callback("/app/late");
    gateway.clock().advance(15 * MINUTE);
    let page = victim.step(&late);
    assert_failed(&page, 400, "took too long");
    assert!(page.text().contains(&login_url("https://app.test/app/late")), "{page:?}");
    assert_eq!(stored_sessions(&gateway), 1);
}

#[test]
fn the_answer_must_come_from_the_issuer_and_grant_the_login() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).start();
    let mut ada = Browser::new(gateway.proxy(), "ada");
    let callback = ada.until_callback("/");
    for (name, value, status, cause) in [
        ("iss", Some("https://evil.test"), 400, "not from the configured issuer"),
        ("iss", None, 400, "not from the configured issuer"),
        ("error", Some("access_denied"), 403, "the identity provider answers access_denied"),
        ("error", Some("Call <b>0800 1234</b>"), 403, "answers an unknown error"),
        ("code", None, 400, "the answer has no code"),
    ] {
        assert_failed(&ada.step(&with_parameter(&callback, name, value)), status, cause);
    }
    assert_eq!((events(&gateway, "sign_in_failed"), stored_sessions(&gateway)), (5.0, 0));
}

#[test]
fn an_id_token_is_checked_in_full() {
    let mock = Mock::start();
    let config = yaml(&mock.url(), &[]).replace(
        "audience: api",
        "audience: api, required_claims: [email, azp], claims: {subject: [oid, azp]}",
    );
    let gateway = Setup::new(&config).start();
    let sign_in = |mut claims: serde_json::Value| {
        claims.as_object_mut().unwrap().entry("oid").or_insert("ada".into());
        mock.state().claims = claims;
        Browser::new(gateway.proxy(), "ada").open("/").1
    };
    for (claims, cause) in [
        (json!({"iss": "https://evil.test"}), "issuer is not one of those configured"),
        (json!({"aud": "api"}), "meant for another audience"),
        (json!({"aud": ["gateway", "other"]}), "meant for another audience"),
        (json!({"azp": "other"}), "meant for another audience"),
        (json!({"nonce": "other"}), "for another sign-in"),
        (json!({"nonce": null}), "for another sign-in"),
        (json!({"exp": now() - 60}), "has expired"),
        (json!({"exp": null}), "lacks the claim exp"),
        (json!({"iat": now() + 600}), "not valid yet"),
        (json!({"sub": null}), "lacks the claim sub"),
        (json!({"email": null}), "lacks the claim email"),
        (json!({"oid": null, "azp": "gateway"}), "lacks the claim oid"),
        (json!({"groups": 1.5}), "claim groups has a value of the wrong form"),
        (mock.logout_claims(json!({})), "not a bearer token for access"),
    ] {
        assert_failed(&sign_in(claims), 403, cause);
    }
    mock.state().key = Some(Key::generate("trusted"));
    assert_failed(&sign_in(json!({})), 403, "signature is wrong");
    assert_eq!(stored_sessions(&gateway), 0);

    mock.state().key = None;
    // Keycloak marks its ID tokens with `typ`, and Zitadel gives them several audiences.
    sign_in(json!({"typ": "ID"})).assert_status(200);
    sign_in(json!({"aud": ["gateway", "other"], "azp": "gateway"})).assert_status(200);
}

#[test]
fn an_id_token_never_passes_as_a_bearer_token() {
    let mock = Mock::start();
    let gateway =
        Setup::new(&yaml(&mock.url(), &[]).replace("audience: api", "audience: [api, gateway]"))
            .start();
    let ask = |token: &str| gateway.proxy().get("/").token(token).send();
    for claims in [json!({}), json!({"aud": ["api", "gateway"], "azp": "gateway"})] {
        mock.state().claims = claims;
        Browser::signed_in(gateway.proxy(), "ada");
        let id_token = mock.state().last_id_token.clone();
        let refusal = ask(&id_token).assert_status(401).json();
        assert_eq!(refusal["detail"], "the token is not a bearer token for access");
        let api = gateway.client(Port::Api).get("/v1/users/ada").token(&id_token).send();
        assert_eq!(api.outcome(), "TOKEN_INVALID");
    }
    let of_other_client =
        json!({"iss": mock.url(), "sub": "ada", "aud": ["api", "gateway"], "azp": "cli"});
    ask(&sign(of_other_client)).assert_status(200);
    ask(&mock.bearer("ada")).assert_status(200);
}

#[test]
fn a_flood_of_login_starts_stores_nothing_and_fills_no_browser() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).start();
    let mut flooder = Browser::new(gateway.proxy(), "ada");
    flooder.step("/.doorward/login");
    let store = rusqlite::Connection::open(gateway.path("doorward.db")).unwrap();
    let commits =
        || store.query_row("PRAGMA data_version", [], |row| row.get::<_, i64>(0)).unwrap();
    let (before, _) = (commits(), mock.server.take());
    for _ in 0..200 {
        flooder.step("/.doorward/login").assert_status(302);
    }
    assert_eq!((commits(), mock.server.take().len()), (before, 0));
    assert_eq!(flooder.logins_under_way(), 20);
    flooder.open("/").1.assert_status(200);
    assert_ne!(commits(), before);
}

#[test]
fn the_client_authenticates_as_the_provider_allows() {
    let token_call = |keys: &[&str], metadata| {
        let mock = Mock::start();
        mock.state().metadata = metadata;
        Browser::signed_in(setup(&mock.url(), keys).start().proxy(), "ada");
        let call = mock.server.take().into_iter().find(|it| it.target == "/token").unwrap();
        let form = format!("/?{}", String::from_utf8_lossy(&call.body));
        (
            call.header("authorization").is_some(),
            parameter(&form, "client_id"),
            parameter(&form, "client_secret"),
        )
    };
    let id = || Some("gateway".to_owned());
    assert_eq!(token_call(&[], json!({})), (true, None, None));
    assert_eq!(token_call(&["client_secret: null"], json!({})), (false, id(), None));
    let only_post = json!({"token_endpoint_auth_methods_supported": ["client_secret_post"]});
    assert_eq!(token_call(&[], only_post), (false, id(), Some(CLIENT_SECRET.into())));
}

#[test]
fn a_cookie_that_does_not_reach_the_check_ends_in_a_page() {
    let (_mock, _gateway, mut ada) = Mock::with_session(&[]);
    let login = login_url("https://app.test/app/x");
    // A double click is no loop yet.
    for _ in 0..6 {
        assert_eq!(ada.step(&login).header("location"), Some("https://app.test/app/x"));
    }
    assert_failed(&ada.step(&login), 508, "cookie does not reach the check");
}

#[test]
fn a_session_that_the_next_gateway_cannot_read_ends_in_a_page() {
    let (mock, _gateway, mut ada) = Mock::with_session(&[]);
    let other = setup(&mock.url(), &["secret: a-secret-that-the-first-gateway-lacks"]).start();
    assert_failed(&ada.at(other.proxy()).open("/").1, 508, "the gateways differ in login.secret");

    let logout = ada.script("POST", "/.doorward/logout").send();
    ada.keep_cookies(APP, &logout);
    ada.open("/").1.assert_status(200);
}

#[test]
fn signing_in_anew_keeps_what_a_provider_needs_in_prompt() {
    let mock = Mock::start();
    for (usual, anew) in
        [("consent", "login consent"), ("select_account consent", "select_account consent")]
    {
        let gateway = setup(&mock.url(), &[&format!("parameters: {{prompt: {usual}}}")]).start();
        for (path, prompt) in [("/.doorward/login", usual), ("/.doorward/login?prompt=login", anew)]
        {
            let start = Browser::new(gateway.proxy(), "ada").step(path);
            let url = start.header("location").unwrap();
            assert_eq!(
                (parameter(url, "prompt").unwrap().as_str(), url.matches("prompt=").count()),
                (prompt, 1)
            );
        }
    }
}

#[test]
fn a_revocation_from_a_clock_that_is_ahead_ends_in_a_page() {
    let (_mock, gateway, mut ada) = Mock::with_session(&[]);
    let ahead = gateway.start().ready();
    ahead.clock().advance(MINUTE);
    ahead.service().post("/v1/users/ada/revoke-tokens").send().assert_status(200);
    support::eventually("the session is revoked", || ada.fetch("/") == "TOKEN_REVOKED");
    assert_failed(&ada.open("/").1, 403, "revoked a moment ago");
}

#[test]
fn signing_in_anew_replaces_the_session() {
    let (_mock, gateway, mut browser) = Mock::with_session(&[]);
    let before = browser.clone();
    browser.user = "bo".into();
    let to_provider =
        browser.step("/.doorward/login?prompt=login").header("location").unwrap().to_owned();
    assert_eq!(parameter(&to_provider, "prompt").unwrap(), "login");
    browser.open(&to_provider).1.assert_status(200);
    assert_eq!(gateway.app.last().header("x-auth-user"), Some("bo"));
    assert_eq!((before.fetch("/"), stored_sessions(&gateway)), ("TOKEN_MISSING".into(), 1));
}
