//! A gateway with a given policy and data, called as a client calls it.

use std::convert::Infallible;
use std::path::Path;
use std::sync::Arc;

use doorward::clock::Clock;
use doorward::model::{Data, Timestamp};
use doorward::server::{Port, Server};
use doorward::store::Store;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::call::{Call, TOKEN_SECRET, UNLIMITED};
use super::worlds::{ENDS, START, WORKSPACES, time};
use crate::support::{AUDIENCE, Client, ISSUER, Reply, SERVICE_KEY, block_on, eventually};

pub struct Lab {
    // Declared first, so that they stop before the folder goes.
    servers: Vec<Server>,
    store: Store,
    clock: Clock,
    folder: TempDir,
}

impl Lab {
    pub fn new(policy: &Value, data: &Value) -> Self {
        Self::on("sqlite:doorward.db", policy, data).expect("the store takes the data")
    }

    /// `None`: the store refuses the data, as it may after shrinking.
    pub fn on(url: &str, policy: &Value, data: &Value) -> Option<Self> {
        let in_memory = Some(Path::new("/dev/shm")).filter(|path| path.is_dir());
        let folder = in_memory.map_or_else(TempDir::new, TempDir::new_in).unwrap();
        let limited = WORKSPACES.map(|name| (name, Some([name])));
        let keys = limited.into_iter().chain([(UNLIMITED, None)]).map(|(name, workspaces)| {
            let mut key = json!({"name": name, "key": secret(name), "access": "write"});
            workspaces.into_iter().for_each(|listed| key["workspaces"] = json!(listed));
            key
        });
        let mut config = json!({
            "version": 1,
            "listen": {"api": "127.0.0.1:0", "ops": "127.0.0.1:0"},
            "server": {"workers": 1, "drain_delay": "0s"},
            "store": url,
            "service_keys": Vec::from_iter(keys),
            "issuers": [{
                "issuer": ISSUER, "audience": AUDIENCE, "secret": TOKEN_SECRET, "trust_email": true,
                "claims": {"workspace": "wid", "roles": "wrole"},
            }],
        });
        // Reading the configuration without the policy is quicker, and names the same store.
        let file = folder.path().join("doorward.yaml");
        std::fs::write(&file, config.to_string()).unwrap();
        let settings = doorward::config::load(&file).unwrap().settings.store;
        config.as_object_mut().unwrap().extend(policy.as_object().unwrap().clone());
        std::fs::write(&file, config.to_string()).unwrap();

        let data: Data = serde_json::from_value(data.clone()).unwrap();
        let store = block_on(async move {
            let store = Store::open(&settings).await.unwrap();
            store.replace(data).await.ok().map(|_| store)
        })?;
        let mut lab = Self { servers: Vec::new(), store, clock: Clock::default(), folder };
        lab.move_clock_to(time(START));
        lab.add_gateway();
        Some(lab)
    }

    pub fn add_gateway(&mut self) {
        let file = self.folder.path().join("doorward.yaml");
        let server = Server::start(&file, self.clock.clone()).unwrap();
        let ops = Client::new(server.address(Port::Ops).unwrap());
        eventually("the gateway is ready", || ops.get("/readyz").send().status == 200);
        self.servers.push(server);
    }

    /// The write path without listeners, on the same store and clock.
    pub fn offline(&self) -> Arc<doorward::gateway::Gateway> {
        let config = doorward::config::load(&self.folder.path().join("doorward.yaml")).unwrap();
        let (store, clock) = (self.store.clone(), self.clock.clone());
        block_on(async move { Arc::new(doorward::server::offline(config, store, clock).unwrap()) })
    }

    pub fn now(&self) -> Timestamp {
        self.clock.now()
    }

    pub fn move_clock_to(&self, time: Timestamp) {
        self.clock.advance(time.since(self.clock.now()));
    }

    pub fn send(&self, call: &Call) -> Reply {
        self.move_clock_to(call.at);
        self.send_to(0, call, "request")
    }

    pub fn send_to(&self, gateway: usize, call: &Call, request_id: &str) -> Reply {
        let client = Client::new(self.servers[gateway].address(Port::Api).unwrap());
        let mut request =
            client.request(call.method, &call.path).header("x-request-id", request_id);
        if let Some(name) = call.key {
            request = request.header("x-service-key", &secret(name));
        }
        if let Some(token) = call.signed_token() {
            request = request.token(&token);
        }
        if call.body.is_null() { request.send() } else { request.json(&call.body).send() }
    }

    /// The entries of the audit trail that the query selects, newest first.
    pub fn trail(&self, query: &str) -> Vec<Value> {
        let client = Client::new(self.servers[0].address(Port::Api).unwrap());
        let request = client.get(&format!("/v1/audit?{query}"));
        let page = request.header("x-service-key", &secret(UNLIMITED)).send().assert_status(200);
        page.json()["items"].as_array().unwrap().clone()
    }

    pub fn export(&self) -> Data {
        let store = self.store.clone();
        block_on(async move {
            let mut data = Data::default();
            let keep = |entry| {
                data.insert(entry);
                Ok::<_, Infallible>(())
            };
            assert!(store.export(keep).await.is_ok());
            data
        })
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let store = self.store.clone();
        block_on(async move { store.close().await });
    }
}

fn secret(key: &str) -> String {
    format!("{SERVICE_KEY}-{key}")
}

/// Without what differs between two runs of the same calls: revisions, cursors, random ids and readings of the clock.
pub fn comparable(value: &Value) -> Value {
    const VARYING: [&str; 4] = ["revision", "etag", "next_cursor", "next_token"];
    match value {
        Value::Object(fields) => (fields.iter())
            .filter(|(name, _)| !VARYING.contains(&name.as_str()))
            .map(|(name, value)| (name.clone(), comparable(value)))
            .collect(),
        Value::Array(items) => items.iter().map(comparable).collect(),
        Value::String(text) if text.parse::<uuid::Uuid>().is_ok() => json!("a uuid"),
        Value::String(text) if text.starts_with("20") && !ENDS.contains(&text.as_str()) => {
            if text.parse::<Timestamp>().is_ok() { json!("a time") } else { value.clone() }
        }
        _ => value.clone(),
    }
}
