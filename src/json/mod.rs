//! Reading values from JSON bodies, and removing parts of them, without changing how the rest is spelled.

mod cuts;
mod names;
mod strict;
mod value;

pub use cuts::{Cuts, Removal};
pub use names::names_field;
pub use strict::{Merge, Strict};
pub use value::{Json, JsonError, Object};
