//! What a browser does with cookies and redirects.

use std::collections::BTreeMap;

use url::{Position, Url};

use crate::support::{Client, Reply, Request};
use crate::{APP, COOKIE};

#[derive(Clone)]
pub struct Browser {
    /// Where requests go, but for those to the provider.
    pub gateway: Client,
    /// Whom the provider signs in.
    pub user: String,
    /// By host, oldest first.
    jar: BTreeMap<String, Vec<(String, String)>>,
}

impl Browser {
    pub fn new(gateway: Client, user: &str) -> Self {
        Self { gateway, user: user.into(), jar: BTreeMap::new() }
    }

    /// It has signed in at the app.
    #[track_caller]
    pub fn signed_in(gateway: Client, user: &str) -> Self {
        let mut browser = Self::new(gateway, user);
        browser.open("/").1.assert_status(200);
        browser
    }

    /// The same cookies, sent to another gateway or listener.
    pub fn at(&self, gateway: Client) -> Self {
        Self { gateway, ..self.clone() }
    }

    pub fn cookies(&self, url: &str) -> Vec<(String, String)> {
        self.jar.get(absolute(url).host_str().unwrap()).cloned().unwrap_or_default()
    }

    pub fn logins_under_way(&self) -> usize {
        let cookies = self.cookies(APP);
        let ids =
            cookies.iter().filter_map(|(name, _)| name.strip_prefix("__Host-doorward-login-"));
        ids.filter(|id| *id != "done").count()
    }

    /// The value of the session's cookie at the app.
    #[track_caller]
    pub fn session(&self) -> String {
        self.cookies(APP).into_iter().find(|(name, _)| name == COOKIE).expect("no session").1
    }

    /// A request with the cookies, and nothing else that a browser would add. A path is one of the app's.
    pub fn request(&self, method: &str, url: &str) -> Request {
        let mut url = absolute(url);
        let client = match url.host_str() {
            Some("127.0.0.1") => Client::new(url.socket_addrs(|| None).unwrap()[0]),
            _ => self.gateway.clone(),
        };
        if url.path() == "/auth" {
            url.query_pairs_mut().append_pair("login_hint", &self.user);
        }
        let request = client.request(method, &url[Position::BeforePath..Position::AfterQuery]);
        let request = request.header("host", url.authority());
        let cookies =
            self.cookies(url.as_str()).into_iter().map(|(name, value)| format!("{name}={value}"));
        match Vec::from_iter(cookies).join("; ").as_str() {
            "" => request,
            line => request.header("cookie", line),
        }
    }

    /// As a script of the same origin sends it.
    pub fn script(&self, method: &str, url: &str) -> Request {
        self.request(method, url)
            .header("sec-fetch-mode", "cors")
            .header("sec-fetch-site", "same-origin")
    }

    /// The outcome of a script's GET.
    pub fn fetch(&self, url: &str) -> String {
        self.script("GET", url).send().outcome()
    }

    /// One step of a navigation.
    pub fn step(&mut self, url: &str) -> Reply {
        let reply = self.request("GET", url).header("sec-fetch-mode", "navigate").send();
        self.keep_cookies(url, &reply);
        reply
    }

    /// Follows redirects, and returns where they end.
    #[track_caller]
    pub fn open(&mut self, url: &str) -> (String, Reply) {
        let (url, reply) = self.follow(url, |_| false);
        (url, reply.unwrap())
    }

    /// Follows redirects, and returns the callback's URL without calling it.
    #[track_caller]
    pub fn until_callback(&mut self, url: &str) -> String {
        let (url, reply) = self.follow(url, |url| url.path() == "/.doorward/callback");
        assert!(reply.is_none(), "{url}: {reply:?}");
        url
    }

    pub fn keep_cookies(&mut self, url: &str, reply: &Reply) {
        let jar = self.jar.entry(absolute(url).host_str().unwrap().into()).or_default();
        for line in reply.headers.get_all("set-cookie") {
            let pair = line.to_str().unwrap().split(';').next().unwrap();
            let (name, value) = pair.split_once('=').unwrap();
            jar.retain(|(old, _)| old != name);
            jar.extend((!value.is_empty()).then(|| (name.into(), value.into())));
        }
    }

    #[track_caller]
    fn follow(&mut self, url: &str, stops_at: impl Fn(&Url) -> bool) -> (String, Option<Reply>) {
        let mut url = absolute(url);
        for _ in 0..12 {
            if stops_at(&url) {
                return (url.into(), None);
            }
            let reply = self.step(url.as_str());
            match reply.header("location") {
                Some(next) => url = url.join(next).unwrap(),
                None => return (url.into(), Some(reply)),
            }
        }
        panic!("the redirects loop, through {url}");
    }
}

fn absolute(url: &str) -> Url {
    Url::parse(APP).unwrap().join(url).unwrap()
}

pub fn parameter(url: &str, name: &str) -> Option<String> {
    absolute(url).query_pairs().find(|(own, _)| own == name).map(|(_, value)| value.into())
}

/// The URL with another value for a parameter, or without it.
pub fn with_parameter(url: &str, name: &str, value: Option<&str>) -> String {
    let (old, mut new) = (absolute(url), absolute(url));
    let others = old.query_pairs().filter(|(own, _)| own != name);
    new.query_pairs_mut()
        .clear()
        .extend_pairs(others)
        .extend_pairs(value.map(|value| (name, value)));
    new.into()
}
