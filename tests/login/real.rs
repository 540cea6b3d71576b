//! Against npm's `oidc-provider`, which rotates refresh tokens and revokes the whole grant if one is used twice.

use std::sync::Barrier;

use crate::browser::{Browser, parameter};
use crate::provider::Provider;
use crate::support::{Postgres, Store, eventually, wait_for};
use crate::*;

const KEYS: &[&str] = &["ES256-access"];

#[test]
#[ignore = "needs Node and oidc-provider"]
fn two_tabs_sign_in_at_once_from_deep_links() {
    let provider = Provider::start(KEYS);
    let gateway = setup(&provider.url(), &[]).start();
    let mut ada = Browser::new(gateway.proxy(), "ada");
    let links = ["https://app.test/app/one?a=1&b=%26", "https://app.test/app/two?c=%C3%A9"];
    let callbacks = links.map(|link| ada.until_callback(link));
    assert_eq!(parameter(&callbacks[0], "iss"), Some(provider.url()));
    let mut sessions = Vec::new();
    for (callback, link) in callbacks.iter().zip(links).rev() {
        let (url, reply) = ada.open(callback);
        assert_eq!((url.as_str(), reply.status), (link, 200));
        assert_eq!(gateway.app.last().header("x-auth-user"), Some("ada"));
        sessions.push(ada.session());
    }
    assert_eq!(sessions[0], sessions[1]);
    assert_eq!((ada.logins_under_way(), stored_sessions(&gateway)), (0, 1));
}

#[test]
#[ignore = "needs Node, oidc-provider and PostgreSQL"]
fn fifty_requests_at_two_gateways_share_one_refresh() {
    let (provider, postgres) = (Provider::start(KEYS), Postgres::running());
    let setup = setup(&provider.url(), &[]).with("server: {workers: 2, drain_delay: 0s}");
    let first = setup.store(Store::Url(postgres.url())).start();
    let second = first.start().ready();
    let ada = Browser::signed_in(first.proxy(), "ada");
    let tabs = [ada.clone(), ada.at(second.proxy())];
    let refreshes = || provider.printed("granted refresh_token").len();
    for round in 1..=4 {
        [&first, &second].iter().for_each(|gateway| gateway.clock().advance(2 * MINUTE));
        let start = Barrier::new(50);
        std::thread::scope(|scope| {
            for tab in tabs.iter().cycle().take(50) {
                scope.spawn(|| {
                    start.wait();
                    assert_eq!(tab.fetch("/"), "allow");
                });
            }
        });
        eventually("the provider has printed the refresh", || refreshes() >= round);
        assert_eq!(refreshes(), round);
    }
    tabs[1].script("POST", "/.doorward/logout").send().assert_status(200);
    eventually("the other gateway knows", || ada.fetch("/") == "TOKEN_MISSING");
    assert_eq!(postgres.sql("SELECT count(*) FROM sessions"), "0");
}

/// Confirms at the provider's page, as its user would, and returns where the provider then sends the browser.
fn confirm_logout(browser: &mut Browser, provider: &Provider, url: &str) -> String {
    let page = browser.step(url).assert_status(200).text();
    let secret = page.split(r#"name="xsrf" value=""#).nth(1).unwrap().split('"').next().unwrap();
    let form = browser.request("POST", &(provider.url() + "/session/end/confirm"));
    let form = form.header("content-type", "application/x-www-form-urlencoded");
    let reply = form.body(format!("xsrf={secret}&logout=yes")).send().assert_status(303);
    reply.header("location").unwrap().into()
}

#[test]
#[ignore = "needs Node and oidc-provider"]
fn logout_ends_the_browsers_sessions_at_each_host_and_at_the_provider() {
    let provider = Provider::start(KEYS);
    let gateway = setup(&provider.url(), &["logout_at_provider: true"]).start();
    let [mut ada, other_device] = [(); 2].map(|()| Browser::signed_in(gateway.proxy(), "ada"));
    let (admin, _) = ada.open(PAGES);
    assert_eq!(ada.fetch(&admin), "allow");
    let reply = ada.script("POST", "/.doorward/logout").send();
    assert_eq!(
        [ada.fetch("/"), ada.fetch(&admin), other_device.fetch("/")],
        ["TOKEN_MISSING", "TOKEN_MISSING", "allow"]
    );

    let onward = reply.header("refresh").unwrap().strip_prefix("0; url=").unwrap();
    let back = confirm_logout(&mut ada, &provider, onward);
    assert_eq!(back, "https://app.test/.doorward/logout");
    assert!(ada.step(&back).text().contains("You are signed out"));
}

#[test]
#[ignore = "needs Node, oidc-provider and PostgreSQL"]
fn logout_at_the_provider_ends_the_session_by_the_back_channel() {
    let (provider, postgres) = (Provider::start(KEYS), Postgres::running());
    let gateway = setup(&provider.url(), &[]).store(Store::Url(postgres.url())).start();
    let [mut ada, other_device] = [(); 2].map(|()| Browser::signed_in(gateway.proxy(), "ada"));
    confirm_logout(&mut ada, &provider, &(provider.url() + "/session/end"));
    let form = wait_for("the provider sends a logout token", || provider.printed("sends ").pop());
    assert_eq!(ada.fetch("/"), "allow");
    gateway
        .client(Port::ForwardAuth)
        .post("/.doorward/backchannel-logout")
        .body(form)
        .send()
        .assert_status(200);
    assert_eq!([ada.fetch("/"), other_device.fetch("/")], ["TOKEN_MISSING", "allow"]);

    gateway.configure(&yaml(&provider.url(), &["max_age: 1s"]));
    let brief = gateway.start().ready();
    brief.clock().advance(9 * 60 * MINUTE);
    eventually("the other session is swept", || {
        postgres.sql("SELECT count(*) FROM sessions") == "0"
    });
}

#[test]
#[ignore = "needs Node and oidc-provider"]
fn a_provider_that_is_down_fails_logins_with_a_page_and_ends_no_session() {
    let mut provider = Provider::stopped();
    let gateway = setup(&provider.url(), &[]).build().start();
    let mut ada = Browser::new(gateway.proxy(), "ada");
    assert_failed(&ada.open("/").1, 502, "the identity provider cannot be used now");
    provider.restart(KEYS);
    let gateway = gateway.ready();
    eventually("the provider is found", || ada.open("/").1.status == 200);

    let mut bo = Browser::new(gateway.proxy(), "bo");
    let callback = bo.until_callback("/");
    provider.stop();
    assert_failed(&bo.step(&callback), 502, "the identity provider cannot be used now");
    gateway.clock().advance(2 * MINUTE);
    assert_eq!((ada.fetch("/"), events(&gateway, "refresh_failed")), ("allow".into(), 1.0));

    // It keeps its grants in memory, so it comes back without them.
    provider.restart(KEYS);
    gateway.clock().advance(MINUTE);
    eventually("the refresh is refused", || ada.fetch("/") == "TOKEN_MISSING");
}
