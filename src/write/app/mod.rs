//! Keeping the store in step with what requests create, delete and move in the app.
//!
//! The app and the store share no transaction. So [`follow`] makes one write before the app is called and one after
//! its answer, each a [`step`] on the one write path, and [`repairs`] keeps track of what went wrong in between.

mod follow;
pub(super) mod repairs;
pub(super) mod step;
