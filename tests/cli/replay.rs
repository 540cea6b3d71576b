use serde_json::json;

use crate::support::{Setup, sign, token};
use crate::{Folder, POLICY, assert_has, rows};

#[test]
fn a_real_log_replays_with_what_its_tokens_said() {
    let routes = r#"routes:
  - {match: "/w/{workspace}/a", access: member, scopes: a}
  - {match: /q, access: member, workspace: "{query.w}"}
  - {match: /open, access: public}
  - {match: /mine, access: member, workspace: "{claim.wid}"}
  - {match: /gone, access: public}
issuers: [{issuer: $ISSUER, audience: $AUDIENCE, jwks_file: jwks.json, claims: {workspace: wid, roles: wrole}}]"#;
    let data = "version: 1\nworkspaces: {w: {sso_required: true, members: {group:eng: editor}}}";
    let old = format!("{POLICY}{routes}");
    let gateway = Setup::new(&old).with("log: {decisions: all}").data(data).spawn();
    let ann = sign(
        json!({"sub": "ann", "wid": "w", "wrole": "reader", "amr": ["sso"], "scope": "a b", "pet": "gerbil"}),
    );
    let eng = sign(json!({"sub": "ed", "groups": ["eng"], "amr": ["sso"], "scp": ["a"]}));
    for (path, token, outcome) in [
        ("/w/w/a?key=walrus", &*ann, "allow"),
        ("/w/w/a", &ann, "allow"),
        ("/w/w/a", &eng, "allow"),
        ("/w/w/a", &token("sam"), "INSUFFICIENT_SCOPE"),
        ("/w/w/a", "junk", "TOKEN_INVALID"),
        ("/q?w=w", &ann, "allow"),
        ("/mine", &ann, "allow"),
        ("/open", &ann, "allow"),
        ("/gone", &ann, "allow"),
    ] {
        assert_eq!(gateway.proxy().get(path).token(token).send().outcome(), outcome, "{path}");
    }
    gateway.wait_for_log("the last request is logged", |line| line["path"] == "/gone");
    let log = gateway.process().output();
    assert!(
        ["gerbil", "walrus", ann.rsplit('.').next().unwrap()].iter().all(|it| !log.contains(it))
    );

    let new = (old.replace("access: member, scopes: a", "role: editor, scopes: a"))
        .replace("/open, access: public", "/open, access: authenticated")
        .replace("/gone, access: public", "/gone, access: deny");
    let log = format!("{log}{{\"message\":\"decision\",\"outc");
    let folder = Folder::with(&[
        ("old", &old),
        ("new", &new),
        ("log", &log),
        ("data", data),
        ("none", "version: 1"),
    ]);
    let replay = &folder.json("diff old new --log log --data data")["replay"];
    assert_eq!(
        rows(&replay["changed"], &["effect", "count", "request", "user", "after"]),
        [
            "closes | 2 | GET /w/w/a | ann | PERMISSION_DENIED",
            "closes | 1 | GET /gone | null | PERMISSION_DENIED"
        ]
    );
    assert_eq!((&replay["logged"], &replay["replayed"]), (&json!(10), &json!(7)));
    assert_has(
        &folder.run("diff old new --log log --data data").success(),
        &[
            "does not say who sent it | `GET /open`",
            "the log does not hold | `GET /q`",
            "too long to log | `line ",
        ],
    );
    assert_has(
        &folder.run("diff old new --log log --data none").success(),
        &["| 1 | The old configuration does not give"],
    );
    assert_has(&folder.failure("diff old new --log data --data data"), &["has no decision"]);
    assert_has(&folder.failure("diff old new --log log"), &["there is no store"]);
    folder.run("import data -c new").success();
    assert_eq!(&folder.json("diff old new --log log")["replay"], replay);
}

