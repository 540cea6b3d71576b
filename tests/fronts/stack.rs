//! A front proxy, the gateway, an issuer and an app, from the shipped files with only their addresses replaced.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use serde_json::{Value, json};

use crate::proxy::{Files, Ports, Proxy};
use crate::support::{
    App, Client, Gateway, Key, Process, Received, Request, Setup, Site, eventually, free_address,
    read, repo, sign,
};

/// Added to the preset's.
const ROUTES: &str = "
  - {match: /site, host: forged.test, access: public}
  - {match: /console, access: public}
  - {match: /console, host: admin.test, access: authenticated}
  - {match: '/mirror/{*url}', access: public, empty_segments: true, backslashes: true}
  - {match: /scoped, access: authenticated, scopes: [docs.read]}
  - {match: '/vhosts/{name}/users', access: public, encoded_slashes: true}
  - {match: 'GET /hidden/{id}', resource: 'document/{id}', action: read, hide: true}
  - {match: POST /copies, resource: 'document/{body.of}', action: read}
";

const DATA: &str = "
workspaces:
  acme: {members: {user:vera: viewer, user:mia: member}}
  sso: {sso_required: true, members: {user:vera: viewer}}
  far: {ip_whitelist: [203.0.113.0/24], members: {user:vera: viewer}}
  near: {ip_whitelist: [127.0.0.1], members: {user:vera: viewer}}
resources:
  document/plan: {workspace: acme, owners: [user:mia]}
revocations: {vera: {token_ids: [lost]}}
";

pub struct Stack {
    pub proxy: Proxy,
    pub files: Files,
    pub address: SocketAddr,
    pub client: Client,
    _process: Option<Process>,
    gateway: Option<Gateway>,
    site: Site,
    issuer: App,
    issuer_is_up: Arc<AtomicBool>,
}

impl Stack {
    pub fn start(proxy: Proxy) -> Self {
        Self::start_with(proxy, "", &[])
    }

    /// Adds `yaml` to the gateway's configuration, and replaces text in the proxy's.
    pub fn start_with(proxy: Proxy, yaml: &str, edits: &[(&str, &str)]) -> Self {
        Self::start_from(Files::Current, proxy, yaml, edits)
    }

    pub fn start_from(files: Files, proxy: Proxy, yaml: &str, edits: &[(&str, &str)]) -> Self {
        let issuer_is_up = Arc::new(AtomicBool::new(true));
        let issuer = issuer(issuer_is_up.clone());
        let routes = read(repo("policies/documents/routes.yaml")) + ROUTES;
        let site = Setup::preset("documents").file("routes.yaml", routes).data(DATA).build();
        let front = free_address();
        let ports = Ports { front, forward_auth: free_address(), app: site.app.address };
        let mut own = ports.put_into(&files.read(proxy, "doorward.yaml"));
        own = replaced(&own, "../../policies/documents/", "");
        own = replaced(&own, "https://login.example.com", &issuer.url());
        // A route that reads bodies does not load without this listener, so every gateway has it.
        let direct = if proxy == Proxy::Own { front } else { free_address() };
        let listener = format!("upstream: {}\nlisten:\n  proxy: {direct}\n", site.app.url());
        own = replaced(&own, "listen:\n", &listener);
        site.write(
            "doorward.yaml",
            format!("{own}server: {{workers: 1, drain_delay: 0s}}\n{yaml}\n"),
        );

        let gateway = Some(site.start().ready());
        let process = proxy.start(files, ports, edits, &site.path(""));
        let client = Client::new(front);
        let stack = Self {
            proxy,
            files,
            address: front,
            client,
            _process: process,
            gateway,
            site,
            issuer,
            issuer_is_up,
        };
        stack.wait_until_open();
        stack
    }

    pub fn token(&self, user: &str) -> String {
        self.sign(json!({"sub": user}))
    }

    pub fn sign(&self, mut claims: Value) -> String {
        claims["iss"] = self.issuer.url().into();
        sign(claims)
    }

    /// What the app has received since the last call.
    pub fn received(&self) -> Vec<Received> {
        self.site.app.take()
    }

    /// Sends a request that must reach the app.
    #[track_caller]
    pub fn passed(&self, request: Request) -> Received {
        request.send().assert_status(200);
        let mut received = self.received();
        assert_eq!(received.len(), 1, "{received:?}");
        received.remove(0)
    }

    pub fn stop_app(&self) {
        self.site.app.stop();
    }

    pub fn stop_gateway(&mut self) {
        self.gateway = None;
    }

    pub fn restart_without_keys(&mut self) {
        self.stop_gateway();
        self.issuer_is_up.store(false, Ordering::Relaxed);
        self.gateway = Some(self.site.start());
        self.wait_until_open();
    }

    fn wait_until_open(&self) {
        eventually("a public route answers", || {
            self.client.get("/healthz").try_send().is_ok_and(|reply| reply.status == 200)
        });
        self.received();
    }
}

/// Serves the discovery document and the key set in one.
fn issuer(is_up: Arc<AtomicBool>) -> App {
    App::answering(move |request| {
        let url = format!("http://{}", request.header("host").unwrap());
        let document = json!({"issuer": url, "jwks_uri": format!("{url}/keys"), "keys": [Key::trusted().jwk()]});
        let status = if is_up.load(Ordering::Relaxed) { 200 } else { 500 };
        http::Response::builder().status(status).body(Bytes::from(document.to_string())).unwrap()
    })
}

#[track_caller]
fn replaced(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "the shipped file no longer has {old:?}");
    text.replace(old, new)
}
