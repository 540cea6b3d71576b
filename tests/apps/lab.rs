//! One policy and its facts, behind an app whose answers the test writes.

use std::io::Read;
use std::net::TcpListener;
use std::ops::Deref;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use bytes::Bytes;
use http::Response;
use serde_json::Value;

use crate::support::{App, Client, Gateway, Raw, Reply, Request, Setup, token, wait_for};

pub const JSON: &str = "application/json";

const POLICY: &str = "
resources:
  folder:
    actions: {read: [], write: [read], delete: [read], admin: [write, delete]}
    visibility: private
    owner: [admin]
  document:
    actions: {create: [], read: [], write: [read], delete: [read], admin: [write, delete]}
    visibility: private
    owner: [admin]
roles:
  viewer: {allow: [document:read]}
  member: {extends: viewer, allow: [document:create]}
  admin: {extends: member}
";

const DATA: &str = "
workspaces:
  acme: {members: {user:alice: member, user:bob: member, user:vera: viewer, user:adam: admin}}
  globex: {members: {user:gina: member, user:alice: member}}
resources:
  folder/alices: {workspace: acme, owners: [user:alice]}
  folder/bobs: {workspace: acme, owners: [user:bob]}
  folder/shared: {workspace: acme, owners: [user:alice], grants: {user:bob: {allow: [write]}}}
  folder/abroad: {workspace: globex, owners: [user:alice]}
  document/1: {workspace: acme, owners: [user:alice]}
  document/2: {workspace: acme, owners: [user:bob]}
  document/3: {workspace: acme, owners: [user:alice], grants: {user:bob: {allow: [write]}}}
  document/4: {workspace: acme, owners: [user:alice], parent: folder/shared}
  document/9: {workspace: globex, owners: [user:gina]}
";

/// The routes by which [`may`] asks.
const PROBES: &str = "
  - {match: '/probe/documents/{id}', resource: 'document/{id}', action: {GET: read, PATCH: write}}
";

/// `routes` is a list, indented by two spaces.
pub fn setup(routes: &str) -> Setup {
    Setup::new(&format!("{POLICY}routes:{PROBES}{routes}")).data(DATA)
}

/// Dereferences to its gateway.
pub struct Lab {
    gateway: Gateway,
    script: Script,
}

/// What the app answers.
#[derive(Clone, Default)]
pub struct Script(Arc<Mutex<Response<Bytes>>>);

impl Script {
    /// Until it is told otherwise, it answers 200 with an empty object.
    pub fn app(&self) -> App {
        self.answers(200, "{}");
        let answer = self.0.clone();
        App::answering(move |request| match request.target.starts_with("/probe/") {
            true => Response::default(),
            false => answer.lock().unwrap().clone(),
        })
    }

    pub fn answers(&self, status: u16, body: &str) {
        self.answers_with(status, &[("content-type", JSON)], body);
    }

    pub fn answers_with(&self, status: u16, headers: &[(&str, &str)], body: &str) {
        let head = Response::builder().status(status);
        let head = headers.iter().fold(head, |head, (name, value)| head.header(*name, *value));
        *self.0.lock().unwrap() = head.body(Bytes::from(body.to_owned())).unwrap();
    }
}

impl Lab {
    pub fn new(routes: &str) -> Self {
        Self::of(setup(routes))
    }

    pub fn of(setup: Setup) -> Self {
        let script = Script::default();
        Self { gateway: setup.app(script.app()).start(), script }
    }

    pub fn answers(&self, status: u16, body: &str) {
        self.script.answers(status, body);
    }

    pub fn answers_with(&self, status: u16, headers: &[(&str, &str)], body: &str) {
        self.script.answers_with(status, headers, body);
    }

    pub fn user(&self, name: &str) -> Client {
        signed_in(self.proxy(), name)
    }

    pub fn may(&self, user: &str, action: &str, document: &str) -> bool {
        may(self.proxy(), user, action, document)
    }

    pub fn record(&self, resource: &str) -> Option<Value> {
        record(&self.service(), resource)
    }

    /// The gateway answers with this code, and the app hears nothing.
    #[track_caller]
    pub fn refuses(&self, request: Request, code: &str) -> Reply {
        self.app.take();
        let reply = request.send();
        let received = self.app.take();
        assert!(received.is_empty(), "instead of {code}, the app got {received:?}");
        assert_code(&reply, code);
        reply
    }
}

impl Deref for Lab {
    type Target = Gateway;

    fn deref(&self) -> &Gateway {
        &self.gateway
    }
}

pub fn signed_in(client: Client, name: &str) -> Client {
    client.with_header("authorization", &format!("Bearer {}", token(name)))
}

/// Whether the gateway would pass this user's `read` or `write` on to the app.
#[track_caller]
pub fn may(proxy: Client, user: &str, action: &str, document: &str) -> bool {
    let method = if action == "read" { "GET" } else { "PATCH" };
    let reply = signed_in(proxy, user).request(method, &format!("/probe/documents/{document}"));
    match reply.send().outcome().as_str() {
        "allow" => true,
        "PERMISSION_DENIED" => false,
        other => panic!("asking whether {user} may {action} {document} gave {other}"),
    }
}

