//! Deciding a message to a server of the Model Context Protocol.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::{HeaderName, Method};

use super::body::unreadable;
use super::{Case, Inspector};
use crate::gateway::{PlannedMcp, Refusal};
use crate::json::Strict;
use crate::model::Code;
use crate::route::{Mcp, RouteAccess, header};

/// What every client needs to connect, and to learn of the tools.
const ALWAYS_ALLOWED: [&str; 4] = ["initialize", "server/discover", "ping", "tools/list"];

/// Refusals for which the protocol has a form of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum McpFault {
    HeaderMismatch,
    UnknownSession,
}

impl McpFault {
    pub fn of(refusal: &Refusal) -> Option<Self> {
        [Self::HeaderMismatch, Self::UnknownSession]
            .into_iter()
            .find(|it| it.kind() == refusal.cause.kind())
    }

    pub(super) fn refusal(self, text: impl Into<std::borrow::Cow<'static, str>>) -> Refusal {
        Refusal::because(Code::BadRequest, self.kind(), text)
    }

    fn kind(self) -> &'static str {
        match self {
            Self::HeaderMismatch => "mcp_header",
            Self::UnknownSession => "mcp_unknown_session",
        }
    }
}

impl<'a> Inspector<'_, 'a> {
    /// Also gives what the message needs beyond the route.
    pub(super) async fn plan_mcp(
        &self,
        mcp: &'a Mcp,
        own: &Case<'a>,
    ) -> Result<(PlannedMcp<'a>, &'a [RouteAccess]), Refusal> {
        let (method, needs) = match *self.request.method {
            Method::POST => {
                let message = self
                    .body
                    .json()?
                    .ok_or(Refusal::bad_request("the request has no JSON-RPC message"))?;
                self.read_message(mcp, message)?
            }
            // These open the server's own stream, and end a session.
            Method::GET | Method::DELETE if self.body.is_empty() => (None, &[][..]),
            _ => {
                return Err(Refusal::bad_request(
                    "an MCP endpoint takes POST, and GET and DELETE without a body",
                ));
            }
        };
        let (session, signer) = self.session(own).await?;
        // A resumed stream, or a repeated id, can bring the list of tools in the answer to any request.
        let mut tools = Vec::new();
        for (name, needs) in &mcp.tools {
            if self.could_use(needs, own).await? {
                tools.push(name);
            }
        }
        let lists_tools = method.as_deref() == Some("tools/list");
        Ok((PlannedMcp { tools, lists_tools, session, signer }, needs))
    }

    /// The method, unless the message is a response, and what it needs.
    fn read_message(
        &self,
        mcp: &'a Mcp,
        message: Strict<'_>,
    ) -> Result<(Option<String>, &'a [RouteAccess]), Refusal> {
        let denied = |text| Refusal::because(Code::PermissionDenied, "mcp_unlisted", text);
        if message.json().is_list() {
            return Err(denied("a batch of MCP messages is not supported"));
        }
        let has = |key| Ok::<_, Refusal>(message.get(&[key]).map_err(unreadable)?.is_some());
        let text = |path: &[&str]| match message.get(path).map_err(unreadable)? {
            None => Ok(None),
            Some(value) => value.json().text().map(Some).ok_or_else(|| {
                Refusal::bad_request(format!("the message's {} is no text", path.join(".")))
            }),
        };
        let method = text(&["method"])?;
        self.check_header("mcp-method", || Ok(method.as_deref().map(String::from)))?;
        let name_key = if method.as_ref().is_some_and(|it| it.starts_with("resources/")) {
            "uri"
        } else {
            "name"
        };
        self.check_header("mcp-name", || Ok(text(&["params", name_key])?.map(String::from)))?;
        let needs = match method.as_deref() {
            None if has("result")? || has("error")? => &[][..],
            None => return Err(Refusal::bad_request("the message has no method")),
            Some("tools/call") => {
                let name = text(&["params", "name"])?.unwrap_or_default();
                let tool = mcp.tools.iter().find(|(listed, _)| *listed == *name);
                &tool.ok_or_else(|| denied("the route does not list this tool"))?.1
            }
            Some(method)
                if ALWAYS_ALLOWED.contains(&method) || mcp.allow.iter().any(|it| it == method) =>
            {
                &[]
            }
            Some(method) if method.starts_with("notifications/") && !has("id")? => &[],
            Some(_) => return Err(denied("the route does not allow this MCP method")),
        };
        Ok((method.map(String::from), needs))
    }

    /// A server or a balancer behind the gateway may act on the header alone.
    fn check_header(
        &self,
        name: &'static str,
        in_body: impl FnOnce() -> Result<Option<String>, Refusal>,
    ) -> Result<(), Refusal> {
        let mismatch = || {
            McpFault::HeaderMismatch.refusal(format!("the header {name} differs from the message"))
        };
        let sent = header::single(self.request.headers, &HeaderName::from_static(name))
            .map_err(|_| mismatch())?;
        let Some(sent) = sent else { return Ok(()) };
        let decoded = match sent.strip_prefix("=?base64?").and_then(|rest| rest.strip_suffix("?="))
        {
            Some(encoded) => STANDARD.decode(encoded).map_err(|_| mismatch())?,
            None => sent.into(),
        };
        if in_body()?.is_some_and(|text| text.as_bytes() == decoded) {
            Ok(())
        } else {
            Err(mismatch())
        }
    }

    /// What depends on a call's arguments counts as possible.
    async fn could_use(&self, needs: &'a [RouteAccess], own: &Case<'a>) -> Result<bool, Refusal> {
        for access in needs {
            if access.id_template().is_some_and(|id| id.reads_body()) {
                continue;
            }
            match self.require(std::slice::from_ref(access), own, &mut None).await {
                Ok(_) => {}
                Err(refusal) if refusal.code == Code::AuthzUnavailable => return Err(refusal),
                Err(_) => return Ok(false),
            }
        }
        Ok(true)
    }
}
