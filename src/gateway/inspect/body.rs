//! A request's body as JSON, provided that the app will take it for the same.

use std::sync::OnceLock;

use http::header::{CONTENT_ENCODING, CONTENT_TYPE};

use crate::gateway::{Content, Refusal, Request};
use crate::json::{JsonError, Strict};
use crate::model::Code;
use crate::route::header;

const FORM: &str = "application/x-www-form-urlencoded";
const MERGE_PATCH: &str = "application/merge-patch+json";

/// It is read and parsed only if a step of the decision asks for it.
pub(super) struct Body<'r> {
    request: &'r Request<'r>,
    parsed: OnceLock<Result<Strict<'r>, Refusal>>,
}

impl<'r> Body<'r> {
    pub fn of(request: &'r Request<'r>) -> Self {
        Self { request, parsed: OnceLock::new() }
    }

    /// `None` if the request has no body.
    pub fn json(&self) -> Result<Option<Strict<'r>>, Refusal> {
        if self.is_empty() {
            return Ok(None);
        }
        self.parsed.get_or_init(|| self.parse()).clone().map(Some)
    }

    /// The body of an HTML form, if it is one that no app could take for JSON.
    pub fn form(&self) -> Result<Option<&'r str>, Refusal> {
        let value = header::single(self.request.headers, &CONTENT_TYPE)?.unwrap_or_default();
        if !value.split(';').next().is_some_and(|name| name.trim().eq_ignore_ascii_case(FORM)) {
            return Ok(None);
        }
        let is_encoded =
            |text: &&str| text.bytes().all(|byte| byte.is_ascii() && !b"{\0".contains(&byte));
        match str::from_utf8(self.bytes()?).ok().filter(is_encoded) {
            Some(text) => Ok(Some(text)),
            None => Err(Refusal::bad_request("the body is no URL-encoded form")),
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.request.content, Content::Read(bytes) if bytes.is_empty())
    }

    /// Whether some app would parse it as JSON.
    pub fn looks_like_json(&self) -> bool {
        let mut types = self.request.headers.get_all(CONTENT_TYPE).iter();
        types.any(|value| value.as_bytes().windows(4).any(|it| it.eq_ignore_ascii_case(b"json")))
    }

    pub fn is_merge_patch(&self) -> bool {
        self.media_type().is_ok_and(|name| name.eq_ignore_ascii_case(MERGE_PATCH))
    }

    fn parse(&self) -> Result<Strict<'r>, Refusal> {
        self.media_type()?;
        let body = Strict::parse(self.bytes()?).map_err(unreadable)?;
        // Laravel takes the method from this key.
        if body.json().is_object() && body.json().get(&["_method".into()]) != Ok(None) {
            return Err(Refusal::bad_request("the body has a method override"));
        }
        Ok(body)
    }

    fn bytes(&self) -> Result<&'r [u8], Refusal> {
        let coding = header::single(self.request.headers, &CONTENT_ENCODING);
        if !coding.is_ok_and(|coding| coding.is_none_or(|it| it.eq_ignore_ascii_case("identity"))) {
            return Err(unsupported("this route takes no body with a Content-Encoding"));
        }
        match self.request.content {
            Content::Read(bytes) => Ok(bytes),
            Content::Refused(refusal) => Err(refusal.clone()),
            Content::Unseen | Content::Unread => Err(Refusal::proxy_required()),
        }
    }

    /// Without its parameters.
    fn media_type(&self) -> Result<&'r str, Refusal> {
        let value = header::single(self.request.headers, &CONTENT_TYPE)?.unwrap_or_default();
        let mut parts = value.split(';').map(str::trim);
        let name = parts.next().unwrap_or_default();
        if !["application/json", MERGE_PATCH].iter().any(|json| name.eq_ignore_ascii_case(json)) {
            return Err(unsupported(
                "this route takes only application/json and application/merge-patch+json",
            ));
        }
        // Some apps search the whole header for a media type, so no other parameter may stand there.
        let is_utf8 = |parameter: &str| {
            let plain = parameter.replace('"', "").to_ascii_lowercase();
            matches!(plain.as_str(), "" | "charset=utf-8" | "charset=utf8")
        };
        match parts.all(is_utf8) {
            true => Ok(name),
            false => Err(Refusal::bad_request(
                "the body's Content-Type has another parameter than charset=utf-8",
            )),
        }
    }
}

pub(super) fn unreadable(error: JsonError) -> Refusal {
    Refusal::bad_request(format!("the body cannot be read: {error}"))
}

fn unsupported(text: &'static str) -> Refusal {
    Refusal::because(Code::UnsupportedMediaType, "media_type", text)
}
