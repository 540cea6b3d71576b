//! The pipeline, through the proxy and every forward-auth dialect.

#![cfg(test)]

mod assertion;
mod dialects;
mod identity;
mod log;
mod ops;
mod own_errors;
mod refusals;
mod reload;
mod shadow;
#[path = "../support/mod.rs"]
mod support;
mod traces;

use support::{Front, Gateway, Reply, Setup};

const PLAN: &str = "/workspaces/acme/documents/plan";

fn documents() -> Setup {
    Setup::preset("documents")
}

/// What the app learns from an allowed request. An absent header counts as empty.
fn learned(gateway: &Gateway, front: Front, reply: &Reply, name: &str) -> String {
    assert_eq!(reply.status, 200, "{front:?}: {reply:?}");
    match front {
        Front::Proxy => gateway.app.last().header(name).unwrap_or_default().to_owned(),
        _ => reply.header(name).expect("an allow carries every header").to_owned(),
    }
}
