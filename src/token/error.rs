//! Why a token is refused, and why keys cannot be loaded.

use std::path::PathBuf;

use crate::model::{Code, Name};
use crate::tls::TlsError;

pub(super) const MAX_TOKEN_BYTES: usize = 32 << 10;

/// Why the token cannot be taken from a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SourceError {
    #[error("the token is repeated, or spelled so that an app could read another one")]
    Ambiguous,
    #[error("the token's cookie comes both whole and in pieces")]
    WholeAndPieces,
    #[error("a piece of the token's cookie is missing or repeated")]
    Pieces,
    #[error("the Basic credentials are not base64 of a user, a colon and a password")]
    NotBasic,
}

/// No message repeats any part of the token: claim names come from the configuration.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    #[error("the token is larger than {} KiB", MAX_TOKEN_BYTES >> 10)]
    TooLarge,
    #[error("the token is not a signed JWT")]
    Malformed,
    #[error("the token's algorithm is not allowed for its issuer and key")]
    Algorithm,
    #[error("the token has a critical header extension")]
    Critical,
    #[error("the token is not a bearer token for access")]
    Kind,
    #[error(
        "the token is bound to a key (DPoP or mutual TLS), and the gateway takes only bearer tokens"
    )]
    Bound,
    #[error("the token's issuer is not one of those configured")]
    Issuer,
    #[error("the issuer has no key with the token's key id")]
    UnknownKey,
    #[error("the token's signature is wrong")]
    Signature,
    #[error("the token is meant for another audience")]
    Audience,
    #[error("the token has expired")]
    Expired,
    #[error("the token is not valid yet")]
    Early,
    #[error("the token lacks the claim {0}")]
    MissingClaim(Name),
    #[error("the token's claim {0} has a value of the wrong form")]
    BadClaim(Name),
    #[error("the token's claim {0} could be one name or several: `split` names the separator")]
    Unsplit(Name),
    #[error("the token's claim {0} holds objects: `field` says where each has its name")]
    NeedsField(Name),
    #[error("the token's claim {0} must name exactly one workspace")]
    NotOneWorkspace(Name),
    #[error(
        "the token's claim {0} has an id that is reserved for another claim of `claims.subject`"
    )]
    ReservedId(Name),
    #[error("the token is not signed by the issuer's `load_balancer`")]
    LoadBalancer,
    #[error("the token's claim {0} has an id that falls under another issuer's prefix")]
    ForeignPrefix(Name),
    #[error("the token names another workspace than the one to which its issuer is bound")]
    Workspace,
    #[error(
        "the issuer left the groups out of the token, since there are too many; `claims.groups: false` ignores groups"
    )]
    GroupsOverage,
    #[error("the token is not a logout token")]
    NoLogoutToken,
    #[error("the issuer says that the token is not active")]
    Inactive,
    #[error("the issuer calls the question about this token a bad request")]
    Unreadable,
    #[error("the issuer's keys cannot be fetched")]
    KeysUnavailable,
    #[error("the issuer cannot be asked about the token")]
    IntrospectionUnavailable,
}

impl TokenError {
    pub fn code(&self) -> Code {
        match self {
            Self::Expired => Code::TokenExpired,
            Self::KeysUnavailable | Self::IntrospectionUnavailable => Code::AuthzUnavailable,
            _ => Code::TokenInvalid,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum KeyError {
    #[error("{}: {cause}", file.display())]
    File { file: PathBuf, cause: String },
    #[error(
        "the secret has {0} bytes and needs at least {1}: make one with `openssl rand -hex 32`"
    )]
    ShortSecret(usize, usize),
    #[error("the secret is a PEM key: name a public key with `public_key_file`")]
    PemSecret,
    #[error("none of the issuer's `algorithms` fits its keys")]
    NoAlgorithm,
    #[error("{0}")]
    BearerToken(String),
    #[error(transparent)]
    Tls(#[from] TlsError),
}
