//! Where a browser goes after it has signed in.

use url::Url;

use crate::settings::{LoginSettings, Site};

/// It travels in `state`, and providers bound the length of a URL.
const MAX_BYTES: usize = 4 << 10;

impl Site {
    pub fn home(&self) -> String {
        if self.serves_app { format!("{}/", self.origin) } else { self.url("admin") }
    }

    /// The URL that signs a browser in, and then sends it to `return_to`. With `anew`, the provider asks who it is.
    pub fn sign_in_url(&self, return_to: &str, anew: bool) -> String {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(anew.then_some(("prompt", "login")));
        query.append_pair("return_to", &self.shortened(return_to));
        format!("{}?{}", self.url("login"), query.finish())
    }

    /// A URL that is too long loses its query, or else its path too.
    pub fn shortened(&self, url: &str) -> String {
        let bare = url.split(['?', '#']).next().unwrap_or_default();
        [url, bare]
            .into_iter()
            .find(|it| it.len() <= MAX_BYTES)
            .map_or_else(|| self.home(), Into::into)
    }
}

/// The absolute URL that a browser at `site` would read `text` as, if that lies on one of the sites. The browser gets
/// this URL and not the text, so the two cannot be read differently.
pub(super) fn resolve(settings: &LoginSettings, site: &Site, text: &str) -> Option<String> {
    let url = Url::parse(&site.origin).ok()?.join(text).ok()?;
    let is_on = |site: &Site| {
        url.as_str().strip_prefix(&site.origin).is_some_and(|rest| rest.starts_with('/'))
    };
    settings.sites.iter().any(is_on).then(|| site.shortened(url.as_str()))
}
