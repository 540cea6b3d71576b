//! The development issuer, whose key lets `doorward token` sign for any user. It is kept to one machine.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::config::context::Context;
use crate::config::yaml::Node;
use crate::settings::{Issuer, KeySource, Secret};

/// The least that follows the mark in a key file.
const MIN_KEY_CHARACTERS: usize = 32;

impl Issuer {
    /// The `iss` of the development issuer, and of no other.
    pub const DEV_NAME: &str = "urn:doorward:dev";
    /// Starts its key file, so that the key is recognised wherever else it is put.
    pub const DEV_KEY_MARK: &str = "doorward-dev-key:";
}

/// Tokens are signed with a secret that is derived from the file, so they count under no other setting.
pub(super) fn key(name: String, at: &Node, context: &mut Context) -> Option<KeySource> {
    let text = context.secret((None, Some(name)), at, "dev_key")?;
    let random = text.expose().strip_prefix(Issuer::DEV_KEY_MARK);
    let Some(random) = random.filter(|random| random.len() >= MIN_KEY_CHARACTERS) else {
        let problem = at.at("dev_key_file").problem("this is no development key");
        return context.fail(problem.hint("`doorward init --dev` writes one"));
    };
    let derived = hmac::sign(
        &hmac::Key::new(hmac::HMAC_SHA512, random.as_bytes()),
        Issuer::DEV_NAME.as_bytes(),
    );
    Some(KeySource::Secret(Secret::new(STANDARD.encode(derived))))
}

/// `listen` is the configuration's section of that name.
pub(super) fn check(issuer: &Issuer, at: &Node, listen: &Node, context: &mut Context) {
    const REPLACE: &str = "replace the development issuer with your identity provider";
    if at.get("dev_key_file").is_none_or(Node::is_null) {
        let has_its_key = matches!(&issuer.keys, KeySource::Secret(it) if it.expose().starts_with(Issuer::DEV_KEY_MARK));
        if has_its_key || issuer.names.iter().any(|name| name == Issuer::DEV_NAME) {
            let problem = at
                .at("issuer")
                .problem("the development issuer's name and key count only with `dev_key_file`");
            context.error(problem.hint(REPLACE));
        }
        return;
    }
    if issuer.names != [Issuer::DEV_NAME] {
        let message = format!("with `dev_key_file`, the issuer is {}", Issuer::DEV_NAME);
        context.error(
            at.at("issuer")
                .problem(message)
                .hint("remove `dev_key_file` for a real identity provider"),
        );
    }
    for name in ["proxy", "forward_auth", "api", "ops"] {
        let written = listen.at(name).get("address").unwrap_or(listen.at(name));
        // A faulty address has been reported already.
        let address = listen
            .get(name)
            .and(written.text())
            .and_then(|text| super::listen::socket(text, written, &mut Context::default()));
        if address.is_some_and(|address| !address.ip().to_canonical().is_loopback()) {
            let problem = written
                .problem("beside the development issuer, every listener must be on loopback");
            context.error(problem.hint(format_args!("listen on 127.0.0.1, or {REPLACE}")));
        }
    }
    let problem = at.key("dev_key_file").problem("whoever can read this key can sign in as anyone");
    context.advise(problem.hint(format_args!("before others can reach the gateway, {REPLACE}")));
}
