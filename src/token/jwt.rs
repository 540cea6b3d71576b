//! A parsed JWT whose signature has not been verified yet.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use compact_str::CompactString;
use jsonwebtoken::Algorithm;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;

use super::{TokenError, kind};
use crate::model::Attributes;

pub(super) struct Jwt<'a> {
    pub algorithm: Algorithm,
    pub key_id: Option<String>,
    pub claims: Attributes,
    /// The part that is signed.
    pub message: &'a str,
    pub signature: &'a str,
    pub load_balancer: Option<Box<LoadBalancer>>,
}

/// What an AWS load balancer states in the header. Its payload only repeats what the provider says about the user.
pub(super) struct LoadBalancer {
    pub arn: String,
    /// `iss`, `aud` and `exp`.
    pub claims: Attributes,
}

/// Keys and key addresses in the header (`jwk`, `jku`, `x5u`, `x5c`) are never read.
#[derive(Deserialize)]
struct Header {
    alg: CompactString,
    kid: Option<String>,
    typ: Option<CompactString>,
    crit: Option<IgnoredAny>,
    #[serde(default)]
    signer: Value,
    #[serde(default)]
    iss: Value,
    #[serde(default)]
    client: Value,
    #[serde(default)]
    exp: Value,
}

impl<'a> Jwt<'a> {
    /// Refuses a token whose header says that it is not for access.
    pub fn parse(token: &'a str) -> Result<Self, TokenError> {
        Self::parse_if(token, kind::check_media_type)
    }

    pub fn parse_any_kind(token: &'a str) -> Result<Self, TokenError> {
        Self::parse_if(token, |_| Ok(()))
    }

    fn parse_if(
        token: &'a str,
        check_media_type: fn(&str) -> Result<(), TokenError>,
    ) -> Result<Self, TokenError> {
        let (message, signature) = token.rsplit_once('.').ok_or(TokenError::Malformed)?;
        let (header, claims) = message.split_once('.').ok_or(TokenError::Malformed)?;
        let header: Header = json(header)?;
        let claims = json(claims)?;
        let algorithm = algorithm_named(&header.alg)?;
        // RFC 7515, 4.1.11: we know no extension, so any that is critical makes the token invalid.
        if header.crit.is_some() {
            return Err(TokenError::Critical);
        }
        check_media_type(&header.typ.unwrap_or_default())?;
        let load_balancer = header.signer.as_str().map(|arn| {
            let claims = [("iss", header.iss), ("aud", header.client), ("exp", header.exp)];
            let claims = claims.into_iter().map(|(name, value)| (name.into(), value)).collect();
            Box::new(LoadBalancer { arn: arn.into(), claims })
        });
        let signature = unpadded(signature);
        Ok(Self { algorithm, key_id: header.kid, claims, message, signature, load_balancer })
    }
}

/// Also accepts `Ed25519`, which RFC 9864 defines as the name of EdDSA on that curve.
pub(super) fn algorithm_named(name: &str) -> Result<Algorithm, TokenError> {
    match name {
        "Ed25519" => Ok(Algorithm::EdDSA),
        _ => name.parse().map_err(|_| TokenError::Algorithm),
    }
}

fn json<T: DeserializeOwned>(part: &str) -> Result<T, TokenError> {
    let bytes = URL_SAFE_NO_PAD.decode(unpadded(part)).map_err(|_| TokenError::Malformed)?;
    serde_json::from_slice(&bytes).map_err(|_| TokenError::Malformed)
}

/// AWS load balancers pad each part, and sign the padded text. Padding of the wrong length stays, and fails to decode.
fn unpadded(part: &str) -> &str {
    let bare = part.strip_suffix("==").or_else(|| part.strip_suffix('='));
    bare.filter(|_| part.len().is_multiple_of(4)).unwrap_or(part)
}
