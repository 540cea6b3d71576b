//! Ties an MCP session to the user who got it. The client's id is the server's, followed by a signature over it and the
//! user, so nothing is stored and every gateway can check it.

use aws_lc_rs::{constant_time, hmac};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use http::HeaderName;

use super::mcp::McpFault;
use super::{Case, Inspector};
use crate::facts::FactsError;
use crate::gateway::plan::SessionSigner;
use crate::gateway::{PlannedMcp, Refusal};
use crate::model::Code;
use crate::route::header;
use crate::settings::Mode;
use crate::telemetry::Front;

pub const MCP_SESSION: HeaderName = HeaderName::from_static("mcp-session-id");

/// The store's secret, which all gateways of a deployment share.
pub struct SessionKey(hmac::Key);

impl SessionKey {
    fn derive(&self, purpose: &[&str]) -> hmac::Tag {
        hmac::sign(&self.0, format!("mcp session\0{}", purpose.join("\0")).as_bytes())
    }
}

impl SessionSigner {
    fn signature(&self, id: &str) -> String {
        self.key_id.clone() + &BASE64.encode(hmac::sign(&self.key, id.as_bytes()))
    }
}

impl PlannedMcp<'_> {
    /// What the client gets for the server's id of a session.
    pub fn signed_session(&self, id: &str) -> String {
        self.signer
            .as_ref()
            .map_or_else(|| id.into(), |signer| format!("{id}.{}", signer.signature(id)))
    }
}

impl<'a> Inspector<'_, 'a> {
    /// The server's id of the request's session, and the signer for this caller.
    pub(super) async fn session(
        &self,
        own: &Case<'a>,
    ) -> Result<(Option<String>, Option<SessionSigner>), Refusal> {
        if self.request.front != Front::Proxy || self.matched.route.mode == Mode::Shadow {
            return Ok((None, None));
        }
        let load = || async {
            let secret = self.gateway.store.read().await?.secret().await?;
            Ok::<_, FactsError>(SessionKey(hmac::Key::new(
                hmac::HMAC_SHA256,
                secret.expose().as_bytes(),
            )))
        };
        let key = self.gateway.mcp_session_key.get_or_try_init(load).await?;
        let user = self.subject.map(|subject| subject.principal.to_string()).unwrap_or_default();
        let for_caller = key.derive(&[&user, own.workspace().map_or("", |id| id.as_str())]);
        let signer = SessionSigner {
            key_id: BASE64.encode(key.derive(&[])).chars().take(6).collect(),
            key: hmac::Key::new(hmac::HMAC_SHA256, for_caller.as_ref()),
        };
        let Some(sent) = header::single(self.request.headers, &MCP_SESSION)? else {
            return Ok((None, Some(signer)));
        };
        let signed =
            sent.rsplit_once('.').filter(|(_, signature)| signature.starts_with(&signer.key_id));
        let (id, signature) =
            signed.ok_or(McpFault::UnknownSession.refusal("no such MCP session is known"))?;
        match constant_time::verify_slices_are_equal(
            signature.as_bytes(),
            signer.signature(id).as_bytes(),
        ) {
            Ok(()) => Ok((Some(id.into()), Some(signer))),
            Err(_) => Err(Refusal::because(
                Code::PermissionDenied,
                "mcp_session",
                "the MCP session is another caller's",
            )),
        }
    }
}
