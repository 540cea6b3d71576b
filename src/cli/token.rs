//! `doorward token`

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Context;
use jsonwebtoken::{EncodingKey, Header};
use serde_json::{Value, json};

use super::output::print;
use crate::clock::Clock;
use crate::config;
use crate::model::{Attributes, GroupId, UserId};
use crate::settings::{Issuer, KeySource};

/// Print a token from the development issuer that `doorward init --dev` sets up
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorward token ada
  doorward token ada --group staff --claim email=ada@example.com --claim amr=sso")]
pub struct Args {
    /// The user's id, with or without `user:`
    user: UserId,
    /// A group that the token names. May be repeated
    #[arg(long)]
    group: Vec<GroupId>,
    /// Another claim, as JSON or as text. May be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = claim)]
    claim: Vec<(String, Value)>,
    /// How long the token lasts
    #[arg(long = "for", value_name = "DURATION", default_value = "12h", value_parser = humantime::parse_duration)]
    lasts: Duration,
}

fn claim(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.into(), serde_json::from_str(value).unwrap_or_else(|_| value.into())))
}

pub fn run(path: &Path, Args { user, group, claim, lasts }: Args) -> anyhow::Result<ExitCode> {
    let config = config::load_issuers(path)?;
    let found = config.settings.issuers.iter().find_map(|issuer| match &issuer.keys {
        KeySource::Secret(secret) if issuer.names == [Issuer::DEV_NAME] => Some((issuer, secret)),
        _ => None,
    });
    let (issuer, secret) = found.with_context(|| {
        format!("{} has no development issuer: `doorward init --dev` writes one", path.display())
    })?;
    let (now, names) = (Clock::default().now(), &issuer.claims);
    let user = user.as_str().strip_prefix("user:").unwrap_or(user.as_str());
    let mut claims = Attributes::from_iter([
        ("iss".into(), json!(Issuer::DEV_NAME)),
        (names.audience.clone(), json!(issuer.audiences.first())),
        (names.subject.clone(), json!(user)),
        ("iat".into(), json!(now.seconds())),
        ("exp".into(), json!((now + lasts).seconds())),
        ("jti".into(), json!(uuid::Uuid::new_v4())),
    ]);
    if !group.is_empty() {
        let groups = names.groups.as_ref().context("the issuer ignores the groups in tokens")?;
        claims.insert(groups.name.clone(), json!(group));
    }
    claims.extend(claim);
    let key = EncodingKey::from_secret(secret.expose().as_bytes())?;
    print(&(jsonwebtoken::encode(&Header::default(), &claims, &key)? + "\n"))?;
    Ok(ExitCode::SUCCESS)
}
