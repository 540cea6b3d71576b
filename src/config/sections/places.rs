//! Finds the place where a compiled route was written, to point at it.

use std::path::Path;

use crate::config::yaml::Node;
use crate::model::Map;
use crate::route::Route;

pub(super) struct Places<'a>(Map<(&'a Path, u32), &'a Node>);

impl<'a> Places<'a> {
    pub fn of(routes: &'a Node) -> Self {
        Self(routes.items().map(|at| ((&**at.file(), at.line()), at)).collect())
    }

    pub fn of_route(&self, route: &'a Route) -> Option<&'a Node> {
        self.0.get(&(&*route.source.file, route.source.line)).copied()
    }
}
