//! Refreshing a session, and a provider that refuses or fails.

use serde_json::json;

use crate::browser::Browser;
use crate::mock::Mock;
use crate::support::{eventually, now};
use crate::*;

#[test]
fn a_refresh_brings_new_claims_and_keeps_the_way_of_sign_in() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).start();
    mock.state().claims = json!({"groups": ["old"], "amr": ["saml"]});
    let ada = Browser::signed_in(gateway.proxy(), "ada");
    let me = |after| {
        gateway.clock().advance(after);
        let me = ada.script("GET", "/.doorward/me").send().json();
        json!([me["groups"], me["sso"], me["scopes"], mock.state().refreshes])
    };
    mock.state().claims = json!({"groups": ["new"]});
    mock.state().answer = json!({"scope": "openid"});
    assert_eq!(me(4 * MINUTE), json!([["old"], true, ["openid", "email", "profile"], 0]));
    assert_eq!(me(MINUTE), json!([["new"], true, ["openid"], 1]));
    mock.state().answer = json!({"id_token": null, "expires_in": "600"});
    assert_eq!(me(5 * MINUTE), json!([["new"], true, ["openid"], 2]));
    assert_eq!(me(9 * MINUTE)[3], 2);
    assert_eq!(me(MINUTE)[3], 3);
}

#[test]
fn a_refused_refresh_or_a_wrong_id_token_ends_the_session() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).start();
    let refusal = Some((400, r#"{"error": "invalid_grant"}"#));
    for (failure, claims) in
        [(refusal, json!({})), (None, json!({"sub": "bo"})), (None, json!({"aud": "other"}))]
    {
        (mock.state().failure, mock.state().claims) = (None, json!({}));
        let ada = Browser::signed_in(gateway.proxy(), "ada");
        (mock.state().failure, mock.state().claims) = (failure, claims);
        gateway.clock().advance(5 * MINUTE);
        assert_eq!((ada.fetch("/"), stored_sessions(&gateway)), ("TOKEN_MISSING".into(), 0));
    }
    assert_eq!(events(&gateway, "refresh_refused"), 3.0);
}

#[test]
fn a_session_outlives_an_outage_for_the_stated_time() {
    let (mock, gateway, ada) = Mock::with_session(&["outage_grace: 1h"]);
    let leases = || query(&gateway, "SELECT count(*) FROM sessions WHERE leased_until > 0");
    let outages = [
        (503, "down"),
        (429, r#"{"error": "slow_down"}"#),
        (401, r#"{"error": "invalid_client"}"#),
        (403, "a firewall's page"),
        (200, "{}"),
    ];
    for (outage, count) in outages.into_iter().zip(1..) {
        mock.state().failure = Some(outage);
        gateway.clock().advance(10 * MINUTE);
        assert_eq!(ada.fetch("/"), "allow", "{outage:?}");
        eventually("the attempt has ended", || {
            events(&gateway, "refresh_failed") == f64::from(count) && leases() == 0
        });
    }
    mock.state().failure = None;
    gateway.clock().advance(MINUTE);
    assert_eq!(ada.fetch("/"), "allow");
    eventually("it is refreshed", || events(&gateway, "refreshed") == 1.0 && leases() == 0);

    mock.state().failure = Some(outages[0]);
    gateway.clock().advance(30 * MINUTE);
    assert_eq!(ada.fetch("/"), "allow", "the grace begins anew");
    gateway.clock().advance(60 * MINUTE);
    assert_eq!((ada.fetch("/"), stored_sessions(&gateway)), ("TOKEN_MISSING".into(), 0));
}

#[test]
fn a_request_waits_for_the_lease_of_a_gateway_that_has_died() {
    let (mock, gateway, ada) = Mock::with_session(&[]);
    gateway.clock().advance(5 * MINUTE);
    let until = gateway.clock().now().millis() + 500;
    assert_eq!(
        query(&gateway, &format!("UPDATE sessions SET leased_until = {until} RETURNING 1")),
        1
    );
    assert_eq!((ada.fetch("/"), mock.state().refreshes), ("allow".into(), 1));
    assert!(gateway.clock().now().millis() >= until);
}

#[test]
fn a_refresh_does_not_undo_a_revocation() {
    let (mock, gateway, mut ada) = Mock::with_session(&[]);
    gateway.service().post("/v1/users/ada/revoke-tokens").send().assert_status(200);
    assert_eq!(ada.fetch("/"), "TOKEN_REVOKED");
    gateway.clock().advance(5 * MINUTE);
    mock.state().claims = json!({"iat": now() + 290});
    assert_eq!((ada.fetch("/"), mock.state().refreshes), ("TOKEN_REVOKED".into(), 1));
    assert_eq!(ada.fetch("/.doorward/me"), "TOKEN_REVOKED");

    let revoked = ada.clone();
    ada.open("/").1.assert_status(200);
    assert_eq!(revoked.fetch("/"), "TOKEN_MISSING");
}
