//! The pages around signing in and out.

use http::StatusCode;

use super::notice::{Action, Notice, Symbol};

pub fn login_failed(
    status: StatusCode,
    cause: &str,
    request_id: &str,
    try_again: &str,
) -> http::Response<String> {
    let notice = Notice {
        symbol: Symbol::Warning,
        title: "Signing in did not work",
        text: "Try again. If it keeps failing, give your administrator the request id below.",
        actions: vec![Action::Link("Try again", try_again)],
        details: vec![("Reason", cause), ("Request id", request_id)],
        ..Notice::default()
    };
    notice.answer(status)
}

pub fn confirm_sign_out(signed_in_as: &str, post_to: &str) -> http::Response<String> {
    let notice = Notice {
        symbol: Symbol::Person,
        title: "Sign out?",
        text: "This ends your session in every tab of this browser.",
        signed_in_as: Some(signed_in_as),
        actions: vec![Action::Post("Sign out", post_to)],
        ..Notice::default()
    };
    notice.answer(StatusCode::OK)
}

pub fn signed_out(sign_in: &str) -> http::Response<String> {
    let notice = Notice {
        symbol: Symbol::Done,
        title: "You are signed out",
        text: "You can close this tab.",
        actions: vec![Action::Link("Sign in again", sign_in)],
        ..Notice::default()
    };
    notice.answer(StatusCode::OK)
}
