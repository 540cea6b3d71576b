//! A page with one message. It loads nothing and runs no script, since it is shown on the app's origin and through
//! front proxies, where no other file of ours may be reachable.

use std::fmt::{self, Write};
use std::sync::LazyLock;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::{HeaderValue, StatusCode};

use super::{HTML, response};

const STYLE: &str = include_str!("notice.css");

static CONTENT_POLICY: LazyLock<HeaderValue> = LazyLock::new(|| {
    let hash = STANDARD.encode(digest(&SHA256, STYLE.as_bytes()));
    let policy = format!(
        "default-src 'none'; style-src 'sha256-{hash}'; img-src data:; base-uri 'none'; \
         form-action 'self'; frame-ancestors 'none'"
    );
    HeaderValue::try_from(policy).unwrap_or(HeaderValue::from_static("default-src 'none'"))
});

#[derive(Default)]
pub struct Notice<'a> {
    pub symbol: Symbol,
    pub title: &'a str,
    pub text: &'a str,
    pub signed_in_as: Option<&'a str>,
    /// The first is the one to take.
    pub actions: Vec<Action<'a>>,
    /// Labels and values that someone would quote when asking for help.
    pub details: Vec<(&'static str, &'a str)>,
}

/// A label and a URL.
pub enum Action<'a> {
    Link(&'static str, &'a str),
    Post(&'static str, &'a str),
}

#[derive(Clone, Copy, Default)]
pub enum Symbol {
    #[default]
    Lock,
    Person,
    Search,
    Warning,
    Done,
}

impl Symbol {
    fn svg_path(self) -> &'static str {
        match self {
            Self::Lock => "M6 11h12v9H6zM8.5 11V8a3.5 3.5 0 0 1 7 0v3",
            Self::Person => "M12 4a4 4 0 1 0 0 8a4 4 0 0 0 0-8M5 20c1-6 13-6 14 0",
            Self::Search => "M11 5a6 6 0 1 0 0 12a6 6 0 0 0 0-12M15.5 15.5L20 20",
            Self::Warning => "M12 4l9 16H3zM12 11v3M12 17v0",
            Self::Done => "M5 12.5l4.5 4.5L19 7.5",
        }
    }
}

impl Notice<'_> {
    pub fn answer(&self, status: StatusCode) -> http::Response<String> {
        let mut response = response(self.to_string(), HTML, CONTENT_POLICY.clone());
        *response.status_mut() = status;
        response
    }
}

impl fmt::Display for Notice<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (title, text, path) = (Escaped(self.title), Escaped(self.text), self.symbol.svg_path());
        // The empty icon keeps the browser from asking the app for one.
        write!(
            f,
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>{STYLE}</style>
<main>
<svg viewBox="0 0 24 24" aria-hidden="true"><path d="{path}"/></svg>
<h1>{title}</h1>
<p>{text}</p>
"#
        )?;
        if let Some(user) = self.signed_in_as {
            writeln!(f, r#"<p class="user">Signed in as <bdi>{}</bdi></p>"#, Escaped(user))?;
        }
        f.write_str(r#"<div class="actions">"#)?;
        for action in &self.actions {
            match *action {
                Action::Link(label, url) => write!(f, r#"<a href="{}">{label}</a>"#, Escaped(url)),
                Action::Post(label, url) => write!(
                    f,
                    r#"<form method="post" action="{}"><button>{label}</button></form>"#,
                    Escaped(url)
                ),
            }?;
        }
        f.write_str("</div>\n<dl>")?;
        for (label, value) in &self.details {
            write!(f, "<dt>{label}</dt><dd>{}</dd>", Escaped(value))?;
        }
        f.write_str("</dl>\n</main>\n</html>\n")
    }
}

/// Text for an element or a quoted attribute.
struct Escaped<'a>(&'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(character)),
            _ => f.write_char(character),
        })
    }
}
