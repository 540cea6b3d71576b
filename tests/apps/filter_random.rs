//! On seeded random facts and pages, a list agrees with the routes of its items.

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::dice::Dice;
use crate::lab::Lab;
use crate::support::{Client, Setup, sign};

const CONFIG: &str = r#"
resources:
  folder: {actions: {read: [], write: [read], see_price: []}, owner: [write]}
  document:
    actions: {read: [], write: [read], see_price: []}
    owner: [write, see_price]
    public: [read]
    fields: {price: {read: see_price}, terms.discount: {read: see_price}}
roles:
  guest: {allow: [folder:read]}
  reader: {allow: [document:read]}
  auditor: {allow: [document:read, document:see_price], sees_private: true}
rules:
  - {name: sealed, forbid: [document:read], when: 'has(resource.attributes.sealed) && !("auditor" in subject.roles)'}
routes:
  - {match: 'GET /w/{workspace}/documents/{id}', resource: 'document/{id}', action: read}
  - match: GET /w/{workspace}/documents
    access: member
    filter: {items: data, resource: 'document/{item.id}', action: read, keep: [next]}
"#;

const USERS: [&str; 4] = ["ann", "ben", "cy", "di"];
const DOCUMENTS: usize = 30;

fn grants(dice: &mut Dice) -> Value {
    let principals = ["user:ann", "user:ben", "user:cy", "user:di", "group:outer", "group:claimed"];
    let grant = |dice: &mut Dice| {
        let side = dice.weighted(&[(3, "allow"), (1, "deny")]);
        let mut grant = json!({side: [dice.pick(&["read", "write", "see_price"])]});
        if dice.chance(15) {
            grant["expires_at"] = json!("2020-01-01T00:00:00Z");
        }
        grant
    };
    Value::from_iter(dice.some(25, &principals).into_iter().map(|to| (to, grant(dice))))
}

/// Every tenth document has no record.
fn facts(dice: &mut Dice) -> Value {
    let mut resources = BTreeMap::new();
    let folders = (0..4).map(|number| format!("folder/{number}"));
    let documents = (0..DOCUMENTS).filter(|it| it % 10 != 9).map(|it| format!("document/{it}"));
    for (at, name) in folders.chain(documents).enumerate() {
        let owner = format!("user:{}", dice.pick(&USERS));
        let mut record = json!({"workspace": "acme", "owners": [owner], "grants": grants(dice)});
        if at >= 4 && dice.chance(15) {
            record["workspace"] = json!("globex");
        } else if at > 0 && dice.chance(50) {
            record["parent"] = json!(format!("folder/{}", dice.below(at.min(4))));
        }
        if dice.chance(60) {
            record["visibility"] = json!(dice.pick(&["private", "private", "workspace", "public"]));
        }
        if dice.chance(10) {
            record["attributes"] = json!({"sealed": true});
        }
        resources.insert(name, record);
    }
    let roles = ["guest", "reader", "auditor", dice.pick(&["guest", "reader"])];
    let members = Value::from_iter(USERS.map(|user| format!("user:{user}")).into_iter().zip(roles));
    json!({
        "version": 1,
        "workspaces": {"acme": {"members": members}, "globex": {"members": members}},
        "groups": {
            "inner": {"members": {"user:ann": "member"}},
            "outer": {"members": {"group:inner": "member", "user:ben": "member"}},
            "claimed": {},
        },
        "resources": resources,
    })
}

struct Item {
    document: Option<usize>,
    text: String,
    /// The values that stay when the fields go, as they are spelled.
    plain: Vec<String>,
    /// Text that only this item holds. Its hidden fields hold it with `-hidden` after it.
    mark: String,
}

fn space(dice: &mut Dice) -> &'static str {
    dice.pick(&["", "", " ", "\n  ", "\t", "\r\n"])
}

fn object(dice: &mut Dice, mut members: Vec<(&str, String)>) -> String {
    let mut spelled = Vec::new();
    while !members.is_empty() {
        let (key, value) = members.swap_remove(dice.below(members.len()));
        let [a, b, c, d] = [(); 4].map(|()| space(dice));
        spelled.push(format!("{a}\"{key}\"{b}:{c}{value}{d}"));
    }
    format!("{{{}}}", spelled.join(","))
}

