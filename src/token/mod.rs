//! Keys and token verification.

mod assertion;
mod claim_list;
mod claims;
mod cookie;
mod discovery;
mod documents;
mod error;
mod introspection;
mod jwt;
mod key;
mod key_set;
mod kind;
mod provider;
mod remote;
mod source;
mod stats;
mod verified;
mod verifier;

pub(crate) use assertion::Signer;
pub(crate) use cookie::{cookies, holds_token as is_token_cookie};
pub(crate) use documents::client_authorization;
pub use error::{KeyError, SourceError, TokenError};
pub use provider::{Endpoints, Provider};
pub use source::{find, strip};
pub use stats::Stats;
pub use verified::Verified;
pub use verifier::{Verifier, check};
