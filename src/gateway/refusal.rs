//! A refusal: a code for the client, and a cause for the operator.

use std::borrow::Cow;
use std::fmt;

use http::StatusCode;

use crate::engine::Reason;
use crate::facts::FactsError;
use crate::login::SessionError;
use crate::model::Code;
use crate::route::{BadRequest, Route};
use crate::token::TokenError;
use crate::write::{Problem, WriteError};

#[derive(Clone, Debug)]
pub struct Refusal {
    pub code: Code,
    pub cause: Cause,
}

#[derive(Clone, Debug)]
pub enum Cause {
    Decision(Box<Reason>),
    /// The scopes that the route needs, separated by spaces.
    Scopes(String),
    /// The path of a field whose action the caller lacks, and what the request does with it.
    Field(String, &'static str),
    /// `kind` is from a fixed set, as [`Reason::kind`] is.
    Other {
        kind: &'static str,
        text: Cow<'static, str>,
    },
}

impl Refusal {
    pub fn because(code: Code, kind: &'static str, text: impl Into<Cow<'static, str>>) -> Self {
        Self { code, cause: Cause::Other { kind, text: text.into() } }
    }

    pub fn bad_request(text: impl Into<Cow<'static, str>>) -> Self {
        Self::because(Code::BadRequest, "bad_request", text)
    }

    pub(super) fn closed_route() -> Self {
        Self::because(Code::PermissionDenied, "closed_route", "the route is closed")
    }

    pub(super) fn proxy_required() -> Self {
        let cause = "the route reads bodies or answers, which only the proxy sees";
        Self::because(Code::ProxyRequired, "proxy_required", cause)
    }

    pub fn untrusted_proxy() -> Self {
        let cause = "the caller is not in allow_from or trusted_proxies";
        Self::because(Code::UntrustedProxy, "untrusted_proxy", cause)
    }

    pub fn unreadable_answer(cause: impl fmt::Display) -> Self {
        let text = format!("the app's answer cannot be read: {cause}");
        Self::because(Code::UpstreamUnreadable, "upstream", text)
    }

    /// What the client is told on this route. With `hide`, a 403 tells no more than a resource that does not exist.
    pub fn shown_on(self, route: Option<&Route>) -> Self {
        match route.is_some_and(|route| route.hide) && self.code.status() == StatusCode::FORBIDDEN {
            true => Self::because(Code::NotFound, "hidden", "the route hides its refusals"),
            false => self,
        }
    }

    pub fn decided(code: Code, reason: Reason) -> Self {
        Self { code, cause: Cause::Decision(Box::new(reason)) }
    }

    /// The text for the client. It gives the cause only if the request itself is at fault, so it never reveals which
    /// resources exist or who has access.
    pub fn detail(&self) -> Cow<'static, str> {
        Cow::Borrowed(match self.code {
            _ if matches!(self.cause, Cause::Field(..)) => return self.cause.to_string().into(),
            Code::BadRequest
            | Code::TokenInvalid
            | Code::InsufficientScope
            | Code::PayloadTooLarge
            | Code::UnsupportedMediaType => {
                return self.cause.to_string().into();
            }
            Code::TokenMissing => "this needs a token",
            Code::TokenExpired => "the token has expired",
            Code::TokenRevoked => "the token is revoked",
            Code::PermissionDenied => "you may not do this",
            Code::NotWorkspaceMember => "you are not a member of this workspace",
            Code::SsoRequired => "this workspace requires a login by SSO",
            Code::IpNotWhitelisted => "this workspace cannot be reached from your address",
            Code::CrossSiteRequest => "with a session, this must come from a page of this origin",
            Code::NoRoute => "no route matches this request",
            Code::UntrustedProxy => "this address may not ask for checks",
            Code::ProxyRequired => "this route works only through Doorward's own proxy",
            Code::NotFound => "there is nothing here",
            Code::Conflict => {
                "this conflicts with what exists: the id is taken, or something lies below it"
            }
            Code::RegistrationFailed => "the app may have done this, but it could not be recorded",
            Code::UpstreamUnreadable => "the app's answer cannot be checked, so it is withheld",
            Code::UpstreamUnavailable => "the app cannot be reached",
            Code::UpstreamTimeout => "the app did not answer in time",
            Code::AuthzUnavailable => "the request cannot be decided now; try again",
        })
    }
}

impl Cause {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Decision(reason) => reason.kind(),
            Self::Scopes(_) => "missing_scope",
            Self::Field(..) => "guarded_field",
            Self::Other { kind, .. } => kind,
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decision(reason) => reason.fmt(f),
            Self::Scopes(scopes) => write!(f, "the token needs these scopes: {scopes}"),
            Self::Field(path, verb) => write!(f, "you may not {verb} the field {path}"),
            Self::Other { text, .. } => f.write_str(text),
        }
    }
}

impl From<BadRequest> for Refusal {
    fn from(error: BadRequest) -> Self {
        Self::bad_request(error.to_string())
    }
}

impl From<TokenError> for Refusal {
    fn from(error: TokenError) -> Self {
        let kind =
            if error.code() == Code::AuthzUnavailable { "keys_unavailable" } else { "bad_token" };
        Self::because(error.code(), kind, error.to_string())
    }
}

impl From<SessionError> for Refusal {
    fn from(error: SessionError) -> Self {
        match error {
            SessionError::Facts(error) => error.into(),
            _ => Self::because(Code::AuthzUnavailable, "session_unavailable", error.to_string()),
        }
    }
}

impl From<FactsError> for Refusal {
    fn from(error: FactsError) -> Self {
        match error {
            FactsError::RevisionNotReached => Self::bad_request(error.to_string()),
            FactsError::TooLarge(_) => {
                Self::because(Code::PermissionDenied, "limit", error.to_string())
            }
            _ => Self::because(Code::AuthzUnavailable, "facts_unavailable", error.to_string()),
        }
    }
}

/// For a write that would have followed the request to the app.
impl From<WriteError> for Refusal {
    fn from(error: WriteError) -> Self {
        let code = match error.problem {
            Problem::Refused(code) => code,
            Problem::CannotGrantHigher | Problem::InvalidPermissionLevel | Problem::NotFound => {
                Code::PermissionDenied
            }
            Problem::Conflict
            | Problem::DutyConflict
            | Problem::LastHolder
            | Problem::WouldLockOut
            | Problem::PreconditionFailed => Code::Conflict,
            Problem::ReadOnly
            | Problem::UpgradeNeeded
            | Problem::TooManyRequests(_)
            | Problem::Internal => Code::AuthzUnavailable,
        };
        Self::because(code, "write_rules", error.detail)
    }
}
