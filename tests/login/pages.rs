//! The pages' origin, and the management API as a session's user.

use serde_json::json;

use crate::browser::Browser;
use crate::mock::Mock;
use crate::support::SERVICE_KEY;
use crate::*;

const ADMIN: &str = "https://access.test/.doorward/admin";
const GRANT: &str = "https://access.test/.doorward/api/v1/resources/document/plan/grants/user:bo";

fn at_pages(gateway: &Gateway, user: &str) -> Browser {
    let mut browser = Browser::new(gateway.proxy(), user);
    let (url, page) = browser.open(PAGES);
    assert_eq!((url.as_str(), page.status), (ADMIN, 200));
    browser
}

#[test]
fn a_user_shares_through_the_api_with_no_more_than_their_own_authority() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).start();
    let (ada, bo) = (at_pages(&gateway, "ada"), at_pages(&gateway, "bo"));
    let reader = Browser::signed_in(gateway.proxy(), "bo");
    let read = json!({"allow": ["read"]});
    let with_key = bo.script("PUT", GRANT).header("x-service-key", SERVICE_KEY).json(&read).send();
    assert_eq!(with_key.outcome(), "PERMISSION_DENIED");
    assert_eq!(reader.fetch("/documents/plan"), "PERMISSION_DENIED");

    let through_front = ada.at(gateway.client(Port::ForwardAuth));
    through_front.script("PUT", GRANT).ip("203.0.113.7").json(&read).send().assert_status(201);
    assert_eq!(reader.fetch("/documents/plan"), "allow");
    let trail = gateway.service().get("/v1/audit?actor=user:ada").send().text();
    assert!(trail.contains("203.0.113.7"), "{trail}");

    gateway.service().post("/v1/users/ada/revoke-tokens").send().assert_status(200);
    assert_eq!(ada.fetch(GRANT), "TOKEN_REVOKED");
}

#[test]
fn the_api_takes_only_a_session_from_its_own_origin() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).with("api: {user_scope: manage}").start();
    let (ada, nobody) = (at_pages(&gateway, "ada"), Browser::new(gateway.proxy(), "ada"));
    let read = json!({"allow": ["read"]});
    for origin in ["https://evil.test", "https://friend.test", APP] {
        assert_eq!(
            ada.request("PUT", GRANT).header("origin", origin).json(&read).send().outcome(),
            "CROSS_SITE_REQUEST"
        );
    }
    assert_eq!(ada.script("PUT", GRANT).json(&read).send().outcome(), "INSUFFICIENT_SCOPE");
    assert_eq!(
        nobody.script("GET", GRANT).header("x-service-key", SERVICE_KEY).send().outcome(),
        "TOKEN_MISSING"
    );
    for token in [SERVICE_KEY, &mock.bearer("ada")] {
        let refusal = ada.script("GET", GRANT).token(token).send().assert_status(400);
        assert_eq!(refusal.json()["detail"], "this path takes a session's cookie, and no token");
    }
    assert_eq!(ada.fetch("https://access.test/.doorward/api/console/data/policy"), "NOT_FOUND");
}

#[test]
fn the_pages_and_the_app_keep_to_their_own_origins() {
    let mock = Mock::start();
    let gateway = setup(&mock.url(), &[]).with("mode: shadow").start();
    let mut ada = at_pages(&gateway, "ada");
    ada.open("/.doorward/login").1.assert_status(200);
    for path in
        ["admin", "share/document/plan", "assets/icon.svg", "api/v1/resources/document/plan"]
    {
        assert_eq!(ada.fetch(&format!("{PAGES}/.doorward/{path}")), "allow", "{path}");
        assert_eq!(ada.fetch(&format!("{APP}/.doorward/{path}")), "NOT_FOUND", "{path}");
    }
    gateway.app.take();
    for path in ["/app/x", "/public", "/unrouted"] {
        assert_eq!(ada.fetch(&format!("{PAGES}{path}")), "NO_ROUTE");
    }
    assert!(gateway.app.take().is_empty());
}

#[test]
fn without_pages_url_there_is_no_api() {
    let (_mock, _gateway, ada) = Mock::with_session(&["pages_url: null"]);
    assert_eq!(ada.fetch("/.doorward/api/v1/resources/document/plan"), "NOT_FOUND");
    assert_eq!(ada.fetch("/.doorward/admin"), "NOT_FOUND");
}
