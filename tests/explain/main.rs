//! Explanations, through the API and the command line.

#![cfg(test)]

mod api;
mod apps;
mod command;
mod limits;
#[path = "../support/mod.rs"]
mod support;
mod teams;

use serde_json::Value;
use support::{Client, Reply, Setup};

fn world() -> Setup {
    Setup::new(include_str!("world.yaml")).data(include_str!("data.yaml"))
}

fn ask(client: &Client, body: Value) -> Reply {
    client.post("/v1/explain").json(&body).send()
}

#[track_caller]
fn explain(client: &Client, body: Value) -> Value {
    ask(client, body).assert_status(200).json()
}
