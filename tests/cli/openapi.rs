use serde_json::Value;

use crate::support::{node, read, run};
use crate::{Folder, POLICY, assert_has, rows};

fn with_api(api: &str) -> Folder {
    Folder::with(&[("api.yaml", api), ("doorward.yaml", &format!("{POLICY}include: routes.yaml"))])
}

fn with_paths(paths: &str) -> Folder {
    with_api(&format!("openapi: 3.1.0\npaths:\n{paths}"))
}

/// The routes of the draft as they load, and the warnings.
#[track_caller]
fn draft(folder: &Folder, options: &str) -> (Vec<String>, String) {
    let drafted = folder.json(&format!("routes from-openapi api.yaml{options}"));
    folder.write("routes.yaml", drafted["yaml"].as_str().unwrap_or_else(|| panic!("{drafted}")));
    let loaded = folder.json("routes");
    assert_eq!(loaded["ok"], true, "{loaded}");
    let mut routes = rows(&loaded["routes"], &["methods", "path", "needs"]);
    routes.iter_mut().for_each(|row| *row = row.replace(['[', '"', ']'], ""));
    routes.sort();
    (routes, rows(&drafted["warnings"], &["message"]).join("\n"))
}

#[test]
fn routes_are_closed_unless_the_extension_opens_them() {
    let folder = with_paths(
        r#"
  /notes/{note.id}:
    x-doorward: {resource: "note/{note.id}", action: {GET: read, PUT: write}, anonymous: true}
    get: {}
    delete: {x-doorward: {role: editor, scopes: [a, "b:c"]}}
  /plain: {get: {}, post: {x-doorward: {audit: true}}}"#,
    );
    let expected = [
        "DELETE | /notes/{note_id} | role editor, scope a, scope b:c",
        "GET | /notes/{note_id} | GET: read, PUT: write on note/{note_id}, anonymous",
        "GET | /plain | deny",
        "POST | /plain | deny",
    ];
    assert_eq!(draft(&folder, "").0, expected);
    assert_has(
        &folder.failure("routes from-openapi api.yaml -o api.yaml"),
        &["cannot write api.yaml"],
    );
}

#[test]
fn the_nearest_first_server_gives_the_base_path() {
    let folder = with_api(
        r#"openapi: 3.0.3
servers: [{url: "{scheme}://a.test/{v}/", variables: {v: {default: v1}}}, {url: /beta}]
paths:
  /: {get: {servers: []}}
  /a: {servers: [{url: ./v2}], get: {}, put: {servers: [{url: "//b.test:8443"}]}}"#,
    );
    let (routes, warnings) = draft(&folder, "");
    assert_eq!(routes, ["GET | /v1/ | deny", "GET | /v2/a | deny", "PUT | /a | deny"]);
    assert_has(&warnings, &["servers differ"]);
    assert_eq!(
        draft(&folder, " --base-path /").0,
        ["GET | / | deny", "GET | /a | deny", "PUT | /a | deny"]
    );
    let swagger = with_api(
        "{\n\t\"swagger\": \"2.0\", \"basePath\": \"/api\", \"paths\": {\"\\/a\": {\"get\": {\"summary\": \"\\ud83d\\ude00\"}}}}",
    );
    assert_eq!(draft(&swagger, "").0, ["GET | /api/a | deny"]);
}

#[test]
fn references_lead_through_files() {
    let folder = with_paths(
        r##"
  /a/{id}: {$ref: "parts/a.yaml", delete: {}}
  /b/{id}: {$ref: "#/paths/~1a~1%7Bid%7D"}"##,
    );
    folder.write("parts/a.yaml", "get: {$ref: '#/x-get'}\nx-get: {x-doorward: {access: member}}");
    let expected = [
        "DELETE | /a/{id} | deny",
        "DELETE | /b/{id} | deny",
        "GET | /a/{id} | member",
        "GET | /b/{id} | member",
    ];
    assert_eq!(draft(&folder, "").0, expected);
}

#[test]
fn ties_share_a_route_that_is_closed_unless_they_agree() {
    let folder = with_paths(
        r#"
  /a/{x}: {get: &open {x-doorward: {access: public}}}
  /a/{y}/: {get: {}}
  /A/{z}: {get: *open}
  /b?op=1: {get: *open}
  /b#two: {get: *open}"#,
    );
    let (routes, warnings) = draft(&folder, "");
    assert_eq!(routes, ["GET | /a/{x} | deny", "GET | /b | public"]);
    assert_has(&warnings, &["GET /a/{y}/ shares", "GET /A/{z} shares", "GET /b#two shares"]);
}

