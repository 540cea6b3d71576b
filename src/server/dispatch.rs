//! Hands each request to the front end of its listener.

use std::rc::Rc;
use std::sync::Arc;

use http::HeaderValue;
use http::header::X_CONTENT_TYPE_OPTIONS;
use http::request::Parts;
use hyper::body::Incoming;
use tower_service::Service;

use super::activity::{Activity, WatchedBody};
use super::state::State;
use super::{Port, ops};
use crate::api;
use crate::front::login::{self, Served};
use crate::front::{Body, Peer, Proxy, Response, close_after, forward_auth};
use crate::gateway::REQUEST_ID;
use crate::login::BrowserLogin;
use crate::settings::LOGIN_PREFIX;
use crate::telemetry::Front;

/// Each worker thread has its own.
pub(super) struct Dispatcher {
    pub state: Arc<State>,
    proxy: Rc<Proxy>,
    api: axum::Router,
}

impl Dispatcher {
    pub fn start(state: &Arc<State>) -> Rc<Self> {
        let live = &state.live;
        Rc::new(Self {
            state: Arc::clone(state),
            proxy: Proxy::start(Arc::clone(live)),
            api: api::router(Arc::clone(live)),
        })
    }

    /// `head` is borrowed, because each nested future that owned it would grow by a copy of it.
    pub async fn respond(
        &self,
        port: Port,
        head: &mut Parts,
        body: Incoming,
        peer: &Peer,
        activity: &Arc<Activity>,
    ) -> Response {
        match port {
            Port::Proxy | Port::ForwardAuth
                if head.uri.path().starts_with(LOGIN_PREFIX)
                    && let Some(login) = self.state.live.load().login.clone() =>
            {
                Box::pin(self.serve_login(login, port, head, body, peer, activity)).await
            }
            Port::Proxy => self.proxy.serve(head, body, peer).await,
            Port::ForwardAuth if forward_auth::health::is_check(head, &body) => {
                let gateway = self.state.live.load_full();
                let is_ready = ops::why_not_ready(&self.state, &gateway).is_none();
                let time_limit = gateway.config.settings.server.header_timeout;
                Box::pin(forward_auth::health::answer(body, is_ready, time_limit)).await
            }
            Port::ForwardAuth => {
                forward_auth::serve(&self.state.live.load_full(), head, body, peer).await
            }
            Port::Api => {
                let (version, body) = (head.version, WatchedBody::new(body, activity));
                let mut response = Box::pin(self.call_api(head, body, peer)).await;
                if !response.status().is_success() && activity.body_is_unread() {
                    close_after(response.headers_mut(), version);
                }
                response
            }
            Port::Ops => ops::serve(&self.state, head.uri.path()),
        }
    }

    async fn call_api(&self, head: &mut Parts, body: WatchedBody, peer: &Peer) -> Response {
        let blank = http::Request::new(()).into_parts().0;
        let mut request = http::Request::from_parts(std::mem::replace(head, blank), body);
        request.extensions_mut().insert(peer.clone());
        let Ok(response) = self.api.clone().call(request).await;
        response.map(Body::Own)
    }

    async fn serve_login(
        &self,
        login: Arc<BrowserLogin>,
        port: Port,
        head: &mut Parts,
        body: Incoming,
        peer: &Peer,
        activity: &Arc<Activity>,
    ) -> Response {
        let (version, mut body) = (head.version, WatchedBody::new(body, activity));
        let front = if port == Port::Proxy { Front::Proxy } else { Front::ForwardAuth };
        let gateway = self.state.live.load_full();
        let mut response =
            match login::serve((&gateway, &login), front, head, &mut body, peer).await {
                Served::Answer(response) => response.map(Body::from),
                Served::Api(target, call) => {
                    head.uri = target;
                    head.headers.insert(REQUEST_ID, call.request_id.header());
                    head.extensions.insert(call);
                    let mut response = self.call_api(head, body, peer).await;
                    response
                        .headers_mut()
                        .insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
                    response
                }
            };
        if activity.body_is_unread() {
            close_after(response.headers_mut(), version);
        }
        response
    }
}
