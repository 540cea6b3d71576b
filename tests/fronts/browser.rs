//! Browser login in Chromium, at a real provider, through every proxy. `browser/steps.cjs` has the steps.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::proxy::{Files, Ports, Proxy};
use crate::support::{Postgres, Setup, Store, free_address, node, repo, run, tool};

const ROUTES: &str = "
resources: {document: {actions: {read: [], write: [], admin: []}, owner: [read, write, admin]}}
roles: {member: {}}
routes:
  - {match: GET /healthz, access: public}
  - {match: GET /, access: authenticated}
  - {match: '/d/{id}', resource: 'document/{id}', action: {GET: read, POST: write}}
  - {match: 'GET /hidden/{id}', resource: 'document/{id}', action: read, hide: true}";

const DATA: &str = "
workspaces:
  acme: {members: {user:ada: member, user:bo: member}}
  far: {ip_whitelist: [203.0.113.0/24], members: {user:ada: member}}
resources:
  document/plan: {workspace: acme, owners: [user:ada]}
  document/a/b: {workspace: acme, owners: [user:ada]}
  document/far: {workspace: far, owners: [user:ada]}";

/// All proxies ask the first gateway. The second shares only its store.
#[test]
#[ignore = "needs Chromium, playwright-core, oidc-provider, PostgreSQL, traefik, caddy, nginx and envoy"]
fn people_sign_in_through_every_proxy() {
    let [provider, app, forward_auth, second, tls] = [(); 5].map(|()| free_address());
    let fronts = Proxy::ALL.map(|proxy| (proxy, free_address()));
    let [(_, own), ..] = fronts;
    // Cookies do not tell ports apart, so each proxy has a site of its own.
    let site = |proxy: Proxy| format!("{proxy:?}.localhost").to_lowercase();
    let origins =
        fronts.map(|(proxy, address)| format!("http://app.{}:{}", site(proxy), address.port()));
    let secure = Proxy::ALL.map(|proxy| format!("https://secure.{}:{}", site(proxy), tls.port()));
    let public = [&origins[..], &secure].concat();
    let pages = format!("http://access.localhost:{}", own.port());
    let postgres = Postgres::running();
    let configuration = |listen: Value| {
        format!(
            "{ROUTES}
listen: {listen}
upstream: http://{app}
trusted_proxies: []
issuers: [{{issuer: 'http://{provider}', audience: api}}]
login:
  issuer: http://{provider}
  client_id: doorward
  client_secret: the-clients-secret
  public_url: {public:?}
  pages_url: {pages}
  secret: a-secret-for-sessions-0123456789-0123456789"
        )
    };
    let ops = [free_address(), free_address()];
    let asked = json!({"address": forward_auth, "allow_from": "127.0.0.1"});
    let sites = [
        Setup::new(&configuration(json!({"proxy": own, "forward_auth": asked, "ops": ops[0]})))
            .data(DATA),
        Setup::new(&configuration(json!({"proxy": second, "ops": ops[1]}))),
    ]
    .map(|setup| setup.store(Store::Url(postgres.url())).build());

    let folder = TempDir::new().unwrap();
    let _proxies = fronts.map(|(proxy, front)| {
        proxy.start(Files::Current, Ports { front, forward_auth, app }, &[], folder.path())
    });
    let _gateways = sites.map(|site| site.start());
    let certificate = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let given = json!({
        "tls": {"cert": certificate.cert.pem(), "key": certificate.signing_key.serialize_pem()},
        "secureOrigins": secure,
        "chromium": tool("chromium").get_program().to_str(),
        "providerPort": provider.port(),
        "appPort": app.port(),
        "secondPort": second.port(),
        "opsPorts": ops.map(|address| address.port()),
        "origins": origins,
        "pages": pages,
    });
    let mut steps = node();
    steps.arg(repo("tests/fronts/browser/steps.cjs")).arg(given.to_string());
    println!("{}", run(&mut steps).success());
}
