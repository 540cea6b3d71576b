//! A refused navigation: the browser is sent to sign in, or is shown a page.

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, Method, Response, header};

use super::answers::{RefusalPage, redirect_to, set};
use crate::gateway::{Gateway, Refusal, Request};
use crate::login::BrowserLogin;
use crate::model::{Code, Timestamp};
use crate::settings::{LOGIN_PREFIX, Site};
use crate::token;

/// nginx fetches the page at once. A link that lasted could show a made-up request's refusal to others.
const PAGE_LINK_LIFETIME: Duration = Duration::from_secs(30);
const PAGE_LINK: &str = "refusal page";

enum Answer {
    Redirect(String),
    Page(RefusalPage),
}

/// What a browser gets instead of the problem document. `None` for any other client.
pub(in crate::front) async fn for_navigation(
    gateway: &Gateway,
    request: &Request<'_>,
    refusal: &Refusal,
) -> Option<Response<String>> {
    let (login, site, answer) = answer(gateway, request, refusal)?;
    Some(match answer {
        Answer::Redirect(url) => {
            let mut response = redirect_to(url);
            set(&mut response, "x-request-id", request.id.header());
            response
        }
        Answer::Page(page) => render(login, site, &page, request.headers).await,
    })
}

/// nginx relays neither a redirect nor a body from a check. So the refusal says in a header where the browser is to
/// go, or from which path nginx can fetch the page.
pub(in crate::front) fn for_nginx(
    gateway: &Gateway,
    request: &Request<'_>,
    refusal: &Refusal,
    response: &mut Response<String>,
) {
    match answer(gateway, request, refusal) {
        Some((_, _, Answer::Redirect(url))) => set(response, "x-auth-login", url),
        Some((login, site, Answer::Page(page))) => {
            let link = (page, &site.origin, gateway.clock.now() + PAGE_LINK_LIFETIME);
            if let Ok(sealed) = login.seal(PAGE_LINK, &link) {
                set(response, "x-auth-page", format!("{LOGIN_PREFIX}refusal?{sealed}"));
            }
        }
        None => {}
    }
}

/// The page that [`for_nginx`] has named.
pub(super) async fn linked_page(
    gateway: &Gateway,
    login: &Arc<BrowserLogin>,
    request: &Request<'_>,
) -> Option<Response<String>> {
    let (page, origin, until): (RefusalPage, String, Timestamp) =
        login.unseal(PAGE_LINK, request.query()?)?;
    let site = login.settings.sites.iter().find(|site| site.origin == origin);
    let site = site.filter(|_| gateway.clock.now() < until)?;
    Some(render(login, site, &page, request.headers).await)
}

async fn render(
    login: &Arc<BrowserLogin>,
    site: &Site,
    page: &RefusalPage,
    headers: &HeaderMap,
) -> Response<String> {
    // Asking again would double the wait in an outage.
    let user = match page.code {
        Code::AuthzUnavailable | Code::TokenRevoked => None,
        _ => login.user(site, headers).await.ok().flatten(),
    };
    page.render(&login.settings, site, user.as_deref())
}

fn answer<'a>(
    gateway: &'a Gateway,
    request: &Request<'_>,
    refusal: &Refusal,
) -> Option<(&'a Arc<BrowserLogin>, &'a Site, Answer)> {
    let login = gateway.login.as_ref()?;
    let site = login.settings.site(request.host).filter(|_| is_navigation(request))?;
    let token = token::find(&gateway.config.settings.tokens.from, request.headers, request.query());
    if !matches!(token, Ok(None)) && !request.path().starts_with(LOGIN_PREFIX) {
        return None;
    }
    // The body of any other method would be lost on the way, and a GET of its URL may not be what the user wants.
    let can_return = request.method == Method::GET && request.target.starts_with('/');
    let url = if can_return { format!("{}{}", site.origin, request.target) } else { site.home() };
    let answer = match refusal.code {
        Code::TokenMissing | Code::TokenRevoked if can_return => {
            Answer::Redirect(site.sign_in_url(&url, false))
        }
        Code::NoRoute if can_return && !site.serves_app && request.path() == "/" => {
            Answer::Redirect(site.home())
        }
        code => Answer::Page(RefusalPage {
            code,
            detail: refusal.detail().into(),
            request_id: request.id.as_str().into(),
            url: site.shortened(&url),
        }),
    };
    Some((login, site, answer))
}

/// Browsers send `Sec-Fetch-Mode` since 2023. Before, only a navigation asked for HTML by name.
fn is_navigation(request: &Request<'_>) -> bool {
    match request.headers.get("sec-fetch-mode") {
        Some(mode) => mode == "navigate",
        None => {
            let accepted = request.headers.get(header::ACCEPT).map(|it| it.as_bytes());
            request.method == Method::GET && accepted.is_some_and(|it| it.starts_with(b"text/html"))
        }
    }
}
