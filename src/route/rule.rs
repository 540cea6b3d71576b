//! One route, as the configuration states it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use http::Method;

use super::{Actions, HostPattern, Inspection, Mcp, Pattern, RouteAccess, Template};
use crate::model::Name;
use crate::settings::Mode;

#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub source: RouteLocation,
    pub pattern: Pattern,
    pub host: Option<HostPattern>,
    pub access: RouteAccess,
    /// Where this is `None`, the router fills in a capture called `workspace`.
    pub workspace: Option<Template>,
    pub scopes: Vec<String>,
    pub anonymous: bool,
    pub encoded_slashes: bool,
    pub empty_segments: bool,
    pub backslashes: bool,
    pub audit: bool,
    /// A 403 is answered as 404.
    pub hide: bool,
    pub close_on_expiry: bool,
    pub mode: Mode,
    /// A position in the settings' upstreams.
    pub upstream: Option<usize>,
    /// The pattern's first segments, which the proxy removes from the path. It has no final slash.
    pub strip_prefix: Option<String>,
    /// The query parameters that it accepts, with those that it reads. `None`: any.
    pub query: Option<Vec<Name>>,
    /// `None` for a route that one decision settles, and whose bodies only stream.
    pub inspection: Option<Box<Inspection>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RouteLocation {
    pub file: Arc<Path>,
    pub line: u32,
}

impl Route {
    /// An enforced route for any host, with every option off.
    pub fn new(source: RouteLocation, pattern: Pattern, access: RouteAccess) -> Self {
        Self {
            source,
            pattern,
            host: None,
            access,
            workspace: None,
            scopes: Vec::new(),
            anonymous: false,
            encoded_slashes: false,
            empty_segments: false,
            backslashes: false,
            audit: false,
            hide: false,
            close_on_expiry: false,
            mode: Mode::Enforce,
            upstream: None,
            strip_prefix: None,
            query: None,
            inspection: None,
        }
    }

    /// The methods that the route names, or `None` if it takes any.
    pub fn methods(&self) -> Option<Vec<Method>> {
        let named = self.pattern.methods();
        match &self.access {
            RouteAccess::Resource { action: actions @ Actions::ByMethod(pairs), .. } => {
                Some(match named {
                    [] => pairs.iter().map(|(method, _)| method.clone()).collect(),
                    _ => named
                        .iter()
                        .filter(|method| actions.of(method).is_some())
                        .cloned()
                        .collect(),
                })
            }
            _ => (!named.is_empty()).then(|| named.to_vec()),
        }
    }

    /// The names of the host's captures, then the path's.
    pub fn captures(&self) -> impl Iterator<Item = &str> {
        self.host.iter().flat_map(HostPattern::captures).chain(self.pattern.captures())
    }

    /// The route's `workspace`, or else its capture of that name.
    pub fn workspace_template(&self) -> Option<Template> {
        let captured = || Template::parse("{workspace}", &Vec::from_iter(self.captures())).ok();
        self.workspace.clone().or_else(captured)
    }

    /// What the app gets of a path that this route matched. Segments are counted, not compared, because the request
    /// may spell the prefix in another way than the pattern does.
    pub fn path_for_app<'a>(&self, path: &'a str) -> &'a str {
        let Some(prefix) = &self.strip_prefix else { return path };
        let rest = path.match_indices('/').nth(prefix.matches('/').count());
        rest.and_then(|(start, _)| path.get(start..)).unwrap_or("/")
    }

    pub fn id_template(&self) -> Option<&Template> {
        self.access.id_template()
    }

    /// All that name a workspace or a resource.
    pub fn templates(&self) -> impl Iterator<Item = &Template> {
        let further = self.inspection.iter().flat_map(|inspection| inspection.templates());
        self.workspace.iter().chain(self.id_template()).chain(further)
    }

    /// Whether an id comes from the request's JSON.
    pub fn reads_body(&self) -> bool {
        self.templates().any(Template::reads_body)
    }

    /// Whether it has `registers`, `unregisters` or `moves_to`.
    pub fn changes_records(&self) -> bool {
        self.inspection.as_ref().is_some_and(|it| it.change.is_some())
    }

    pub fn mcp(&self) -> Option<&Mcp> {
        self.inspection.as_ref()?.mcp.as_ref()
    }

    /// Whether it needs a body or an answer, which forward-auth does not see.
    pub fn needs_proxy(&self) -> bool {
        self.inspection.as_ref().is_some_and(|it| it.needs_proxy() || self.reads_body())
    }

    /// Whether some path with an empty segment can pass. Only a `{*rest}` can hold one, and in an id it would name
    /// something else once the slashes are merged.
    pub fn can_hold_empty_segments(&self) -> bool {
        self.pattern.rest().is_some_and(|rest| !self.depends_on(rest))
    }

    /// Whether this capture is part of the workspace or of a resource id.
    pub(super) fn depends_on(&self, capture: &str) -> bool {
        self.templates().any(|template| template.uses(capture))
    }
}

impl fmt::Display for RouteLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file.display(), self.line)
    }
}
