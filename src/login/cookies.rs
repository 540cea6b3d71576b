//! The gateway's cookies: the session's, and a short-lived one for each login under way.

use std::time::Duration;

use http::header::COOKIE;
use http::{HeaderMap, HeaderValue};

use crate::settings::{SESSION_COOKIES, Site};
use crate::token::cookies;

/// Between the session cookie's name and the id of a login.
const LOGIN_INFIX: &str = "-login-";

/// Stands for the id of a login in a cookie that says, for a moment, that one has just succeeded.
pub(super) const SIGNED_IN: &str = "done";

/// Only plain HTTP lets a second cookie have this name. Browsers send the one whose path is `/` last.
#[inline]
pub(super) fn session<'a>(headers: &'a HeaderMap, site: &Site) -> Option<&'a str> {
    let name = site.cookie_name().as_bytes();
    let values = cookies(headers).filter_map(|it| it.strip_prefix(name)?.strip_prefix(b"="));
    str::from_utf8(values.last()?).ok()
}

/// The id and the value of each login's cookie, oldest first.
pub(super) fn logins<'a>(headers: &'a HeaderMap, site: &Site) -> Vec<(&'a str, &'a str)> {
    let read = |cookie: &'a [u8]| {
        let rest = str::from_utf8(cookie).ok()?.strip_prefix(site.cookie_name())?;
        rest.strip_prefix(LOGIN_INFIX)?.split_once('=')
    };
    cookies(headers).filter_map(read).collect()
}

/// A value for `Set-Cookie`. A lifetime of zero removes the cookie.
pub(super) fn set_session(site: &Site, value: &str, lifetime: Duration) -> String {
    set(site, "", value, lifetime)
}

pub(super) fn set_login(site: &Site, id: &str, value: &str, lifetime: Duration) -> String {
    set(site, &format!("{LOGIN_INFIX}{id}"), value, lifetime)
}

fn set(site: &Site, suffix: &str, value: &str, lifetime: Duration) -> String {
    let (name, seconds) = (site.cookie_name(), lifetime.as_millis().div_ceil(1000));
    let secure = if site.is_https { "; Secure" } else { "" };
    format!("{name}{suffix}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}")
}

#[inline]
fn is_ours(cookie: &[u8]) -> bool {
    let mut rests = SESSION_COOKIES.iter().filter_map(|name| cookie.strip_prefix(name.as_bytes()));
    rests.any(|rest| rest.starts_with(b"=") || rest.starts_with(LOGIN_INFIX.as_bytes()))
}

/// The app's cookies, in one line. `None` if there are none. Without login, all cookies are the app's.
pub fn for_app(headers: &HeaderMap, has_login: bool) -> Option<HeaderValue> {
    let mut line = Vec::new();
    for cookie in cookies(headers).filter(|cookie| !(has_login && is_ours(cookie))) {
        line.extend_from_slice(if line.is_empty() { b"" } else { b"; " });
        line.extend_from_slice(cookie);
    }
    HeaderValue::try_from(Some(line).filter(|line| !line.is_empty())?).ok()
}

pub fn has_ours(headers: &HeaderMap) -> bool {
    cookies(headers).any(is_ours)
}

/// Removes the gateway's cookies. A request without any stays as it is.
pub fn strip(headers: &mut HeaderMap) {
    if has_ours(headers) {
        match for_app(headers, true) {
            Some(line) => headers.insert(COOKIE, line),
            None => headers.remove(COOKIE),
        };
    }
}
