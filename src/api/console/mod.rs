//! The console: a page that holds no data, and what it fetches with a service key.

mod data;

use axum::response::Redirect;
use axum::routing::get;
use http::header;

use crate::gateway::Live;

/// Trusted Types make the browser refuse any text as markup, should a script ever offer some.
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";

const FILES: [(&str, &str, &str); 12] = [
    ("", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("base.css", STYLE, include_str!("page/base.css")),
    ("views.css", STYLE, include_str!("page/views.css")),
    ("main.js", SCRIPT, include_str!("page/main.js")),
    ("api.js", SCRIPT, include_str!("page/api.js")),
    ("dom.js", SCRIPT, include_str!("page/dom.js")),
    ("trial.js", SCRIPT, include_str!("page/trial.js")),
    ("story.js", SCRIPT, include_str!("page/story.js")),
    ("refusals.js", SCRIPT, include_str!("page/refusals.js")),
    ("roles.js", SCRIPT, include_str!("page/roles.js")),
    ("routes.js", SCRIPT, include_str!("page/routes.js")),
];

/// Every link is relative, so the console also works where a proxy serves the API under a prefix.
pub fn routes() -> axum::Router<Live> {
    let router = axum::Router::new()
        .route("/", get(Redirect::temporary("console/")))
        .route("/console", get(Redirect::temporary("console/")))
        .route("/console/data/policy", get(data::policy))
        .route("/console/data/refusals", get(data::refusals));
    FILES.into_iter().fold(router, |router, (name, media_type, text)| {
        let headers = [
            (header::CONTENT_TYPE, media_type),
            (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::REFERRER_POLICY, "no-referrer"),
        ];
        router.route(&format!("/console/{name}"), get((headers, text)))
    })
}
