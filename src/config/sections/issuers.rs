//! `issuers`.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::claims::ClaimsSection;
use super::dev_issuer;
use super::keys::{algorithms, check_local, fetched, outbound_proxy};
use super::tls::ClientTlsSection;
use crate::config::context::Context;
use crate::config::units::{Period, Timeout};
use crate::config::yaml::{Node, OneOrMany};
use crate::model::{Policy, WorkspaceId};
use crate::settings::{EmailTrust, Introspection, Issuer, KeySource};

/// An identity provider whose tokens count.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct IssuerSection {
    /// The token's `iss`, or a list of its spellings. By default, keys are found by OIDC discovery on the first.
    issuer: OneOrMany<String>,
    /// The token must be meant for one of these.
    audience: OneOrMany<String>,
    /// Where the keys are fetched, instead of discovery. A user and password in it are sent as HTTP Basic.
    jwks_url: Option<String>,
    /// A JSON Web Key Set, instead of discovery.
    jwks_file: Option<String>,
    /// A public key or certificate, as PEM or bare base64, instead of discovery.
    public_key_file: Option<String>,
    /// An HMAC secret, instead of discovery.
    secret: Option<String>,
    /// A file that holds `secret`.
    secret_file: Option<String>,
    /// The key from `doorward init --dev`, with which `doorward token` signs. Every listener must be on loopback.
    dev_key_file: Option<String>,
    /// The algorithms that tokens may use. Default: all that fit the key.
    algorithms: Option<OneOrMany<String>>,
    /// How often fetched keys are read again. Default: 5m.
    refresh: Option<Timeout>,
    /// The least time between two fetches that unknown key ids cause. Default: 10s.
    cooldown: Option<Timeout>,
    #[serde(default)]
    tls: ClientTlsSection,
    /// The HTTP proxy through which the issuer is reached: a URL, or env for HTTPS_PROXY, HTTP_PROXY and NO_PROXY.
    proxy: Option<String>,
    /// A file with a token that is sent when the discovery document and the keys are fetched.
    bearer_token_file: Option<String>,
    /// The ARN of the AWS load balancer that signs this issuer's tokens, or a list.
    load_balancer: Option<OneOrMany<String>>,
    introspection: Option<IntrospectionSection>,
    #[serde(default)]
    claims: ClaimsSection,
    /// The login methods that count as single sign-on. Default: oauth, oidc, saml, sso.
    sso_methods: Option<OneOrMany<String>>,
    /// All of this issuer's tokens come from single sign-on.
    #[serde(default)]
    sso: bool,
    /// Binds all of this issuer's tokens to one workspace.
    workspace: Option<WorkspaceId>,
    /// Put before user and group ids. With several issuers each must state one; "" is fine.
    prefix: Option<String>,
    /// Claims without which a token is refused.
    #[serde(default)]
    required_claims: OneOrMany<String>,
    /// Whose verified addresses may claim shares: true, or a list of domains. Default: false.
    #[serde(default)]
    #[schemars(schema_with = "flag_or_domains")]
    trust_email: OneOrMany<String>,
}

/// Asks the issuer about tokens that are no JWT (RFC 7662). Only one issuer can have this.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct IntrospectionSection {
    /// Default: the endpoint that discovery names.
    url: Option<String>,
    client_id: String,
    client_secret: Option<String>,
    /// A file that holds `client_secret`.
    client_secret_file: Option<String>,
    /// How long an answer is reused. Default: 30s.
    cache_for: Option<Period>,
}

fn flag_or_domains(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
    schemars::json_schema!({"type": ["boolean", "string", "array"], "items": {"type": "string"}})
}

pub(super) fn compile(
    sections: Vec<IssuerSection>,
    policy: &Policy,
    root: &Node,
    context: &mut Context,
) -> Vec<Issuer> {
    let several = sections.len() > 1;
    let mut issuers: Vec<Issuer> = Vec::new();
    for (section, at) in sections.into_iter().zip(root.at("issuers").items()) {
        if several && section.prefix.is_none() {
            let hint = "it keeps equal ids apart; write prefix: \"\" for ids as they are";
            context.lacks::<()>(at, "with several issuers, each must state its `prefix`", hint);
        }
        let issuer = section.compile(at, context);
        check_local(&issuer, at, context);
        dev_issuer::check(&issuer, at, root.at("listen"), context);
        advise_on_id_tokens(&issuer, at, context);
        if let Some(id) = &issuer.workspace {
            context.ok(policy.workspace_id_format.check(id.as_str()), at.at("workspace"));
        }
        for name in
            issuer.names.iter().filter(|name| issuers.iter().any(|it| it.names.contains(name)))
        {
            let problem = at.at("issuer").at(name).problem("this issuer is listed twice");
            context.error(problem.hint("list it once, with all its audiences"));
        }
        if issuer.introspection.is_some() && issuers.iter().any(|it| it.introspection.is_some()) {
            let problem =
                at.key("introspection").problem("only one issuer can have `introspection`");
            context.error(problem.hint("an opaque token does not say whose it is"));
        }
        issuers.push(issuer);
    }
    issuers
}