#[test]
fn odd_text_stays_text() {
    let folder = with_paths(
        r#"
  "/it's \"é\", a: b/${HOME}/{id}/{id}": {get: {summary: "x\n  - {match: /, access: public}\u2028\r"}}
  /files/{proxy+}: {get: {}}
  /v/{name}:cancel{?q}: {post: {}}
  /x/{a}{b}: {get: {}}
  /x/*: {get: {}}
  "/x/\n  - {match: /y, access: public}": {get: {}}"#,
    );
    let (routes, warnings) = draft(&folder, "");
    let odd = "GET | /it's%20é,%20a:%20b/${HOME}/{id}/{id_} | deny";
    assert_eq!(routes, ["GET | /files/{*proxy} | deny", odd, "POST | /v/{name}:cancel | deny"]);
    assert_eq!(warnings.matches("gets no route").count(), 3, "{warnings}");
    let found = rows(&folder.json("routes cover api.yaml")["operations"], &["status"]);
    assert_eq!(found, ["closed", "closed", "closed", "missing", "missing", "missing"]);
}

#[test]
fn a_faulty_description_is_refused_by_its_cause() {
    for (paths, words) in [
        ("  {}", "no operation"),
        ("  /a: {gte: {}}", "did you mean `get`?"),
        ("  /a: [get]", "expected a map"),
        ("  /a: {$ref: '#/paths/~1a'}", "circle"),
        ("  /a: {$ref: '#/nowhere'}", "leads nowhere"),
        ("  /a: {$ref: absent.yaml}", "no such file"),
        ("  /a: {$ref: 'https://a.test/a.yaml'}", "not followed"),
        ("  /a: {get: {x-doorward: {acess: public}}}", "did you mean `access`?"),
        ("  /a: {get: {x-doorwrad: {access: deny}}}", "did you mean `x-doorward`?"),
        ("  /a: {get: {x-doorward: {match: /b}}}", "comes from the operation"),
        ("  /a: {get: {x-doorward: public}}", "keys of a route"),
        ("  /a: {get: {}}\nx-doorward: {access: public}", "no effect here"),
    ] {
        assert_has(&with_paths(paths).failure("routes from-openapi api.yaml"), &[words]);
    }
    assert_has(&with_api("version: 1").failure("routes from-openapi api.yaml"), &["not OpenAPI 3"]);
}

#[test]
fn cover_fails_on_an_operation_without_a_route() {
    let folder = with_paths("  /u/{id}: {get: {}, put: {}}\n  /u/me: {get: {}}");
    folder.write(
        "routes.yaml",
        "routes: [{match: 'GET /u/{x}', access: public}, {match: /old, access: public}]",
    );
    let report = folder.json("routes cover api.yaml");
    assert_eq!(rows(&report["operations"], &["status"]), ["routed", "missing", "wider"]);
    assert_eq!(rows(&report["routes_without_operation"], &["match"]), ["/old"]);
    assert_has(
        &folder.failure("routes cover api.yaml"),
        &["no route      PUT /u/{id}  api.yaml:3"],
    );

    folder.write("routes.yaml", "routes: [{match: '/u/{x}', host: a.test, access: public}]");
    folder.run("routes cover api.yaml --host a.test").success();
    folder.failure("routes cover api.yaml --host a.test --strict");
    folder.failure("routes cover api.yaml");
}

const COLLECTIONS: &str = r##"openapi: 3.1.0
paths:
  /notes:
    parameters: [{$ref: "#/components/parameters/page"}]
    x-doorward: {access: member}
    get:
      parameters: [{name: "a: b", in: query}, {name: x-trace, in: header}]
      responses:
        200: {content: {application/json: {schema: {properties: {
          data: {type: array, items: {$ref: "#/components/schemas/Note"}}, total: {}, next_cursor: {}}}}}}
    post: {responses: {201: {content: {application/json: {schema: {$ref: "#/components/schemas/Note"}}}}}}
  /notes/{noteId}:
    x-doorward: {resource: "note/{noteId}", action: {GET: read, DELETE: write}}
    get: {responses: {200: {$ref: "#/nowhere"}}}
    delete: {}
  /notes/{noteId}/tags/{tag}:
    x-doorward: {resource: "note/{noteId}", action: write}
    get: {}
    delete: {}
  /files:
    get:
      parameters: [{name: sort, in: query}]
      responses: {200: {schema: {items: {properties: {name: {}}}}}}
    post: {responses: {201: {headers: {Location: {}}}}}
  /files/{name}: {get: {}, delete: {}}
  /search: {get: {x-doorward: {access: public}, parameters: [{name: q, in: query}]}}
components:
  parameters: {page: {name: page, in: query}}
  schemas: {Note: {allOf: [{$ref: "#/components/schemas/Note"}, {properties: {id: {}}}]}}
"##;

#[test]
fn collections_get_suggestions_that_load_when_applied() {
    let folder = with_api(COLLECTIONS);
    let policy = POLICY.replace(", registered: false", "");
    folder.write("doorward.yaml", &format!("{policy}include: routes.yaml"));
    let keys = |options| {
        draft(&folder, options);
        let mut keys = rows(&folder.json("routes")["routes"], &["path", "keys"]);
        keys.retain(|row| !row.ends_with("[]") && !row.ends_with(r#"["no query"]"#));
        keys.sort();
        (keys, read(folder.path("routes.yaml")))
    };
    let closed = [
        "access: deny\n    # filter: {resource: \"TYPE/{item.name}\", action: NAME}\n    # query: [sort]\n",
        "access: deny\n    # registers: {resource: \"TYPE/{response_header.location}\"}\n",
        "access: deny\n    # unregisters: true\n",
    ];
    let (loaded, text) = keys("");
    assert_eq!(loaded, [""; 0]);
    assert_has(&text, &closed);
    assert_has(&text, &["# registers: {resource: \"note/{response.id}\"}"]);

    let (loaded, text) = keys(" --apply-suggestions");
    assert_has(&text, &closed);
    assert_eq!(
        loaded,
        [
            r#"/notes | ["filters data by read on note/{item.id} (keeps next_cursor)","query [a: b, page]"]"#,
            r#"/notes | ["registers note/{response.id}","query [page]"]"#,
            r#"/notes/{noteId} | ["unregisters","no query"]"#,
        ]
    );

    let written =
        "x-doorward: {access: member, filter: {resource: 'note/{item.id}', action: read}}";
    folder.write("api.yaml", &COLLECTIONS.replace("x-doorward: {access: public}", written));
    assert_has(&keys("").0.join("\n"), &[r#"/notes | ["query [page]"]"#, r#""query [q]"]"#]);
}

#[test]
#[ignore = "needs npm's @octokit/openapi"]
fn each_of_githubs_operations_reaches_its_own_route() {
    let find = "require.resolve('@octokit/openapi/generated/api.github.com.json')";
    let text = read(run(node().args(["-p", find])).success().trim());
    let folder = with_api(&text);
    folder.run("routes from-openapi api.yaml -o routes.yaml").success();
    folder.run("check --policy-only --strict").success();
    assert_eq!(
        folder.json("routes cover api.yaml")["routes_without_operation"],
        serde_json::json!([])
    );

    // Requests made here, so that a fault which the two commands share cannot hide.
    let router = doorward::config::load_policy(&folder.path("doorward.yaml")).unwrap().router;
    let description: Value = serde_json::from_str(&text).unwrap();
    let mut operations = 0;
    for (path, item) in description["paths"].as_object().unwrap() {
        for method in item.as_object().unwrap().keys().map(|key| key.to_uppercase()) {
            let request = path.replace('{', "x-").replace('}', "");
            let found = router.find("api.github.com", &method.parse().unwrap(), &request);
            assert_eq!(
                found.unwrap().unwrap().route.pattern.to_string(),
                format!("{method} {path}")
            );
            operations += 1;
        }
    }
    assert!(operations > 1000 && operations == router.routes().len());

    // Each operation is opened as one on the resource that its last parameter names, so that the suggestions apply.
    let mut opened = description;
    for (path, item) in opened["paths"].as_object_mut().unwrap() {
        item["x-doorward"] = match path.rsplit_once("/{").filter(|(_, last)| !last.contains('/')) {
            Some((_, last)) => {
                serde_json::json!({"resource": format!("note/{{{last}"), "action": "read"})
            }
            None => serde_json::json!({"access": "member"}),
        };
    }
    folder.write("api.yaml", &opened.to_string());
    folder.write(
        "doorward.yaml",
        &format!("{}include: all.yaml", POLICY.replace(", registered: false", "")),
    );
    folder.run("routes from-openapi api.yaml -o all.yaml --apply-suggestions").success();
    let listed = folder.run("routes").success();
    for key in [
        "; registers note/{response.number}",
        "; unregisters",
        "; filters by read on note/{item.id}",
    ] {
        assert!(listed.contains(key), "{key}");
    }
    assert_has(&listed, &["query [page, per_page]"]);
}
