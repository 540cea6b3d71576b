//! Browser login: the provider, the origins at which people sign in, and how long a session lasts.

use std::time::Duration;

use url::Url;

use super::Secret;

/// The gateway's own paths, where `login` is set.
pub const LOGIN_PREFIX: &str = "/.doorward/";

/// The session cookie's name on plain HTTP, and on HTTPS.
pub const SESSION_COOKIES: [&str; 2] = ["doorward", "__Host-doorward"];

#[derive(Clone, Debug, PartialEq)]
pub struct LoginSettings {
    /// A name of one of the issuers.
    pub issuer: String,
    pub client_id: String,
    /// `None`: a public client.
    pub client_secret: Option<Secret>,
    /// Those of `public_url`, and then that of `pages_url`. The list is never empty.
    pub sites: Vec<Site>,
    /// The first protects new sessions. The list is never empty.
    pub secrets: Vec<Secret>,
    pub scopes: Vec<String>,
    /// Added to the authorization request.
    pub parameters: Vec<(String, String)>,
    pub idle_timeout: Duration,
    pub max_age: Duration,
    /// How long a session outlives a provider that cannot refresh it.
    pub outage_grace: Duration,
    pub logout_at_provider: bool,
}

/// An origin at which people sign in.
#[derive(Clone, Debug, PartialEq)]
pub struct Site {
    /// As a browser writes it, without a final slash.
    pub origin: String,
    pub host: String,
    /// The host with its port, even if that is the default.
    authority: String,
    has_default_port: bool,
    pub is_https: bool,
    pub serves_app: bool,
    pub serves_pages: bool,
}

impl Site {
    /// It serves nothing yet.
    pub fn new(url: &Url) -> Self {
        let host = url.host_str().unwrap_or_default();
        Self {
            origin: url.origin().ascii_serialization(),
            host: host.into(),
            authority: format!("{host}:{}", url.port_or_known_default().unwrap_or_default()),
            has_default_port: url.port().is_none(),
            is_https: url.scheme() == "https",
            serves_app: false,
            serves_pages: false,
        }
    }

    /// The URL of one of the gateway's own paths.
    pub fn url(&self, path: &str) -> String {
        format!("{}{LOGIN_PREFIX}{path}", self.origin)
    }

    pub fn cookie_name(&self) -> &'static str {
        let [plain, secure] = SESSION_COOKIES;
        if self.is_https { secure } else { plain }
    }
}

impl LoginSettings {
    /// The site that a request's host names. nginx states a host without its port, so that may be missing.
    pub fn site(&self, host: &str) -> Option<&Site> {
        let mut without_port = None;
        for site in &self.sites {
            let is_named = site.host.eq_ignore_ascii_case(host);
            if (is_named && site.has_default_port) || site.authority.eq_ignore_ascii_case(host) {
                return Some(site);
            }
            without_port = without_port.or(is_named.then_some(site));
        }
        without_port
    }

    pub fn pages(&self) -> Option<&Site> {
        self.sites.iter().find(|site| site.serves_pages)
    }

    /// Whether this host is for the pages alone. A script of the app could use the API there.
    #[inline]
    pub fn is_only_for_pages(&self, host: &str) -> bool {
        self.sites.last().is_some_and(|last| !last.serves_app)
            && self.site(host).is_some_and(|site| !site.serves_app)
    }
}
