//! What the reverse proxy carries, and how it treats slow and broken peers.

#![cfg(test)]

mod answers;
mod drain;
mod frames;
mod git;
mod grpc;
mod heads;
mod http2;
mod http2_apps;
mod large;
mod limits;
mod malformed;
mod proxy_protocol;
mod rewrites;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod tls;
mod upstream;

use std::net::TcpListener;

use support::{Raw, Setup, wait_for};

const OPEN: &str = "routes: [{match: '/{*rest}', access: public}]";

/// An app whose every byte the test writes.
struct ScriptedApp(TcpListener);

impl ScriptedApp {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    fn url(&self) -> String {
        format!("http://{}", self.0.local_addr().unwrap())
    }

    /// A gateway before this app, with only a public route.
    fn behind(&self, more: &str) -> Setup {
        Setup::new(&format!(
            "{OPEN}\nupstream: {{url: '{}', idle_timeout: 1h, {more}}}",
            self.url()
        ))
    }

    #[track_caller]
    fn accept(&self) -> Raw {
        Raw::over(wait_for("the gateway connects", || self.0.accept().ok()).0)
    }

    fn has_caller(&self) -> bool {
        self.0.accept().is_ok()
    }
}

const NO_CONTENT: &str = "HTTP/1.1 204 No Content\r\n\r\n";

fn head(method: &str, more: &str) -> String {
    format!("{method} / HTTP/1.1\r\nHost: app\r\n{more}\r\n")
}

#[track_caller]
fn assert_status(head: &str, status: u16) {
    assert!(head.starts_with(&format!("HTTP/1.1 {status} ")), "{head}");
}
