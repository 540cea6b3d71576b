//! Whatever body the gateway accepts, Node, Python and Go read from it what the gateway did.

use std::collections::HashMap;

use crate::dice::Dice;
use crate::lab::{Script, signed_in, spelled};
use crate::support::{Setup, node, repo, run, tool};

/// The keys have letters that Go also finds in the Kelvin sign and the long s. Nobody may set `stock`.
const CONFIG: &str = "
default_workspace: acme
log: {decisions: all}
resources:
  task: {actions: {write: [], count: []}, registered: false, fields: {stock: {read: write, write: count}}}
roles:
  clerk: {allow: [task:write]}
routes:
  - {match: PATCH /tasks, resource: 'task/{body.desk.task}', action: write}
";

const BODIES: usize = 2500;

fn key(dice: &mut Dice, name: &str) -> String {
    if dice.chance(65) {
        return format!("\"{name}\"");
    }
    let letters = name.chars().map(|letter| match (dice.below(8), letter) {
        (0, _) => letter.to_uppercase().to_string(),
        (1, _) => format!("\\u{:04x}", u32::from(letter)),
        (2 | 3, 'k') => dice.pick(&["\u{212a}", r"\u212A"]).into(),
        (2 | 3, 's') => dice.pick(&["\u{17f}", r"\u017f"]).into(),
        _ => letter.to_string(),
    });
    let letters = String::from_iter(letters);
    format!("\"{letters}{}\"", dice.pick(&["", "", "", "", " ", r"\u0000", r"\ud800", "_"]))
}

fn value(dice: &mut Dice) -> String {
    let plain = [
        "1",
        "2",
        "0",
        "9007199254740991",
        r#""a""#,
        r#""007""#,
        r#""é\u00e9\ud83d\ude00""#,
        r#""a\"\\b""#,
    ];
    let odd = [
        "9007199254740993",
        "1e2",
        "1.0",
        "-0",
        "010",
        "null",
        "true",
        "[1]",
        "NaN",
        r#"{"task":3}"#,
        r#""\ud800""#,
        r#""\udc00\ud800""#,
        r#""a\u0000b""#,
        r#""\x41""#,
        r#""\",\"task\":\"b""#,
        "\"e\u{301}\"",
        "\" a \"",
    ];
    if dice.chance(75) { dice.pick(&plain) } else { dice.pick(&odd) }.into()
}

fn object(dice: &mut Dice, name: &str, inner: fn(&mut Dice) -> String) -> String {
    let mut members = vec![(key(dice, name), inner(dice))];
    for _ in 0..dice.below(3) {
        let member = match dice.weighted(&[(2, name), (2, "stock"), (4, "note")]) {
            again if again == name => (key(dice, name), inner(dice)),
            other => (key(dice, other), value(dice)),
        };
        members.insert(dice.below(members.len() + 1), member);
    }
    let spelled = members
        .iter()
        .map(|(key, value)| format!("{key}{}:{value}", dice.pick(&["", " ", "\r\n"])));
    format!("{{{}}}", Vec::from_iter(spelled).join(","))
}

fn body(dice: &mut Dice) -> Vec<u8> {
    let mut bytes = object(dice, "desk", |dice| object(dice, "task", value)).into_bytes();
    if dice.chance(20) {
        let at = [0, bytes.len(), dice.below(bytes.len()), dice.below(bytes.len())];
        let noise: [&[u8]; 12] = [
            b"\xff",
            b"\xc0\xaf",
            b"\xed\xa0\x80",
            b"\xef\xbb\xbf",
            b"\0",
            b"\x0c",
            b"\\",
            b"\"",
            b",",
            b"/**/",
            b" ",
            b"{\"stock\":1}",
        ];
        let at = dice.pick(&at);
        bytes.splice(at..at, dice.pick(&noise).iter().copied());
    }
    bytes
}

#[test]
#[ignore = "needs Node, Python and Go"]
fn node_python_and_go_read_an_accepted_body_as_the_gateway_did() {
    let members = "workspaces: {acme: {members: {user:carl: clerk}}}";
    let gateway = Setup::new(CONFIG).data(members).app(Script::default().app()).spawn();
    let (carl, dice) = (signed_in(gateway.proxy(), "carl"), &mut Dice::new(1));
    let mut accepted = Vec::new();
    for _ in 0..BODIES {
        let body = body(dice);
        let outcome = spelled(carl.patch("/tasks"), &body).send().outcome();
        assert!(["allow", "BAD_REQUEST", "PERMISSION_DENIED"].contains(&&*outcome), "{outcome}");
        accepted.extend(gateway.app.take().into_iter().inspect(|it| assert_eq!(it.body, body)));
    }
    assert!((BODIES / 10..BODIES * 9 / 10).contains(&accepted.len()), "{} passed", accepted.len());

    let last = accepted.last().unwrap().header("x-request-id").unwrap();
    gateway.wait_for_log("the last decision is logged", |line| line["request_id"] == last);
    let log = gateway.log();
    let decided: HashMap<&str, &str> = log
        .iter()
        .filter_map(|it| Some((it["request_id"].as_str()?, it["resource"].as_str()?)))
        .collect();

    let hex = |body: &[u8]| String::from_iter(body.iter().map(|byte| format!("{byte:02x}")));
    gateway.write("bodies", Vec::from_iter(accepted.iter().map(|it| hex(&it.body))).join("\n"));
    let mut go = tool("go");
    go.arg("run").env("GOTOOLCHAIN", "local");
    for (mut program, script, ways) in
        [(node(), "read.cjs", 1), (tool("python"), "read.py", 1), (go, "read.go", 2)]
    {
        let output =
            run(program.arg(repo("tests/apps/parsers").join(script)).arg(gateway.path("bodies")))
                .success();
        assert_eq!(output.lines().count(), accepted.len());
        let mut count = 0;
        for (line, request) in output.lines().zip(&accepted) {
            let case = format!("{script} read {line} from {:?}", request.body);
            for (task, sets_stock) in
                serde_json::from_str::<Vec<(String, bool)>>(line).expect(&case)
            {
                assert_eq!(
                    format!("task/{task}"),
                    decided[request.header("x-request-id").unwrap()],
                    "{case}"
                );
                assert!(!sets_stock, "{case}");
                count += 1;
            }
        }
        // A parser that refuses a body reads no other value from it. That must be rare, or this test shows little.
        assert!(count * 10 >= accepted.len() * ways * 9, "{script} read only {count}");
    }
}
