use std::collections::BTreeSet;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::client::conn::http2::{Builder, SendRequest};
use hyper_util::rt::{TokioExecutor, TokioIo};

use crate::OPEN;
use crate::frames::{END_STREAM, Frames, GOAWAY, HEADERS};
use crate::support::{App, Gateway, PATIENCE, Port, Setup, block_on, eventually};

pub struct Http2(SendRequest<Full<Bytes>>);

impl Http2 {
    pub fn to(gateway: &Gateway) -> Self {
        let address = gateway.address(Port::Proxy);
        Self(block_on(async move {
            let io = TokioIo::new(tokio::net::TcpStream::connect(address).await.unwrap());
            let (sender, driver) = Builder::new(TokioExecutor::new())
                .initial_stream_window_size(1000)
                .handshake(io)
                .await
                .unwrap();
            tokio::spawn(driver);
            sender
        }))
    }

    pub fn send(&mut self, head: http::request::Builder, body: &'static str) -> Incoming {
        block_on(self.0.send_request(head.body(body.into()).unwrap())).unwrap().into_body()
    }
}

pub fn whole(body: Incoming) -> Bytes {
    block_on(async { tokio::time::timeout(PATIENCE, body.collect()).await })
        .unwrap()
        .unwrap()
        .to_bytes()
}

fn before_large_answers(more: &str) -> Gateway {
    let large = Bytes::from(vec![0; 4 << 20]);
    let app = App::answering(move |_| http::Response::new(large.clone()));
    Setup::new(&format!("{OPEN}\nupstream: h2c://{}\n{more}", app.address)).app(app).start()
}

#[test]
fn answers_that_nobody_reads_stall_no_other() {
    let gateway = before_large_answers("");
    let mut deaf = Http2::to(&gateway);
    let _unread = Vec::from_iter((0..40).map(|_| deaf.send(http::Request::get("http://app/"), "")));
    assert_eq!(gateway.proxy().get("/").send().body.len(), 4 << 20);
    assert_eq!(
        BTreeSet::from_iter(gateway.app.take().iter().map(|received| received.peer)).len(),
        2
    );
}

#[test]
fn a_client_that_opens_no_window_is_closed() {
    let gateway = before_large_answers("server: {idle_timeout: 1s}");
    let mut deaf = Http2::to(&gateway);
    let _unread = deaf.send(http::Request::get("http://app/"), "");
    eventually("the client is closed", || deaf.0.is_closed());
}

#[test]
fn an_upgrade_is_ignored_towards_an_http2_app() {
    let gateway = before_large_answers("");
    gateway
        .proxy()
        .get("/")
        .header("connection", "upgrade")
        .header("upgrade", "websocket")
        .send()
        .assert_status(200);
    assert_eq!(gateway.app.last().header("upgrade"), None);
}

#[test]
fn an_idle_client_gets_goaway_before_the_close() {
    let gateway =
        Setup::new(&format!("{OPEN}\nserver: {{idle_timeout: 1s, header_timeout: 1s}}")).start();
    for asks in [true, false] {
        let mut client = Frames::client(gateway.proxy().raw());
        if asks {
            client.request(1, "GET", "/");
            client.next(HEADERS);
        }
        assert_eq!(client.next(GOAWAY).payload[4..], [0; 4]);
        client.0.rest();
    }
}

#[test]
fn the_gateways_own_answer_to_head_has_no_body() {
    let gateway = Setup::new("routes: [{match: /refused, access: authenticated}]").start();
    for port in [Port::Proxy, Port::ForwardAuth, Port::Api, Port::Ops] {
        let mut client = Frames::client(gateway.client(port).raw());
        for (stream, method, ends) in [(1, "HEAD", END_STREAM), (3, "GET", 0)] {
            client.request(stream, method, "/refused");
            assert_eq!(client.next(HEADERS).flags & END_STREAM, ends, "{method} {port:?}");
        }
    }
}
