//! Apps that know nothing of permissions, protected by the route file alone.

#![cfg(test)]

#[path = "../support/mod.rs"]
mod support;

#[allow(dead_code, reason = "this crate needs only some kinds of choice")]
#[path = "../management/properties/dice.rs"]
mod dice;

mod bodies;
mod detours;
mod faults;
mod fields;
mod filter;
mod filter_random;
mod json_server;
mod lab;
mod mcp;
mod mcp_sdk;
mod modes;
mod moves_to;
mod parsers;
mod query;
mod registers;
mod reservations;
mod round_trips;
mod unregisters;
