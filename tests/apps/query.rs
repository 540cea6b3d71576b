//! The parameters that a route accepts.

use crate::lab::Lab;

const ROUTES: &str = "
  - {match: GET /listed, access: authenticated, query: [page, sort]}
  - {match: GET /silent, access: authenticated}
  - {match: GET /reading, resource: 'document/{query.id}', action: read}
  - {match: GET /any, access: authenticated, query: any}
  - {match: GET /public, access: public}
";

const FILTERED: &str = "
  - {match: 'GET /w/{workspace}', access: member, filter: {resource: 'document/{item.id}', action: read}}
";

#[test]
fn a_route_with_query_accepts_only_what_it_lists() {
    let lab = Lab::new(ROUTES);
    let get = |target: &str| lab.user("bob").get(target);
    for target in ["/listed", "/listed?", "/listed?page=2", "/listed?sort=a%20b&page=2"] {
        get(target).send().assert_status(200);
        assert_eq!(lab.app.last().target, target);
    }
    for query in [
        "embed=documents",
        "page=2&callback",
        "Page=2",
        "page[gt]=2",
        "page.x=2",
        "page=2;embed=documents",
        "page=2&&%65mbed=documents",
    ] {
        lab.refuses(get(&format!("/listed?{query}")), "BAD_REQUEST");
    }
    get("/silent?embed=documents").send().assert_status(200);
}

#[test]
fn one_filter_closes_the_query_of_every_route_that_is_not_public() {
    let lab = Lab::new(&format!("{ROUTES}{FILTERED}"));
    let get = |target| lab.user("bob").get(target);
    for target in ["/silent?embed=a", "/reading?id=2&embed=a", "/w/acme?embed=a"] {
        lab.refuses(get(target), "BAD_REQUEST");
    }
    for target in ["/silent", "/reading?id=2", "/any?embed=a", "/public?embed=a"] {
        get(target).send().assert_status(200);
    }
}