#[track_caller]
pub fn record(service: &Client, resource: &str) -> Option<Value> {
    let reply = service.get(&format!("/v1/resources/{resource}")).send();
    (reply.status != 404).then(|| reply.assert_status(200).json())
}

#[track_caller]
pub fn assert_code(reply: &Reply, code: &str) {
    let status = match code {
        "BAD_REQUEST" => 400,
        "TOKEN_MISSING" | "TOKEN_INVALID" => 401,
        "CONFLICT" => 409,
        "PAYLOAD_TOO_LARGE" => 413,
        "UNSUPPORTED_MEDIA_TYPE" => 415,
        "REGISTRATION_FAILED" | "UPSTREAM_UNREADABLE" | "UPSTREAM_UNAVAILABLE" => 502,
        "AUTHZ_UNAVAILABLE" => 503,
        _ => 403,
    };
    assert_eq!((reply.status, reply.outcome().as_str()), (status, code), "{reply:?}");
}

/// The request with a JSON body, spelled just so.
pub fn spelled(request: Request, body: impl AsRef<[u8]>) -> Request {
    request.header("content-type", JSON).body(body.as_ref().to_vec())
}

/// Why a configuration does not load.
#[track_caller]
pub fn load_error(setup: Setup) -> String {
    let checked = setup.store(crate::support::Store::File).build();
    let text = crate::support::read(checked.path("doorward.yaml"));
    checked.write("doorward.yaml", text.replace("file:data.yaml", "sqlite:doorward.db"));
    let output = checked.run(&["check"]);
    assert_ne!(output.code, Some(0), "it loads:\n{}{}", output.stdout, output.stderr);
    // The report wraps its lines.
    let report = format!("{} {}", output.stdout, output.stderr);
    let prose = report.lines().filter(|line| !line.trim_start().starts_with(char::is_numeric));
    Vec::from_iter(prose.flat_map(str::split_whitespace).filter(|word| *word != "│")).join(" ")
}

/// An app that holds each request until the test answers it, or hangs up.
pub struct HeldApp(TcpListener);

pub struct Held(Raw);

impl HeldApp {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    pub fn upstream(&self) -> String {
        format!("upstream: http://{}", self.0.local_addr().unwrap())
    }

    /// Waits for the whole of the next request.
    #[track_caller]
    pub fn next(&self) -> Held {
        wait_for("the app gets a request", || self.waiting())
    }

    pub fn waiting(&self) -> Option<Held> {
        let (stream, _) = self.0.accept().ok()?;
        stream.set_nonblocking(false).unwrap();
        let mut raw = Raw::over(stream);
        let head = raw.head().to_lowercase();
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        raw.0.read_exact(&mut vec![0; length.map_or(0, |it| it.parse().unwrap())]).unwrap();
        Some(Held(raw))
    }

    /// As [`may`].
    #[track_caller]
    pub fn may(&self, proxy: Client, user: &str, action: &str, document: &str) -> bool {
        thread::scope(|scope| {
            let asking = scope.spawn(|| may(proxy, user, action, document));
            wait_for("the probe is answered", || {
                self.waiting().into_iter().for_each(|held| held.answer(200, "{}"));
                asking.is_finished().then_some(())
            });
            asking.join().unwrap()
        })
    }
}

impl Held {
    pub fn answer(self, status: u16, body: &str) {
        self.answer_in_part(status, body, body.len());
    }

    /// Hangs up after so many bytes of the body.
    pub fn answer_in_part(mut self, status: u16, body: &str, sent: usize) {
        let head = format!(
            "HTTP/1.1 {status} \r\nconnection: close\r\ncontent-type: {JSON}\r\ncontent-length: {}\r\n\r\n",
            body.len()
        );
        self.0.send([head.as_bytes(), &body.as_bytes()[..sent]].concat());
    }
}

/// A request whose answer is fetched later.
pub struct Pending(JoinHandle<Option<Reply>>);

impl Pending {
    pub fn send(request: Request) -> Self {
        Self(thread::spawn(|| request.try_send().ok()))
    }

    pub fn is_over(&self) -> bool {
        self.0.is_finished()
    }

    /// `None` if the connection broke.
    pub fn outcome(self) -> Option<Reply> {
        self.0.join().unwrap()
    }

    #[track_caller]
    pub fn reply(self) -> Reply {
        self.outcome().expect("the request got no answer")
    }
}

/// A connection on which the user has sent a head that announces `length` bytes of JSON.
pub fn announce(proxy: &Client, user: &str, method_and_path: &str, length: usize) -> Raw {
    let mut raw = proxy.raw();
    raw.send(format!(
        "{method_and_path} HTTP/1.1\r\nhost: app.test\r\nauthorization: Bearer {}\r\n\
         content-type: {JSON}\r\ncontent-length: {length}\r\n\r\n",
        token(user)
    ));
    raw
}
