//! OpenID Connect Discovery.

use serde_json::Value;
use url::{Host, Url};

use super::documents::{Documents, shown};

/// A discovery document that names the issuer for which it was fetched.
pub(super) struct Metadata<'a> {
    document: Value,
    names: &'a [String],
}

/// The URL that the issuer's discovery document gives under `member`.
pub(super) async fn endpoint(documents: &Documents, member: &str) -> Result<Url, String> {
    discover(documents, |metadata| metadata.url(member)).await
}

pub(super) async fn discover<T>(
    documents: &Documents,
    read: impl FnOnce(&Metadata<'_>) -> Result<T, String>,
) -> Result<T, String> {
    let names = &documents.issuer.names;
    let issuer = names.first().map_or("", String::as_str);
    let address = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
    let address = Url::parse(&address).map_err(|error| format!("the issuer is no URL: {error}"))?;
    let body = documents.get(&address).await?;
    let found = Metadata::parse(body.as_bytes(), names).and_then(|metadata| read(&metadata));
    found.map_err(|cause| format!("{}: {cause}", shown(&address)))
}

impl<'a> Metadata<'a> {
    fn parse(body: &[u8], names: &'a [String]) -> Result<Self, String> {
        let document = serde_json::from_slice(body).map_err(|_| "the answer is not JSON")?;
        let metadata = Self { document, names };
        let stated = metadata.text("issuer")?;
        if !names.iter().any(|name| name == stated) {
            return Err(format!(
                "the issuer calls itself {stated:?}, and must be configured in that spelling"
            ));
        }
        Ok(metadata)
    }

    /// Null if it is missing.
    pub fn get(&self, member: &str) -> &Value {
        self.document.get(member).unwrap_or(&Value::Null)
    }

    pub fn url(&self, member: &str) -> Result<Url, String> {
        let url = Url::parse(self.text(member)?)
            .map_err(|error| format!("{member} is no URL: {error}"))?;
        let plain_issuer = self.names.first().is_some_and(|name| name.starts_with("http://"));
        match url.scheme() {
            "https" => Ok(url),
            "http" if plain_issuer || is_loopback(&url) => Ok(url),
            _ => Err(format!("{member} is not an https URL")),
        }
    }

    fn text(&self, member: &str) -> Result<&str, String> {
        self.get(member).as_str().ok_or(format!("{member} is missing"))
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn plain_http_needs_loopback_or_a_plain_issuer() {
        for (issuer, keys, taken) in [
            ("https://id.example", "https://keys.example/k", true),
            ("https://id.example", "http://id.example/k", false),
            ("https://id.example", "http://localhost.example/k", false),
            ("https://id.example", "http://[::1]:8/k", true),
            ("http://id.example", "http://id.example/k", true),
            ("http://id.example", "file:///k", false),
        ] {
            let body = serde_json::json!({"issuer": issuer, "jwks_uri": keys}).to_string();
            let names = [issuer.into()];
            let url = super::Metadata::parse(body.as_bytes(), &names).unwrap().url("jwks_uri");
            assert_eq!(url.is_ok(), taken, "{issuer} {keys}");
        }
    }
}