fn item(dice: &mut Dice, number: usize) -> Item {
    let mark = format!("mark{number}x");
    let document = dice.chance(90).then(|| dice.below(DOCUMENTS));
    let decoys = [
        "1.50e+3",
        "-0.0",
        "123456789012345678901234567890",
        r#""\u00e9\/é\ud83d\ude00""#,
        r#""},{\"id\":1,\"price\":\\""#,
        r#"{"id": 3, "price": [ ]}"#,
        r#"[[],{},"]"]"#,
    ];
    let plain = vec![format!("\"{mark}\""), dice.pick(&decoys).to_owned()];
    let mut members = vec![("title", plain[0].clone()), ("more", plain[1].clone())];
    if let Some(id) = document {
        let escaped = String::from_iter(id.to_string().chars().map(|it| format!(r"\u003{it}")));
        members.push((
            "id",
            dice.pick(&[id.to_string(), format!("\"{id}\""), format!("\"{escaped}\"")]),
        ));
    }
    let hidden = format!("\"{mark}-hidden\"");
    if dice.chance(80) {
        let value = dice.pick(&[hidden.clone(), format!(r#"{{"net": [{hidden}, "}}"]}}"#)]);
        members.push((dice.pick(&["price", "price", r"pr\u0069ce"]), value));
    }
    let term = |dice: &mut Dice| {
        let members = dice.some(70, &[("discount", hidden.clone()), ("days", "30".into())]);
        object(dice, members)
    };
    match dice.below(4) {
        0 => members.push(("terms", term(dice))),
        1 => members.push(("terms", format!("[{}, null, [{}]]", term(dice), term(dice)))),
        2 => members.push(("terms", "\"none\"".into())),
        _ => {}
    }
    Item { document, text: object(dice, members), plain, mark }
}

fn remove(value: &mut Value, path: &[&str]) {
    match (value, path) {
        (Value::Array(items), _) => items.iter_mut().for_each(|item| remove(item, path)),
        (Value::Object(members), [key]) => drop(members.remove(*key)),
        (Value::Object(members), [key, rest @ ..]) => {
            members.get_mut(*key).into_iter().for_each(|inner| remove(inner, rest));
        }
        _ => {}
    }
}

/// By the document's own route: `None` if it refuses, else whether the caller sees the price.
fn access(lab: &Lab, user: &Client, document: usize) -> Option<bool> {
    lab.answers(200, r#"{"price":1}"#);
    let reply = user.get(&format!("/w/acme/documents/{document}")).send();
    if reply.outcome() == "PERMISSION_DENIED" {
        return None;
    }
    reply.assert_status(200);
    let actions = lab.app.last().header("x-auth-permissions").unwrap().to_owned();
    Some(actions.split(',').any(|action| action == "see_price"))
}

#[test]
fn a_list_holds_exactly_what_its_items_routes_allow_and_no_byte_of_the_rest() {
    let mut seen = BTreeMap::new();
    for seed in 0..6 {
        let dice = &mut Dice::new(seed);
        let lab = Lab::of(Setup::new(CONFIG).file("data.yaml", facts(dice).to_string()));
        for name in USERS {
            let token = sign(json!({"sub": name, "groups": dice.some(50, &["claimed"])}));
            let user = lab.proxy().with_header("authorization", &format!("Bearer {token}"));
            // The lists come first, so that some of their facts are not yet cached.
            let pages = Vec::from_iter((0..6).map(|_| {
                let items = Vec::from_iter((0..dice.below(25)).map(|number| item(dice, number)));
                let texts =
                    Vec::from_iter(items.iter().map(|it| space(dice).to_owned() + &it.text));
                let list = format!("[{}{}]", texts.join(","), space(dice));
                let members = vec![("data", list), ("next", "1.0".into()), ("total", "9".into())];
                lab.answers(200, &object(dice, members));
                (items, user.get("/w/acme/documents").send().assert_status(200).text())
            }));
            let allowed = Vec::from_iter((0..DOCUMENTS).map(|it| access(&lab, &user, it)));
            for (items, answer) in pages {
                let expected = Vec::from_iter(items.iter().map(|it| allowed[it.document?]));
                expected.iter().for_each(|access| *seen.entry(*access).or_insert(0) += 1);
                compare(&items, &expected, &answer, &format!("seed {seed}, {name}: {answer}"));
            }
        }
    }
    assert!(seen.len() == 3 && seen.values().all(|count| *count > 100), "{seen:?}");
}

fn compare(items: &[Item], expected: &[Option<bool>], answer: &str, case: &str) {
    let page: BTreeMap<&str, &RawValue> = serde_json::from_str(answer).expect(case);
    assert_eq!(Vec::from_iter(page.keys().copied()), ["data", "next"], "{case}");
    assert_eq!(page["next"].get(), "1.0", "{case}");
    let kept: Vec<&RawValue> = serde_json::from_str(page["data"].get()).unwrap();
    assert_eq!(kept.len(), expected.iter().flatten().count(), "{case}");

    let mut kept = kept.into_iter().map(RawValue::get);
    for (item, access) in items.iter().zip(expected) {
        match access {
            None => assert!(!answer.contains(&item.mark), "{} stayed in {case}", item.mark),
            Some(true) => assert_eq!(kept.next(), Some(&*item.text), "{case}"),
            Some(false) => {
                let text = kept.next().unwrap();
                let mut bare: Value = serde_json::from_str(&item.text).unwrap();
                remove(&mut bare, &["price"]);
                remove(&mut bare, &["terms", "discount"]);
                assert_eq!(serde_json::from_str::<Value>(text).unwrap(), bare, "{case}");
                assert!(item.plain.iter().all(|value| text.contains(value)), "{case}");
                assert!(!answer.contains(&format!("{}-hidden", item.mark)), "{case}");
            }
        }
    }
}
