//! Redirects, and the pages that stand in for a problem document.

use http::header::{self, HeaderValue};
use http::{Response, StatusCode};

use crate::login::Redirect;
use crate::model::Code;
use crate::pages::{self, Links};
use crate::settings::{LoginSettings, Site};
use crate::token::Verified;

pub(super) fn redirect(Redirect { to, cookies }: Redirect) -> Response<String> {
    let mut response = Response::default();
    *response.status_mut() = StatusCode::FOUND;
    set(&mut response, header::LOCATION, to);
    // The callback's URL holds a code, which the next page must not learn.
    set(&mut response, header::REFERRER_POLICY, "no-referrer");
    set(&mut response, header::CACHE_CONTROL, "no-store");
    cookies.into_iter().for_each(|cookie| set(&mut response, header::SET_COOKIE, cookie));
    response
}

pub(super) fn redirect_to(to: String) -> Response<String> {
    redirect(Redirect { to, cookies: Vec::new() })
}

/// Adds a header line.
pub(super) fn set<B>(
    response: &mut Response<B>,
    name: impl header::IntoHeaderName,
    value: impl TryInto<HeaderValue>,
) {
    if let Ok(value) = value.try_into() {
        response.headers_mut().append(name, value);
    }
}

/// All that the page for a refusal says, but for who is signed in.
#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct RefusalPage {
    pub code: Code,
    pub detail: String,
    pub request_id: String,
    /// Where signing in leads back to.
    pub url: String,
}

impl RefusalPage {
    pub fn render(
        &self,
        settings: &LoginSettings,
        site: &Site,
        user: Option<&Verified>,
    ) -> Response<String> {
        let Self { code, detail, request_id, url } = self;
        let links = Links {
            sign_in: site.sign_in_url(url, false),
            switch_account: site.sign_in_url(url, true),
            sign_out: site.url("logout"),
            admin: settings.pages().map(|pages| pages.url("admin")),
        };
        let name = user.map(shown_name);
        let mut page =
            pages::refusal(code.status(), code.as_str(), detail, name, request_id, &links);
        set(&mut page, "x-auth-error", code.as_str());
        set(&mut page, "x-request-id", request_id);
        match code.status() {
            StatusCode::UNAUTHORIZED => {
                set(&mut page, header::WWW_AUTHENTICATE, r#"Bearer realm="doorward""#)
            }
            StatusCode::SERVICE_UNAVAILABLE => set(&mut page, header::RETRY_AFTER, "1"),
            _ => {}
        }
        page
    }
}

pub(super) fn shown_name(user: &Verified) -> &str {
    let subject = user.subject();
    subject.email.as_deref().unwrap_or(subject.principal.id())
}
