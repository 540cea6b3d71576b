//! Browser login without a browser: against npm's `oidc-provider`, and a mock for what that will not do.

#![cfg(test)]

mod browser;
mod config;
mod cross_site;
mod flow;
mod fronts;
mod logout;
mod mock;
mod pages;
#[expect(dead_code, reason = "the tests of providers use the rest")]
#[path = "../providers/provider.rs"]
mod provider;
mod real;
mod refresh;
mod sessions;
#[path = "../support/mod.rs"]
mod support;

use std::time::Duration;

use support::{Gateway, Port, Reply, Setup, Site};

const APP: &str = "https://app.test";
const PAGES: &str = "https://access.test";
const COOKIE: &str = "__Host-doorward";
const SECRET: &str = "a-secret-for-sessions-that-only-tests-use";
const CLIENT_SECRET: &str = "a secret: 100% +odd";
const MINUTE: Duration = Duration::from_secs(60);

const POLICY: &str = "
resources: {document: {actions: {read: [], write: [read], share: [write], admin: [share]}, owner: [admin], public: [read]}}
roles: {viewer: {allow: [document:read]}, guest: {}}
cors: {origins: [https://friend.test]}
routes:
  - {match: '/app/{*rest}', access: authenticated}
  - {match: /, access: authenticated}
  - {match: /public, access: public}
  - {match: /scoped, access: authenticated, scopes: [write]}
  - {match: '/documents/{id}', resource: 'document/{id}', action: read, anonymous: true}
  - {match: '/hidden/{id}', resource: 'document/{id}', action: read, hide: true}
";

const DATA: &str = "
workspaces:
  acme: {members: {'user:ada': [viewer], 'user:bo': [guest]}}
  strict: {sso_required: true, members: {'user:ada': [viewer]}}
resources:
  document/plan: {workspace: acme, owners: ['user:ada']}
  document/menu: {workspace: acme, visibility: public}
  document/vault: {workspace: strict}
";

/// A configuration with login at `issuer`. Each of `keys` is a line of `login`, in place of the usual one.
fn yaml(issuer: &str, keys: &[&str]) -> String {
    let usual = [
        format!("issuer: '{issuer}'"),
        "client_id: gateway".into(),
        format!("client_secret: '{CLIENT_SECRET}'"),
        format!("public_url: {APP}"),
        format!("pages_url: {PAGES}"),
        format!("secret: {SECRET}"),
    ];
    let is_kept =
        |line: &&str| !keys.iter().any(|key| key.split(':').next() == line.split(':').next());
    let lines = usual.iter().map(String::as_str).filter(is_kept).chain(keys.iter().copied());
    let login: String = lines.map(|line| format!("  {line}\n")).collect();
    format!("{POLICY}issuers:\n  - {{issuer: '{issuer}', audience: api}}\nlogin:\n{login}")
}

fn setup(issuer: &str, keys: &[&str]) -> Setup {
    Setup::new(&yaml(issuer, keys)).data(DATA)
}

/// The page of a failed login: it names its cause, leads nowhere by itself, and sets no cookie.
#[track_caller]
fn assert_failed(reply: &Reply, status: u16, cause: &str) {
    let text = reply.text();
    assert!(text.contains("Signing in did not work") && text.contains(cause), "{reply:?}");
    assert_eq!(
        (reply.status, reply.header("location"), reply.header("set-cookie")),
        (status, None, None)
    );
}

fn query(site: &Site, sql: &str) -> i64 {
    let store = rusqlite::Connection::open(site.path("doorward.db")).unwrap();
    store.query_row(sql, [], |row| row.get(0)).unwrap()
}

fn stored_sessions(site: &Site) -> i64 {
    query(site, "SELECT count(*) FROM sessions")
}

fn revision(site: &Site) -> i64 {
    query(site, "SELECT revision FROM doorward")
}

/// The value of the sample that starts with `doorward_` and this.
fn metric(gateway: &Gateway, sample: &str) -> f64 {
    let text = gateway.client(Port::Ops).get("/metrics").send().text();
    let mut values =
        text.lines().filter_map(|line| line.strip_prefix("doorward_")?.strip_prefix(sample));
    values.next().unwrap_or_else(|| panic!("no {sample} in {text}")).trim().parse().unwrap()
}

fn events(gateway: &Gateway, event: &str) -> f64 {
    metric(gateway, &format!("login_events_total{{event=\"{event}\"}}"))
}
