//! `login`.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use url::Host;

use super::routes::check_scope;
use crate::config::context::Context;
use crate::config::units::{Period, Timeout};
use crate::config::yaml::{Node, OneOrMany, Ordered};
use crate::settings::{
    LoginSettings, SESSION_COOKIES, Secret, Settings, Site, StoreSettings, TokenSource,
};

const MIN_SECRET_CHARACTERS: usize = 32;
const HOUR: Duration = Duration::from_secs(3600);

/// The parameters of the authorization request on which the flow's safety rests.
const OWN_PARAMETERS: [&str; 11] = [
    "client_id",
    "code_challenge",
    "code_challenge_method",
    "nonce",
    "redirect_uri",
    "request",
    "request_uri",
    "response_mode",
    "response_type",
    "scope",
    "state",
];

/// Lets people sign in with a browser, at an OpenID provider.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LoginSection {
    /// One of `issuers`. Its claims, prefix and SSO settings apply.
    issuer: String,
    client_id: String,
    /// A public client has none.
    client_secret: Option<String>,
    /// A file that holds `client_secret`.
    client_secret_file: Option<String>,
    /// The origin at which browsers reach the app, or a list.
    public_url: OneOrMany<String>,
    /// The origin of the share and admin pages. Default: they are not served.
    pages_url: Option<String>,
    /// Protects sessions: at least 32 characters. In a list, the first is for new sessions.
    secret: Option<OneOrMany<String>>,
    /// A file that holds `secret`, or a list.
    secret_file: Option<OneOrMany<String>>,
    /// Default: openid, email, profile.
    scopes: Option<OneOrMany<String>>,
    /// Further parameters of the authorization request, such as `access_type: offline`.
    #[serde(default)]
    parameters: Ordered<String>,
    /// How long an unused session lasts. Default: 8h.
    idle_timeout: Option<Timeout>,
    /// How long any session lasts. Default: 7d.
    max_age: Option<Timeout>,
    /// How long a session outlives a provider that cannot refresh it. Default: 1h.
    outage_grace: Option<Period>,
    /// Signing out goes on to the provider, to end its session too.
    #[serde(default)]
    logout_at_provider: bool,
}

impl LoginSection {
    /// `settings` has all other sections.
    pub fn compile(
        self,
        settings: &Settings,
        root: &Node,
        context: &mut Context,
    ) -> Option<LoginSettings> {
        let at = root.at("login");
        if self.client_id.is_empty() {
            context.lacks::<()>(
                at.at("client_id"),
                "`client_id` cannot be empty",
                "the provider gives it",
            );
        }
        let default_scopes = || ["openid", "email", "profile"].map(String::from).into();
        let client_secret = (self.client_secret, self.client_secret_file);
        let login = LoginSettings {
            issuer: self.issuer,
            client_id: self.client_id,
            client_secret: context.secret(client_secret, at, "client_secret"),
            sites: sites(&self.public_url.0, self.pages_url.as_deref(), at, context),
            secrets: secrets(self.secret, self.secret_file, at, context),
            scopes: self.scopes.map_or_else(default_scopes, |it| it.0),
            parameters: Vec::from_iter(
                self.parameters.0.into_iter().map(|(name, value)| (name.into(), value)),
            ),
            idle_timeout: self.idle_timeout.map_or(8 * HOUR, |it| it.0),
            max_age: self.max_age.map_or(7 * 24 * HOUR, |it| it.0),
            outage_grace: self.outage_grace.map_or(HOUR, |it| it.0),
            logout_at_provider: self.logout_at_provider,
        };
        check_request(&login, at, context);
        if !root.at("issuers").is_damaged() && !at.at("issuer").is_damaged() {
            check_issuer(&login, settings, at, context);
        }
        check_surroundings(&login, settings, root, context);
        (!login.sites.is_empty() && !login.secrets.is_empty()).then_some(login)
    }
}

fn sites(public: &[String], pages: Option<&str>, at: &Node, context: &mut Context) -> Vec<Site> {
    if public.is_empty() {
        let hint = "give the origin at which browsers reach the app";
        context.lacks::<()>(at.at("public_url"), "`public_url` cannot be empty", hint);
    }
    let mut sites = Vec::new();
    for (text, at) in public.iter().zip(at.at("public_url").items()) {
        sites.extend(site(text, at, context).map(|mut site| {
            site.serves_app = true;
            site
        }));
    }
    let at = at.at("pages_url");
    let Some(mut pages) = pages.and_then(|text| site(text, at, context)) else { return sites };
    if sites.iter().any(|site| site.host == pages.host) {
        let problem = at.problem("a script in the app can call the management API as its user");
        context.advise(
            problem
                .hint("give the pages a host name of their own, like https://access.example.com"),
        );
    }
    pages.serves_pages = true;
    match sites.iter_mut().find(|site| site.origin == pages.origin) {
        Some(shared) => shared.serves_pages = true,
        None => sites.push(pages),
    }
    sites
}

