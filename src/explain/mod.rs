//! Trials: deciding a request that no client has sent, and explaining the answer.

mod ask;
mod assemble;
mod explanation;
mod key_scope;
mod plan;
mod resource;
mod route;
mod route_keys;
mod rule;
mod standing;
mod step;
mod story;
mod text;
mod trial;
mod verdict;
mod who;

pub use ask::{Ask, RequestLine, TrialBody, TrialError, header_map, json_text};
pub use assemble::ExplainError;
pub use explanation::Explanation;
pub use key_scope::KeyScope;
pub use plan::{ChangeView, PlanView};
pub use route::RouteView;
pub use route_keys::{access_text, further_types, route_keys};
pub use text::{Text, plain};
pub use trial::{Rehearsal, Sender, Trial};
pub use verdict::Verdict;
pub use who::{Claimed, Who};
