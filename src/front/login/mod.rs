//! What browsers get where `login` is set: the paths under `/.doorward/`, and a redirect or a page for a refusal.

mod answers;
mod navigation;
mod paths;

pub(super) use navigation::{for_navigation, for_nginx};
pub use paths::{Served, SessionCall, serve};
