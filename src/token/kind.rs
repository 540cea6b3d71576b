//! Tells access tokens from an issuer's other tokens, such as ID and refresh tokens, which have the same keys and often
//! the same audience.

use serde_json::Value;

use super::TokenError;
use crate::model::{Attributes, claim};
use crate::settings::Issuer;

const OTHER_MEDIA_TYPES: &[&str] = &["logout+jwt", "secevent+jwt", "dpop+jwt"];
const REFRESH: &[&str] = &["refresh", "refresh_token"];
/// No standard names a claim for a token's kind. `typ` is Keycloak's.
const OTHER_KINDS: [(&str, &[&str]); 4] = [
    ("typ", &["id", "serialized-id", "refresh", "offline", "logout"]),
    ("type", REFRESH),
    ("token_type", REFRESH),
    ("token_use", REFRESH),
];
/// Marks a logout token. OpenID Connect Back-Channel Logout, 2.4, requires this claim but only recommends a media type.
const LOGOUT_EVENT: &str = "events.http://schemas.openid.net/event/backchannel-logout";

/// `typ` in a JWT's header.
pub(super) fn check_media_type(typ: &str) -> Result<(), TokenError> {
    let typ = typ.to_ascii_lowercase();
    refuse_if(OTHER_MEDIA_TYPES.contains(&typ.trim_start_matches("application/")))
}

pub(super) fn check_claims(claims: &Attributes) -> Result<(), TokenError> {
    if claim(claims, "cnf").is_some() {
        return Err(TokenError::Bound);
    }
    let says =
        |(name, kinds): &(&str, &[&str])| claims.get(*name).is_some_and(|it| is_one_of(it, kinds));
    refuse_if(OTHER_KINDS.iter().any(says) || is_logout(claims))
}

pub(super) fn is_logout(claims: &Attributes) -> bool {
    claim(claims, LOGOUT_EVENT).is_some()
}

/// Issuers also introspect refresh tokens, and some leave out `token_type`. Then only `aud` identifies an access token.
pub(super) fn check_introspected(answer: &Attributes, issuer: &Issuer) -> Result<(), TokenError> {
    refuse_if(match answer.get("token_type") {
        Some(kind) => !is_one_of(kind, &["bearer", "access_token"]),
        None => issuer.claims.audience != "aud",
    })
}

fn is_one_of(value: &Value, kinds: &[&str]) -> bool {
    value.as_str().is_some_and(|text| kinds.iter().any(|kind| kind.eq_ignore_ascii_case(text)))
}

fn refuse_if(is_other_kind: bool) -> Result<(), TokenError> {
    if is_other_kind { Err(TokenError::Kind) } else { Ok(()) }
}