#[test]
fn a_rule_on_claims_and_a_log_without_allows_are_called_out() {
    let old = format!("{POLICY}routes: [{{match: /n, resource: note, action: read}}]");
    let new =
        format!("{old}\nrules: [{{name: r, permit: [note:read], when: 'subject.claims.vip'}}]");
    let line = json!({
        "message": "decision", "code": "PERMISSION_DENIED", "reason": "outsider", "front": "proxy",
        "method": "GET", "host": "a", "path": "/n", "user": "u",
    });
    let log = format!("[pod/a] {line}\r\n");
    let folder =
        Folder::with(&[("old", &old), ("new", &new), ("log", &log), ("data", "version: 1")]);
    assert_has(
        &folder.run("diff old new --log log --data data").success(),
        &["Replayed 0 of 1", "cannot show what closes", "A rule reads the token's claims"],
    );
}

#[test]
fn what_depends_on_a_body_or_a_query_is_unknown() {
    let (old, data) =
        (include_str!("../explain/apps.yaml"), include_str!("../explain/apps-data.yaml"));
    let gateway = Setup::new(old).with("log: {decisions: all}").data(data).spawn();
    let send = |user, method, path, body: serde_json::Value| {
        let request = gateway.proxy().request(method, path).token(&token(user));
        if body.is_null() { request } else { request.json(&body) }.send()
    };
    let call = json!({"id": 1, "method": "tools/call", "params": {"name": "read_document", "arguments": {"id": 2}}});
    // The first two are logged with the resource of an `also` and of a tool.
    send("ann", "POST", "/docs/1/move", json!({"to": "bob"})).assert_status(403);
    send("bob", "POST", "/mcp", call).assert_status(200);
    send("bob", "PATCH", "/docs/1", json!({"price": 1})).assert_status(403);
    send("bob", "GET", "/docs?page=2", json!(null));
    // These are settled without their bodies.
    send("cat", "POST", "/docs/1/move", json!({"to": "bob"})).assert_status(403);
    send("ann", "PATCH", "/docs/2", json!({"price": 1})).assert_status(200);
    gateway.wait_for_log("the last request is logged", |line| line["path"] == "/docs/2");

    let old = format!("version: 1\n{old}");
    let new = old.replace("query: [page]", "").replace("GET: read, PATCH: write", "GET: read");
    let log = gateway.process().output();
    assert_has(&log, &[r#""resource":"folder/bob""#]);
    let folder = Folder::with(&[("old", &old), ("new", &new), ("log", &log), ("data", data)]);
    let replay = &folder.json("diff old new --log log --data data")["replay"];
    assert_eq!(replay["replayed"], 2, "{replay:#}");
    assert_eq!(rows(&replay["changed"], &["effect", "request"]), ["closes | PATCH /docs/2"]);
    let unknown = rows(&replay["not_replayed"], &["examples", "why"]);
    assert_eq!(unknown.len(), 2, "{unknown:#?}");
    assert_has(
        &unknown[0],
        &[
            r#"["PATCH /docs/1","POST /docs/1/move","POST /mcp"] | The answer is unknown: it depends on the body"#,
        ],
    );
    assert_has(
        &unknown[1],
        &[r#"["GET /docs"] | The answer is unknown: the new route accepts fewer query"#],
    );
}

#[test]
fn a_filter_closes_a_route_for_forward_auth() {
    let old = format!("{POLICY}routes: [{{match: /n, access: authenticated}}]");
    let new = old.replace(
        "authenticated",
        "authenticated, query: any, filter: {resource: 'note/{item.id}', action: read}",
    );
    let line = |front| json!({"message": "decision", "reason": "authenticated", "front": front, "method": "GET", "host": front, "path": "/n", "user": "u"});
    let log = format!("{}\n{}", line("proxy"), line("forward_auth"));
    let folder =
        Folder::with(&[("old", &old), ("new", &new), ("log", &log), ("data", "version: 1")]);
    let replay = &folder.json("diff old new --log log --data data")["replay"];
    assert_eq!(
        rows(&replay["changed"], &["effect", "host", "after"]),
        ["closes | forward_auth | PROXY_REQUIRED"]
    );
}