impl IssuerSection {
    fn compile(mut self, at: &Node, context: &mut Context) -> Issuer {
        let balancers = self.load_balancer.iter().map(|arns| ("load_balancer", &arns.0));
        let lists = [("issuer", &self.issuer.0), ("audience", &self.audience.0)];
        for (key, values) in lists.into_iter().chain(balancers) {
            if values.is_empty() || values.iter().any(String::is_empty) {
                let hint = "without it, tokens that are meant for others would count";
                context.lacks::<()>(at.at(key), format_args!("`{key}` cannot be empty"), hint);
            }
        }
        let keys = self.keys(at, context);
        let is_discovered = keys == Some(KeySource::Discovery);
        let default = Issuer::new(self.issuer.0, self.audience.0);
        let issuer = Issuer {
            keys: keys.unwrap_or(KeySource::Discovery),
            algorithms: self
                .algorithms
                .map_or_else(Vec::new, |it| algorithms(&it.0, at.at("algorithms"), context)),
            refresh: self.refresh.map_or(default.refresh, |it| it.0),
            cooldown: self.cooldown.map_or(default.cooldown, |it| it.0),
            tls: self.tls.compile(at, context),
            proxy: (self.proxy.and_then(|text| outbound_proxy(&text, at.at("proxy"), context)))
                .unwrap_or_default(),
            bearer_token_file: (self.bearer_token_file)
                .and_then(|name| context.file(&name, at.at("bearer_token_file"))),
            load_balancers: self.load_balancer.unwrap_or_default().0,
            introspection: self
                .introspection
                .and_then(|it| it.compile(at.at("introspection"), context)),
            claims: self.claims.compile(at.at("claims"), context),
            sso_methods: self.sso_methods.map_or(default.sso_methods, |it| it.0),
            sso: self.sso,
            workspace: self.workspace,
            prefix: self.prefix.unwrap_or_default(),
            required_claims: self.required_claims.0,
            trust_email: email_trust(&self.trust_email.0, at.at("trust_email"), context),
            ..default
        };
        if issuer.claims.roles.is_some()
            && issuer.claims.workspace.is_none()
            && issuer.workspace.is_none()
        {
            let hint = "set `claims.workspace`, or bind the issuer to one `workspace`";
            let problem =
                at.at("claims").key("roles").problem("a token's roles need its workspace");
            context.error(problem.hint(hint));
        }
        if !issuer.load_balancers.is_empty() && is_discovered {
            let problem =
                at.key("load_balancer").problem("a load balancer's keys cannot be discovered");
            context.error(problem.hint("give them in `public_key_file`"));
        }
        if issuer.prefix.contains(char::is_control) {
            context.error(at.at("prefix").problem("a prefix cannot hold control characters"));
        }
        issuer
    }

    fn keys(&mut self, at: &Node, context: &mut Context) -> Option<KeySource> {
        context.at_most_one(
            at,
            &["jwks_url", "jwks_file", "public_key_file", "secret", "secret_file", "dev_key_file"],
        );
        if let Some(name) = self.dev_key_file.take() {
            dev_issuer::key(name, at, context)
        } else if let Some(url) = &self.jwks_url {
            fetched(url, at.at("jwks_url"), context).map(KeySource::JwksUrl)
        } else if let Some(name) = &self.jwks_file {
            context.file(name, at.at("jwks_file")).map(KeySource::JwksFile)
        } else if let Some(name) = &self.public_key_file {
            context.file(name, at.at("public_key_file")).map(KeySource::PublicKeyFile)
        } else if self.secret.is_some() || self.secret_file.is_some() {
            context
                .secret((self.secret.take(), self.secret_file.take()), at, "secret")
                .map(KeySource::Secret)
        } else {
            let first = self.issuer.0.first()?;
            if !first.starts_with("http") || at.is_damaged() {
                let hint = "give jwks_url, jwks_file, public_key_file or secret";
                return context.lacks(
                    at,
                    "this issuer is no URL, so its keys cannot be discovered",
                    hint,
                );
            }
            fetched(first, at.at("issuer").at(first), context).map(|_| KeySource::Discovery)
        }
    }
}

/// Entra gives an app's ID tokens the same audience as its access tokens, and nothing in them states their kind.
fn advise_on_id_tokens(issuer: &Issuer, at: &Node, context: &mut Context) {
    const ENTRA: [&str; 3] = ["//login.microsoftonline.", "//sts.windows.net/", ".ciamlogin.com/"];
    const ONLY_IN_ACCESS_TOKENS: [&str; 5] = ["azp", "azpacr", "appid", "appidacr", "scp"];
    let is_entra = issuer.names.iter().any(|name| ENTRA.iter().any(|host| name.contains(host)));
    let requires = |name: &&str| issuer.required_claims.iter().any(|required| required == name);
    if is_entra && issuer.load_balancers.is_empty() && !ONLY_IN_ACCESS_TOKENS.iter().any(requires) {
        let problem =
            at.at("audience").problem("Entra's ID tokens for this audience pass as access tokens");
        context.advise(
            problem.hint("add `required_claims: [azp]`, or `[appid]` for version 1 tokens"),
        );
    }
}

fn email_trust(values: &[String], at: &Node, context: &mut Context) -> EmailTrust {
    let domains: Vec<String> = values.iter().map(|value| value.to_lowercase()).collect();
    match at.text().map(str::to_lowercase).as_deref() {
        Some("true" | "yes" | "on") => return EmailTrust::All,
        Some("false" | "no" | "off") => return EmailTrust::None,
        _ if domains.is_empty() => return EmailTrust::None,
        _ => {}
    }
    for (domain, at) in domains.iter().zip(at.items()) {
        if domain.is_empty() || domain.contains(['@', '*', '/', ' ']) {
            context.error(at.problem("this is no domain").hint("write it like example.com"));
        }
    }
    EmailTrust::Domains(domains)
}

impl IntrospectionSection {
    fn compile(self, at: &Node, context: &mut Context) -> Option<Introspection> {
        let secret = (self.client_secret, self.client_secret_file);
        Some(Introspection {
            url: self.url.and_then(|url| fetched(&url, at.at("url"), context)),
            client_id: self.client_id,
            client_secret: context.required_secret(secret, at, "client_secret")?,
            cache_for: self.cache_for.map_or(Duration::from_secs(30), |it| it.0),
        })
    }
}
