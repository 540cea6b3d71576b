//! The codes with which the gateway refuses.

use std::fmt;
use std::str::FromStr;

use http::StatusCode;

use super::written_as_text;

macro_rules! codes {
    ($($variant:ident $text:literal $status:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Code {
            $($variant,)*
        }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }

            pub fn status(self) -> StatusCode {
                match self {
                    $(Self::$variant => StatusCode::$status,)*
                }
            }
        }
    };
}

codes! {
    BadRequest "BAD_REQUEST" BAD_REQUEST,
    TokenMissing "TOKEN_MISSING" UNAUTHORIZED,
    TokenInvalid "TOKEN_INVALID" UNAUTHORIZED,
    TokenExpired "TOKEN_EXPIRED" UNAUTHORIZED,
    TokenRevoked "TOKEN_REVOKED" UNAUTHORIZED,
    PermissionDenied "PERMISSION_DENIED" FORBIDDEN,
    NotWorkspaceMember "NOT_WORKSPACE_MEMBER" FORBIDDEN,
    SsoRequired "SSO_REQUIRED" FORBIDDEN,
    IpNotWhitelisted "IP_NOT_WHITELISTED" FORBIDDEN,
    InsufficientScope "INSUFFICIENT_SCOPE" FORBIDDEN,
    CrossSiteRequest "CROSS_SITE_REQUEST" FORBIDDEN,
    NoRoute "NO_ROUTE" FORBIDDEN,
    UntrustedProxy "UNTRUSTED_PROXY" FORBIDDEN,
    ProxyRequired "PROXY_REQUIRED" FORBIDDEN,
    NotFound "NOT_FOUND" NOT_FOUND,
    Conflict "CONFLICT" CONFLICT,
    PayloadTooLarge "PAYLOAD_TOO_LARGE" PAYLOAD_TOO_LARGE,
    UnsupportedMediaType "UNSUPPORTED_MEDIA_TYPE" UNSUPPORTED_MEDIA_TYPE,
    RegistrationFailed "REGISTRATION_FAILED" BAD_GATEWAY,
    UpstreamUnreadable "UPSTREAM_UNREADABLE" BAD_GATEWAY,
    UpstreamUnavailable "UPSTREAM_UNAVAILABLE" BAD_GATEWAY,
    UpstreamTimeout "UPSTREAM_TIMEOUT" GATEWAY_TIMEOUT,
    AuthzUnavailable "AUTHZ_UNAVAILABLE" SERVICE_UNAVAILABLE,
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromStr for Code {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::ALL
            .iter()
            .copied()
            .find(|code| code.as_str() == text)
            .ok_or_else(|| format!("{text:?} is no refusal code"))
    }
}

written_as_text!(Code, "A refusal code, such as PERMISSION_DENIED.");
