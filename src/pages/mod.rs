//! What people see in a browser: the share and admin pages, and notices such as a refusal.

mod files;
mod notice;
mod refusal;
mod session;

pub use files::serve;
pub use refusal::{Links, refusal};
pub use session::{confirm_sign_out, login_failed, signed_out};

use http::header::{self, HeaderValue};

const HTML: &str = "text/html; charset=utf-8";

fn response(
    body: String,
    media_type: &'static str,
    content_policy: HeaderValue,
) -> http::Response<String> {
    let mut response = http::Response::new(body);
    response.headers_mut().extend([
        (header::CONTENT_TYPE, HeaderValue::from_static(media_type)),
        (header::CONTENT_SECURITY_POLICY, content_policy),
        (header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
        (header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY")),
        // Under `no-referrer` a form's POST has `Origin: null`, which counts as cross-site.
        (header::REFERRER_POLICY, HeaderValue::from_static("same-origin")),
        (header::CACHE_CONTROL, HeaderValue::from_static("no-store")),
    ]);
    response
}
