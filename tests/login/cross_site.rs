//! Requests that another site's page makes a browser send.

use crate::mock::Mock;
use crate::support::Front;
use crate::*;

const REFUSED: &str = "CROSS_SITE_REQUEST";

/// `Sec-Fetch-Site`, `Origin`, and the outcome.
const SOURCES: [(Option<&str>, Option<&str>, &str); 12] = [
    (Some("same-origin"), None, "allow"),
    (Some("none"), None, "allow"),
    (None, Some(APP), "allow"),
    (Some("cross-site"), Some("https://friend.test"), "allow"),
    (Some("cross-site"), Some("https://evil.test"), REFUSED),
    (Some("same-site"), Some("https://blog.app.test"), REFUSED),
    (Some("cross-site"), Some(APP), REFUSED),
    (None, Some("http://app.test"), REFUSED),
    (None, Some("https://app.test.evil.test"), REFUSED),
    (None, Some(PAGES), REFUSED),
    (None, Some("null"), REFUSED),
    (None, None, REFUSED),
];

#[test]
fn a_change_or_a_websocket_must_come_from_the_origin_at_every_front() {
    let (_mock, gateway, ada) = Mock::with_session(&[]);
    for front in Front::ALL {
        let ada = ada.at(gateway.through(front));
        for (site, origin, outcome) in SOURCES {
            let send = |method, more: Option<(&str, &str)>| {
                let headers =
                    [site.map(|it| ("sec-fetch-site", it)), origin.map(|it| ("origin", it)), more];
                let request = ada.request(method, "/app/x");
                headers
                    .into_iter()
                    .flatten()
                    .fold(request, |it, (name, value)| it.header(name, value))
                    .send()
            };
            let websocket = Some(("sec-websocket-version", "13"));
            for (method, more) in
                [("POST", None), ("DELETE", None), ("MOVE", None), ("GET", websocket)]
            {
                let reply = send(method, more);
                let status = if outcome == REFUSED { 403 } else { 200 };
                let case = format!("{front:?} {method} {site:?} {origin:?}");
                assert_eq!((reply.status, reply.outcome().as_str()), (status, outcome), "{case}");
            }
            assert_eq!(send("GET", None).outcome(), "allow");
        }
    }
}

#[test]
fn only_what_the_cookie_authenticates_is_checked() {
    let (mock, gateway, ada) = Mock::with_session(&[]);
    let post = |path| ada.request("POST", path).header("sec-fetch-site", "cross-site");
    assert_eq!(post("/").token(&mock.bearer("bo")).send().outcome(), "allow");
    assert_eq!(post("/public").send().outcome(), "allow");
    assert_eq!(gateway.app.last().header("x-auth-user"), None);
    assert_eq!(post("/documents/menu").send().outcome(), REFUSED);
}

#[test]
fn another_site_cannot_sign_a_user_out() {
    let (_mock, _gateway, ada) = Mock::with_session(&[]);
    let from = |origin| ada.request("POST", "/.doorward/logout").header("origin", origin).send();
    let refusal = from("https://evil.test").assert_status(403);
    assert_eq!((refusal.outcome().as_str(), refusal.header("set-cookie")), (REFUSED, None));
    assert_eq!(ada.fetch("/"), "allow");
    let reply = from("https://friend.test").assert_status(200);
    assert_eq!(reply.header("access-control-allow-origin"), Some("https://friend.test"));
    assert_eq!(ada.fetch("/"), "TOKEN_MISSING");
}