fn site(text: &str, at: &Node, context: &mut Context) -> Option<Site> {
    let url = context.url(text, &["https", "http"], at)?;
    if url.path() != "/" || text.contains(['*', '?', '#', '@']) {
        let hint = "write only the scheme, host and port, like https://app.example.com";
        return context.fail(at.secret_problem("this is no origin").hint(hint));
    }
    let is_loopback = match url.host()? {
        Host::Domain(name) => name == "localhost" || name.ends_with(".localhost"),
        Host::Ipv4(address) => address.is_loopback(),
        Host::Ipv6(address) => address.is_loopback(),
    };
    if url.scheme() == "http" && !is_loopback {
        let problem = at.problem("over plain HTTP, whoever is on the way can take a session");
        return context.fail(problem.hint("use https://; http:// is only for localhost"));
    }
    Some(Site::new(&url))
}

fn secrets(
    values: Option<OneOrMany<String>>,
    files: Option<OneOrMany<String>>,
    at: &Node,
    context: &mut Context,
) -> Vec<Secret> {
    const HINT: &str = "make one with: openssl rand -hex 32";
    let (key, given) = match (values, files) {
        (Some(values), _) => {
            ("secret", Vec::from_iter(values.0.into_iter().map(|it| (Some(it), None))))
        }
        (None, files) => {
            let files = files.unwrap_or_default().0;
            ("secret_file", Vec::from_iter(files.into_iter().map(|it| (None, Some(it)))))
        }
    };
    if given.is_empty() {
        context.lacks::<()>(at, "`secret` or `secret_file` is missing", HINT);
    }
    let secrets =
        Vec::from_iter(given.into_iter().filter_map(|it| context.secret(it, at, "secret")));
    if secrets.iter().any(|secret| secret.expose().len() < MIN_SECRET_CHARACTERS) {
        let message =
            format!("a secret for sessions has at least {MIN_SECRET_CHARACTERS} characters");
        context.error(at.at(key).secret_problem(message).hint(HINT));
    }
    secrets
}

fn check_request(login: &LoginSettings, at: &Node, context: &mut Context) {
    for (scope, at) in login.scopes.iter().zip(at.at("scopes").items()) {
        check_scope(scope, at, context);
    }
    if !login.scopes.iter().any(|scope| scope == "openid") {
        let hint = "without it, the provider does not say who signed in";
        context.lacks::<()>(at.at("scopes"), "the scopes lack openid", hint);
    }
    for (name, _) in login.parameters.iter().filter(|(name, _)| OWN_PARAMETERS.contains(&&**name)) {
        let at = at.at("parameters").key(name);
        context.error(at.problem(format_args!("the parameter {name} is Doorward's to choose")));
    }
}

fn check_issuer(login: &LoginSettings, settings: &Settings, at: &Node, context: &mut Context) {
    let Some(issuer) = settings.issuers.iter().find(|it| it.names.contains(&login.issuer)) else {
        let problem = at.at("issuer").problem("this is none of `issuers`");
        return context.error(problem.hint("list the provider there too, in the same spelling"));
    };
    let is_url = |name: &String| name.starts_with("https://") || name.starts_with("http://");
    if !issuer.names.first().is_some_and(is_url) || !issuer.load_balancers.is_empty() {
        let problem = at.at("issuer").problem("people cannot sign in at this issuer");
        context.error(problem.hint("it must be an OpenID provider's URL, without `load_balancer`"));
    }
    if issuer.audiences.contains(&login.client_id) {
        let problem = at.at("client_id").problem(
            "this is also the issuer's `audience`, so a bearer token for it is refused as an ID token, unless it names another client",
        );
        context.advise(
            problem.hint("if programs call the app with tokens, register a client for login alone"),
        );
    }
}

fn check_surroundings(
    login: &LoginSettings,
    settings: &Settings,
    root: &Node,
    context: &mut Context,
) {
    if matches!(settings.store, StoreSettings::File(_)) {
        let problem = root.key("login").problem("a `file:` store cannot keep sessions");
        context
            .error(problem.hint("use sqlite: or postgres://, and fill it with `doorward import`"));
    }
    let listen = &settings.listen;
    if listen.proxy.is_none() && listen.forward_auth.is_none() && !root.at("listen").is_damaged() {
        let problem = root.key("login").problem("no listener serves browsers");
        context.warn(problem.hint("set listen.proxy or listen.forward_auth"));
    }
    for name in SESSION_COOKIES {
        if settings.tokens.from.contains(&TokenSource::Cookie(name.into())) {
            let at = root.at("tokens").at("from");
            context
                .error(at.problem(format_args!("the cookie {name} holds the session of `login`")));
        }
    }
    if let Some(scope) = &settings.api.user_scope
        && login.pages().is_some()
        && !login.scopes.contains(scope)
    {
        let problem = root.at("login").at("pages_url").problem(format_args!(
            "the pages can change nothing without the scope {scope}, which `api.user_scope` demands"
        ));
        context.advise(problem.hint("add it to `login.scopes`"));
    }
}
