//! The requests that the demo suggests, and the tokens for them.

use std::path::Path;

use anyhow::Context;
use chrono::TimeDelta;

use super::issuer::Issuer;
use super::sign_in::USERS;
use crate::server::{Port, Server};

/// Each token, with the name of its file.
pub fn tokens(issuer: &Issuer) -> anyhow::Result<Vec<(&'static str, String)>> {
    let fresh = TimeDelta::zero();
    let mut tokens = Vec::from(USERS.map(|(user, _)| (user, issuer.token(user, "pwd", fresh))));
    tokens.extend([
        ("bea-sso", issuer.token("bea", "sso", fresh)),
        ("expired", issuer.token("vera", "pwd", TimeDelta::weeks(2))),
        ("forged", Issuer::new(issuer.url().into())?.token("olga", "pwd", fresh)),
    ]);
    Ok(tokens)
}

/// The tour to print. The second one is written to the folder.
pub fn prepare(folder: &Path, server: &Server, service_key: &str) -> anyhow::Result<String> {
    let address = |port| server.address(port).context("the demo's configuration lacks a listener");
    let quoted = shell_word(&folder.to_string_lossy());
    let roles = format!(
        include_str!("roles-tour.txt"),
        folder = quoted,
        proxy = address(Port::Proxy)?,
        api = address(Port::Api)?,
    );
    std::fs::write(folder.join("roles-tour.txt"), roles)?;
    Ok(format!(
        include_str!("tour.txt"),
        folder = quoted,
        proxy = address(Port::Proxy)?,
        forward_auth = address(Port::ForwardAuth)?,
        api = address(Port::Api)?,
        pages = format_args!("localhost:{}", address(Port::Proxy)?.port()),
        ops = address(Port::Ops)?,
        service_key = service_key,
    ))
}

fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_ascii_alphanumeric() || "/-_.".contains(c)) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
