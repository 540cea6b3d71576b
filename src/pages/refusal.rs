//! The page for a refused navigation. It is made from the problem document's fields and the user's own name, so it
//! tells an outsider no more than that document.

use http::StatusCode;

use super::notice::{Action, Notice, Symbol};

/// URLs for what the user can do next.
pub struct Links {
    pub sign_in: String,
    /// Signs in again with `prompt=login`, and comes back.
    pub switch_account: String,
    /// Takes a POST.
    pub sign_out: String,
    pub admin: Option<String>,
}

/// What is most likely to help.
#[derive(Clone, Copy)]
enum Remedy {
    SignIn,
    SignInWithSso,
    OtherAccount,
    Invitation,
    None,
}

pub fn refusal(
    status: StatusCode,
    code: &str,
    detail: &str,
    signed_in_as: Option<&str>,
    request_id: &str,
    links: &Links,
) -> http::Response<String> {
    let (symbol, title, text, remedy) = wording(code);
    let switch_account = Action::Link("Switch account", &links.switch_account);
    let mut actions = match (remedy, signed_in_as) {
        (Remedy::None, _) => Vec::new(),
        (Remedy::SignInWithSso, _) => vec![Action::Link("Sign in with SSO", &links.switch_account)],
        (Remedy::SignIn, _) | (_, None) => vec![Action::Link("Sign in", &links.sign_in)],
        (Remedy::OtherAccount, _) => vec![switch_account],
        (Remedy::Invitation, _) => {
            let invitations = links.admin.iter().map(|url| Action::Link("Your invitations", url));
            invitations.chain([switch_account]).collect()
        }
    };
    if matches!(remedy, Remedy::OtherAccount) && signed_in_as.is_some() {
        actions.extend(links.admin.iter().map(|url| Action::Link("Your workspaces", url)));
    }
    if !actions.is_empty() && signed_in_as.is_some() {
        actions.push(Action::Post("Sign out", &links.sign_out));
    }
    let details = vec![("Reason", detail), ("Code", code), ("Request id", request_id)];
    Notice { symbol, title, text, signed_in_as, actions, details }.answer(status)
}

fn wording(code: &str) -> (Symbol, &'static str, &'static str, Remedy) {
    match code {
        "TOKEN_MISSING" => (
            Symbol::Person,
            "Sign in to continue",
            "This page is only for people who are signed in.",
            Remedy::SignIn,
        ),
        "TOKEN_EXPIRED" | "TOKEN_REVOKED" => (
            Symbol::Person,
            "Your session has ended",
            "Sign in again to continue where you were.",
            Remedy::SignIn,
        ),
        "TOKEN_INVALID" => (
            Symbol::Person,
            "Your sign-in was not accepted",
            "Sign in again. If that does not help, give your administrator the request id below.",
            Remedy::SignIn,
        ),
        "PERMISSION_DENIED" => (
            Symbol::Lock,
            "You do not have access",
            "Either this page does not exist, or your account may not open it. Ask whoever sent you the link to share it with you.",
            Remedy::OtherAccount,
        ),
        "NOT_WORKSPACE_MEMBER" => (
            Symbol::Lock,
            "You are not a member of this workspace",
            "If you were invited, accept the invitation first. Otherwise ask one of its administrators to invite you.",
            Remedy::Invitation,
        ),
        "SSO_REQUIRED" => (
            Symbol::Person,
            "This workspace requires single sign-on",
            "Sign in again, and choose your organization’s single sign-on (SSO).",
            Remedy::SignInWithSso,
        ),
        "IP_NOT_WHITELISTED" => (
            Symbol::Lock,
            "This workspace is closed to your network",
            "It admits only certain network addresses. Connect to your organization’s network or VPN, and reload this page.",
            Remedy::None,
        ),
        "INSUFFICIENT_SCOPE" => (
            Symbol::Lock,
            "Your sign-in does not cover this page",
            "It lacks a permission that your identity provider gives. If signing in again does not help, ask your administrator.",
            Remedy::OtherAccount,
        ),
        "NOT_FOUND" => (
            Symbol::Search,
            "Page not found",
            "There is nothing at this address, or nothing that your account can open.",
            Remedy::OtherAccount,
        ),
        "NO_ROUTE" => (
            Symbol::Search,
            "Page not found",
            "There is nothing at this address. Check it for typing mistakes.",
            Remedy::None,
        ),
        "CROSS_SITE_REQUEST" => (
            Symbol::Warning,
            "Another site sent this request",
            "It was stopped to protect your account, and nothing was changed. Open the app yourself and try again there.",
            Remedy::None,
        ),
        "BAD_REQUEST" | "UNSUPPORTED_MEDIA_TYPE" | "METHOD_NOT_ALLOWED" => (
            Symbol::Warning,
            "This request cannot be understood",
            "The link may be incomplete or mistyped. Go back and try again.",
            Remedy::None,
        ),
        "PAYLOAD_TOO_LARGE" => (
            Symbol::Warning,
            "This is too large to send",
            "Nothing was saved. Go back and try something smaller.",
            Remedy::None,
        ),
        "CONFLICT" => (
            Symbol::Warning,
            "This conflicts with what already exists",
            "Nothing was changed. Go back, reload the page and try again.",
            Remedy::None,
        ),
        "REGISTRATION_FAILED" | "UPSTREAM_UNREADABLE" => (
            Symbol::Warning,
            "Something went wrong on our side",
            "If you changed something, check whether it was saved before you repeat it. Give your administrator the request id below.",
            Remedy::None,
        ),
        "UPSTREAM_UNAVAILABLE" | "UPSTREAM_TIMEOUT" => (
            Symbol::Warning,
            "The app is not answering",
            "Your account is not the cause. Reload this page in a moment.",
            Remedy::None,
        ),
        "AUTHZ_UNAVAILABLE" => (
            Symbol::Warning,
            "Your access cannot be checked right now",
            "Your account is not the cause. Reload this page in a moment.",
            Remedy::None,
        ),
        "UNTRUSTED_PROXY" | "PROXY_REQUIRED" => (
            Symbol::Warning,
            "This site is not set up correctly",
            "Your account is not the cause. Give your administrator the request id below.",
            Remedy::None,
        ),
        _ => (
            Symbol::Warning,
            OTHER,
            "If this keeps happening, give your administrator the request id below.",
            Remedy::None,
        ),
    }
}

const OTHER: &str = "This request was refused";

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Code;

    #[test]
    fn every_code_has_its_own_words() {
        for code in Code::ALL {
            assert_ne!(wording(code.as_str()).1, OTHER, "{code}");
        }
    }

    #[test]
    fn markup_stays_text_in_every_place() {
        let markup = || r#""'><x-markup>&"#.to_owned();
        let links = Links {
            sign_in: markup(),
            switch_account: markup(),
            sign_out: markup(),
            admin: Some(markup()),
        };
        let text = markup();
        let page =
            refusal(StatusCode::FORBIDDEN, "PERMISSION_DENIED", &text, Some(&text), &text, &links);
        assert_eq!(page.body().matches("x-markup").count(), 6);
        assert_eq!(page.body().matches("&#34;&#39;&#62;&#60;x-markup&#62;&#38;").count(), 6);
    }
}
