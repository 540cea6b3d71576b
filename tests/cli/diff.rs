use crate::{Folder, POLICY, assert_has, rows};

fn with_sides(old: &str, new: &str) -> Folder {
    Folder::with(&[("old/doorward.yaml", old), ("new/doorward.yaml", new)])
}

/// Each route is written `MATCH = KEYS`.
fn changes(old: &[&str], new: &[&str]) -> Vec<String> {
    let config = |routes: &[&str]| {
        let routes =
            routes.iter().map(|it| format!("{{match: '{}}}", it.replacen(" = ", "', ", 1)));
        format!("{POLICY}routes: [{}]", Vec::from_iter(routes).join(", "))
    };
    let diff = with_sides(&config(old), &config(new)).json("diff old new");
    assert_eq!(diff["ok"], true, "{diff}");
    rows(&diff["routes"], &["effect", "methods", "path", "before", "after"])
}

#[test]
fn a_route_under_a_catch_all_shows_what_it_takes_and_what_it_blocks() {
    let (all, docs) = ("/{*rest} = access: authenticated", "GET /docs = access: public");
    assert_eq!(
        changes(&[all], &[all, docs]),
        [
            "opens | GET | /docs | authenticated | public",
            "closes | all but GET | /docs | authenticated | no route"
        ]
    );
    assert_eq!(
        changes(&[all, "/admin/{*rest} = role: editor"], &[all]),
        ["opens | any | /admin/{*rest} | role editor | authenticated"]
    );
}

#[test]
fn a_change_where_two_routes_only_overlap_is_found() {
    let (secret, open) = ("/{team}/secret = access: deny", "/docs/{page} = access: public");
    assert_has(
        &changes(&[secret], &[secret, open]).join("\n"),
        &["opens | any | /docs/secret | deny | public"],
    );
    let (keys, drafts) = ("/{id}.key = role: editor", "/draft-{id} = access: public");
    assert_has(
        &changes(&[keys], &[keys, drafts]).join("\n"),
        &["opens | any | /draft-{…}.key | role editor | public"],
    );
    let (admin, host) = ("/admin = role: editor", "/{*rest} = host: '{t}.a.test', access: member");
    assert_has(
        &changes(&[admin], &[admin, host]).join("\n"),
        &["opens | any | {t}.a.test/admin | role editor | member"],
    );
}

#[test]
fn each_key_of_a_route_has_its_direction() {
    let (read, write) =
        ("resource: 'note/{a}', action: read", "resource: 'note/{a}', action: write");
    for (old, new, forth, back) in [
        ("access: deny", "access: deny, mode: shadow", "opens", "closes"),
        ("role: editor", "role: reader", "opens", "closes"),
        ("role: reader", "access: member", "opens", "closes"),
        ("access: member, scopes: a", "access: member", "opens", "closes"),
        ("access: public", "access: public, encoded_slashes: true", "opens", "closes"),
        ("access: public", "access: public, empty_segments: true", "opens", "closes"),
        ("access: member", "access: member, backslashes: true", "opens", "closes"),
        (write, read, "opens", "closes"),
        (read, &format!("{read}, anonymous: true"), "opens", "closes"),
        (read, "access: member", "changes", "changes"),
        (read, "resource: 'note/{b}', action: read", "changes", "changes"),
        (
            "access: member, workspace: '{a}'",
            "access: member, workspace: '{b}'",
            "changes",
            "changes",
        ),
    ] {
        let [old, new] = [old, new].map(|keys| format!("/{{a}}/{{b}} = {keys}"));
        for (found, effect) in
            [(changes(&[&old], &[&new]), forth), (changes(&[&new], &[&old]), back)]
        {
            assert!(found.len() == 1 && found[0].starts_with(effect), "{old} / {new}: {found:?}");
        }
    }
}

#[test]
fn rewriting_is_no_change_but_swapping_captures_is() {
    let joined = "/n/{id} = resource: 'note/{id}', action: {GET: read, PUT: write}";
    let apart = [
        "PUT /n/{x} = resource: 'note/{x}', action: write",
        "GET /n/{y}/ = resource: 'note/{y}', action: read",
    ];
    assert_eq!(changes(&[joined], &apart), [""; 0]);
    assert_eq!(
        changes(&["/{workspace}/{b} = access: member"], &["/{b}/{workspace} = access: member"])
            .len(),
        1
    );
}

#[test]
fn shadow_mode_opens_what_has_no_route_too() {
    let old = format!(
        "{POLICY}routes: [{{match: /a, access: member}}, {{match: /b, access: member, mode: enforce}}]"
    );
    let diff = with_sides(&old, &format!("{old}\nmode: shadow")).json("diff old new");
    assert_eq!(
        rows(&diff["routes"], &["effect", "path", "after"]),
        ["opens | /a | member (shadow)", "opens | /{*rest} | no route (shadow)"]
    );
}

#[test]
fn roles_gain_and_lose_by_inheritance_and_implication() {
    let new = POLICY.replace(
        "reader: {allow: [note:read]}",
        "reader: {allow_own: [note:write]}, boss: {extends: editor}",
    );
    let new = new.replace("registered: false", "public: [read]")
        + "rules: [{name: r, forbid: [note:write], when: 'true'}]";
    let diff = with_sides(POLICY, &new).json("diff old new");
    let expected = [
        r#"anyone, on public resources | ["note:read"] | []"#,
        r#"role:boss | ["membership","note:read (own private too)","note:write (own private too)","role:editor","role:reader"] | []"#,
        r#"role:editor | ["note:read (own private)","note:write (own private)"] | []"#,
        r#"role:reader | ["note:read (own private)","note:write (own)"] | ["note:read (others')"]"#,
    ];
    assert_eq!(rows(&diff["roles"], &["holder", "gains", "loses"]), expected);
    assert_eq!(rows(&diff["settings"], &["name"]), ["rule r on note", "type note"]);
}

