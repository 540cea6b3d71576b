//! A request at the proxy: as it arrived, and once it is admitted.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use http::request::Parts;

use super::pool::App;
use crate::front::{Peer, host_of};
use crate::gateway::{
    Admission, Content, Gateway, Live, Refusal, Request, RequestId, client_address,
};
use crate::model::Code;
use crate::telemetry::Front;

/// One configuration, with this worker's connection pools for its upstreams.
pub(super) struct Generation {
    pub live: Live,
    pub gateway: Arc<Gateway>,
    pub apps: Vec<Rc<App>>,
    /// Some route has `mcp`.
    pub serves_mcp: bool,
}

/// An admitted request, with all that forwarding it needs.
pub(super) struct Exchange<'a> {
    pub live: &'a Live,
    pub gateway: &'a Gateway,
    pub app: &'a Rc<App>,
    pub request: &'a Request<'a>,
    /// What the app's request is built from.
    pub head: &'a Parts,
    pub peer: &'a Peer,
    /// The peer is a trusted proxy.
    pub via_proxy: bool,
    pub admission: Admission<'a>,
    /// The app may have received the request.
    pub was_sent: Cell<bool>,
}

impl Generation {
    pub fn new(live: &Live, gateway: Arc<Gateway>) -> Rc<Self> {
        let upstreams = gateway.config.settings.upstreams.iter().zip(&gateway.upstream_tls);
        let apps =
            upstreams.map(|(upstream, tls)| Rc::new(App::new(upstream, tls.as_ref()))).collect();
        let serves_mcp = gateway.config.router.routes().iter().any(|route| route.mcp().is_some());
        Rc::new(Self { live: Live::clone(live), gateway, apps, serves_mcp })
    }

    #[inline]
    pub fn trusts(&self, peer: &Peer) -> bool {
        !peer.hides_client && self.gateway.config.settings.trusted_proxies.includes(peer.address)
    }

    /// Its host is empty unless it names exactly one.
    #[inline]
    pub fn request<'a>(&self, head: &'a Parts, peer: &Peer, id: &'a RequestId) -> Request<'a> {
        let trusted = &self.gateway.config.settings.trusted_proxies;
        Request {
            front: Front::Proxy,
            id,
            method: &head.method,
            host: host_of(head).unwrap_or_default(),
            target: head.uri.path_and_query().map_or("", |target| target.as_str()),
            headers: &head.headers,
            client: client_address(peer.address, false, &head.headers, trusted)
                .filter(|_| !peer.hides_client),
            content: Content::Unseen,
        }
    }

    #[inline]
    pub fn exchange<'a>(
        &'a self,
        request: &'a Request<'a>,
        head: &'a Parts,
        peer: &'a Peer,
        admission: Admission<'a>,
    ) -> Result<Exchange<'a>, Refusal> {
        let (live, gateway) = (&self.live, &*self.gateway);
        let index = admission
            .route()
            .map_or(gateway.config.settings.default_upstream, |route| route.upstream);
        let Some(app) = index.and_then(|index| self.apps.get(index)) else {
            let refusal =
                Refusal::because(Code::NoRoute, "no_route", "no upstream serves this request");
            gateway.report_refusal(request, &refusal);
            return Err(refusal);
        };
        let (via_proxy, was_sent) = (self.trusts(peer), Cell::new(false));
        Ok(Exchange { live, gateway, app, request, head, peer, via_proxy, admission, was_sent })
    }
}
