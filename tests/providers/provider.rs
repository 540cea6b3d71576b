//! npm's `oidc-provider`, and a web app that is its client.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD as BASE64};
use serde_json::{Value, json};
use tempfile::TempDir;
use url::Url;

use crate::support::{Client, Process, Request, free_address, node, now, repo};

const CALLBACK: &str = "https://web.test/back";

pub struct Provider {
    address: SocketAddr,
    process: Option<Process>,
    keys: TempDir,
}

impl Provider {
    /// A name of a key starts with its algorithm, as `ES256-new` does. The first key signs.
    pub fn start(keys: &[&str]) -> Self {
        let mut provider = Self::stopped();
        provider.restart(keys);
        provider
    }

    pub fn stopped() -> Self {
        Self { address: free_address(), process: None, keys: TempDir::new().unwrap() }
    }

    pub fn stop(&mut self) {
        self.process = None;
    }

    pub fn restart(&mut self, keys: &[&str]) {
        self.stop();
        let mut command = node();
        command.arg(repo("tests/providers/provider.js")).arg(self.address.port().to_string());
        let process = self.process.insert(Process::spawn(command.arg(self.keys.path()).args(keys)));
        process.wait_for_line("the provider listens", |line| (line == "listening").then_some(()));
    }

    /// The rest of each line that it has printed with this start.
    #[allow(dead_code, reason = "only the tests of login use it")]
    pub fn printed(&self, start: &str) -> Vec<String> {
        let output = self.process.as_ref().unwrap().output();
        output.lines().filter_map(|line| line.strip_prefix(start)).map(Into::into).collect()
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The tokens of a login by the authorization code flow. `resource` is `urn:jwt:AUDIENCE` or `urn:opaque:AUDIENCE`.
    pub fn login(&self, resource: Option<&str>) -> Tokens {
        Tokens::from(self.exchange(resource))
    }

    /// As [`Self::login`], with tokens that are bound to a key.
    pub fn login_with_dpop(&self, resource: &str) -> Tokens {
        let key = Ed25519KeyPair::generate().unwrap();
        let jwk = json!({"kty": "OKP", "crv": "Ed25519", "x": BASE64.encode(key.public_key())});
        let header = json!({"alg": "EdDSA", "typ": "dpop+jwt", "jwk": jwk});
        let claims =
            json!({"jti": resource, "htm": "POST", "htu": self.url() + "/token", "iat": now()});
        let message = [header, claims].map(|part| BASE64.encode(part.to_string())).join(".");
        let proof = format!("{message}.{}", BASE64.encode(key.sign(message.as_bytes())));
        Tokens::from(self.exchange(Some(resource)).header("dpop", &proof))
    }

    /// The web app's own access token.
    pub fn client_token(&self, resource: &str) -> String {
        let grant =
            [("grant_type", "client_credentials"), ("resource", resource), ("scope", "read")];
        Tokens::from(self.post("/token", &grant)).access()
    }

    pub fn revoke(&self, token: &str) {
        self.post("/token/revocation", &[("token", token)]).send().assert_status(200);
    }

    fn exchange(&self, resource: Option<&str>) -> Request {
        let code = self.authorize(resource);
        let grant =
            [("grant_type", "authorization_code"), ("code", &code), ("redirect_uri", CALLBACK)];
        self.post("/token", &grant)
    }

    /// Follows redirects with cookies, as a browser does, until they lead back to the web app.
    fn authorize(&self, resource: Option<&str>) -> String {
        let mut url = Url::parse(&(self.url() + "/auth")).unwrap();
        url.query_pairs_mut()
            .extend_pairs([
                ("client_id", "web"),
                ("response_type", "code"),
                ("redirect_uri", CALLBACK),
            ])
            .extend_pairs([("scope", "openid read"), ("login_hint", "ada")])
            .extend_pairs(resource.map(|resource| ("resource", resource)));
        let mut cookies = BTreeMap::<String, String>::new();
        for _ in 0..5 {
            let line = cookies.values().cloned().collect::<Vec<_>>().join("; ");
            let target = &url[url::Position::BeforePath..];
            let reply = Client::new(self.address).get(target).header("cookie", &line).send();
            for cookie in reply.headers.get_all("set-cookie") {
                let pair = cookie.to_str().unwrap().split(';').next().unwrap();
                cookies.insert(pair.split('=').next().unwrap().into(), pair.into());
            }
            url =
                url.join(reply.header("location").unwrap_or_else(|| panic!("{reply:?}"))).unwrap();
            if url.as_str().starts_with(CALLBACK) {
                break;
            }
        }
        let code = url.query_pairs().find(|(name, _)| name == "code");
        code.unwrap_or_else(|| panic!("the login ended at {url}")).1.into()
    }

    fn post(&self, path: &str, form: &[(&str, &str)]) -> Request {
        Client::new(self.address)
            .post(path)
            .header("authorization", &format!("Basic {}", STANDARD.encode("web:web-secret")))
            .header("content-type", "application/x-www-form-urlencoded")
            .body(form_urlencoded::Serializer::new(String::new()).extend_pairs(form).finish())
    }
}

pub struct Tokens(Value);

impl From<Request> for Tokens {
    fn from(request: Request) -> Self {
        Self(request.send().assert_status(200).json())
    }
}

impl Tokens {
    pub fn access(&self) -> String {
        self.named("access_token")
    }

    pub fn named(&self, name: &str) -> String {
        self.0[name].as_str().unwrap().into()
    }
}