#[test]
fn markdown_keeps_text_as_text_and_shows_no_secret() {
    let new = r#"routes: [{match: "/a|`<b>@x", access: public}, {match: /z, access: public}]
rules: [{name: r, forbid: [note:write], when: "true ||\n false"}]
issuers: [{issuer: a, audience: b, secret: hunter2}]"#;
    let folder = with_sides(POLICY, &format!("{POLICY}{new}"));
    let text = folder.run("diff old new --limit 1").success();
    assert_has(
        &text,
        &[
            r"| **opens** | any `/a\|\u{60}<b>@x` | `no route` | `public` |",
            "And 1 more",
            r"`forbid write when true \|\|\n false`",
            "their effect is not shown: `issuers`.",
        ],
    );
    assert!(!text.contains("hunter2"));
    assert_has(&folder.run("diff new new").success(), &["No route, role or rule changes"]);
}

#[test]
fn each_change_to_what_a_route_reads_and_writes_has_its_direction() {
    let base = format!("version: 1\n{}", include_str!("../explain/apps.yaml"));
    let cover = r#"also: [{resource: "document/{body.cover}", action: read}]"#;
    let filter =
        r#"filter: {items: data, resource: "document/{item.id}", action: read, keep: [next]}"#;
    let item = "action: {GET: read, PATCH: write}";
    for (old, new, forth, back) in [
        (filter, "", "opens", "closes"),
        ("action: read, keep", "action: write, keep", "closes", "opens"),
        ("keep: [next]", "keep: [next, total]", "opens", "closes"),
        ("items: data", "items: rows", "changes", "changes"),
        ("query: [page]", "query: [page]\n    hide: true", "closes", "opens"),
        ("query: [page]", "query: any", "opens", "closes"),
        ("query: [page]", "query: [page, embed]", "opens", "closes"),
        (cover, "", "opens", "closes"),
        (cover, &cover.replace("read", "write"), "closes", "opens"),
        ("{body.cover}", "{body.cover?}", "opens", "closes"),
        ("{body.cover}", "{body.back}", "opens", "opens"),
        ("fields: {price: {read: see_price}}", "", "opens", "closes"),
        ("{read: see_price}", "{write: see_price}", "opens", "closes"),
        ("{read: see_price}", "{read: see_price, write: admin}", "closes", "opens"),
        ("{read: see_price}", "{read: see_price}, cost: {read: admin}", "closes", "opens"),
        (item, &format!("{item}\n    record: none"), "opens", "closes"),
        (item, &format!("{item}\n    record: data"), "changes", "changes"),
        (item, &format!("{item}\n    record: {{request: document}}"), "changes", "changes"),
        (", unregisters: true", "", "opens", "closes"),
        ("unregisters: true", "unregisters: {below: true}", "opens", "closes"),
        ("visibility: private}", "visibility: workspace}", "opens", "closes"),
        ("registers: {resource: \"document/{response.id}", "# ", "closes", "opens"),
        ("moves_to: \"folder/{body.to}\"", "", "opens", "changes"),
        ("purge: {role: boss}", "", "closes", "opens"),
        ("purge: {role: boss}", "purge: {access: member}", "opens", "closes"),
        ("purge: {role: boss}", "shred: {role: boss}", "opens", "opens"),
        ("[prompts/list]", "[prompts/list, prompts/get]", "opens", "closes"),
    ] {
        assert_eq!(base.matches(old).count(), 1, "{old}");
        let folder = with_sides(&base, &base.replace(old, new));
        for (line, effect) in [("diff old new", forth), ("diff new old", back)] {
            let diff = folder.json(line);
            let changes = diff["routes"].as_array().unwrap_or_else(|| panic!("{diff}"));
            let fits =
                |it: &serde_json::Value| it["effect"] == effect && it["before"] != it["after"];
            assert!(
                !changes.is_empty() && changes.iter().all(fits),
                "{line}: {old} / {new}: {diff:#}"
            );
        }
    }

    let put = base.replace("PATCH: write}", "PUT: write}");
    let merging =
        with_sides(&put, &put.replace("PUT: write}", "PUT: write}\n    put_merges: true"));
    assert_eq!(
        rows(&merging.json("diff old new")["routes"], &["effect", "methods"]),
        ["opens | PUT"]
    );
    let renamed = with_sides(&base, &base.replace("{id}", "{key}"));
    assert_eq!(renamed.json("diff old new")["routes"], serde_json::json!([]));
    let diff = with_sides(&base, &base.replace("price: {read: see_price}", "price: {read: read}"))
        .json("diff old new");
    assert_eq!(
        rows(&diff["settings"], &["name", "before", "after"]),
        ["field price of document | read: see_price, write: see_price | read: read, write: read"]
    );
}

#[test]
fn the_list_of_routes_shows_their_keys() {
    let config = format!("version: 1\n{}", include_str!("../explain/apps.yaml"));
    assert_has(
        &Folder::with(&[("doorward.yaml", &config)]).run("routes").success(),
        &[
            "also write on folder/{body.folder?}; registers document/{response.id} in folder/{body.folder?} as private",
            "member; filters data by read on document/{item.id} (keeps next); guards fields; query [page]",
            "; unregisters; guards fields; no query",
            "; moves to folder/{body.to};",
            "tool purge (role boss); method prompts/list",
        ],
    );
}
