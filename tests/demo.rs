//! The lines of the demo and of the README, pasted into a shell, give the answers that stand beside them.

#![cfg(test)]

mod support;

use std::collections::BTreeSet;
use std::path::Path;
use std::{env, fs};

use support::{Client, Process, doorward, free_address, read, repo, run, tool};

/// Runs the lines after `start`. A line's comment is a part of its output, perhaps with a part that must be absent.
#[track_caller]
fn assert_promises(shell: &str, folder: &Path, start: &str, lines: &[&str]) {
    let (mut script, mut promises) = (format!("{start}\n"), Vec::new());
    for line in lines {
        promises.extend(line.split_once(" # "));
        script += &match line.contains(" # ") {
            true => format!("echo '<answer>'\n{line}\n"),
            false => format!("{line}\n"),
        };
    }
    let binaries = Path::new(env!("CARGO_BIN_EXE_doorward")).parent().unwrap();
    let mut command = tool(shell);
    command
        .args(["-ec", &script])
        .current_dir(folder)
        .env("no_proxy", "*")
        .env_remove("DOORWARD_CONFIG");
    command.env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()));
    let output = run(&mut command).success();
    let answers = Vec::from_iter(output.split("<answer>").skip(1));
    assert!(promises.len() >= 5 && answers.len() == promises.len(), "{output}");
    for ((command, promise), answer) in promises.into_iter().zip(answers) {
        let (present, absent) = promise.split_once(", without ").unwrap_or((promise, "\0"));
        assert!(answer.contains(present) && !answer.contains(absent), "{command} printed {answer}");
        assert_eq!(
            answer.contains("about:blank"),
            promise.contains("DENIED") || promise.contains("may not"),
            "{answer}"
        );
    }
}

/// Opens the URL as a browser without a session does, chooses the user, and gives the page that it ends on.
#[track_caller]
fn open_as(user: &str, url: &str) -> String {
    let jar = tempfile::NamedTempFile::new().unwrap();
    let open = |url: &str| {
        let mut curl = tool("curl");
        curl.args(["-fsSL", "-H", "Accept: text/html", "-w", "\n%{url_effective}", url]);
        let output =
            run(curl.arg("-b").arg(jar.path()).arg("-c").arg(jar.path()).env("no_proxy", "*"))
                .success();
        output.rsplit_once('\n').map(|(page, url)| (page.to_owned(), url.to_owned())).unwrap()
    };
    let (choices, provider) = open(url);
    let link = choices.split('"').find(|part| part.ends_with(&format!("user={user}"))).unwrap();
    let link = url::Url::parse(&provider).unwrap().join(&link.replace("&amp;", "&")).unwrap();
    let elsewhere = link.as_str().replace("callback", "other");
    let refused = run(tool("curl").args(["-s", &elsewhere]).env("no_proxy", "*")).success();
    assert_eq!(refused, "this redirect_uri is not the demo's\n");
    let (page, reached) = open(link.as_str());
    assert_eq!(reached, url);
    page
}

#[test]
#[ignore = "needs json-server, Python, curl and OpenSSL"]
fn the_readmes_first_example_protects_json_server() {
    let folder = tempfile::tempdir().unwrap();
    run(tool("cp").arg("-R").arg(repo("examples")).arg(folder.path())).success();
    let [app, proxy, api] = [(); 3].map(|()| free_address().port().to_string());
    let marked = read(repo("README.md"))
        .replace("3000", "<app>")
        .replace("8080", "<proxy>")
        .replace("8181", "<api>");
    let readme = marked.replace("<app>", &app).replace("<proxy>", &proxy).replace("<api>", &api);
    let block = |text: &str| {
        let mut blocks = readme.split("```").skip(1).step_by(2);
        blocks.find(|block| block.contains(text)).unwrap().split_once('\n').unwrap().1
    };
    fs::write(folder.path().join("doorward.yaml"), block("# doorward.yaml")).unwrap();

    // The installed json-server stands in for the download, and must be of the same version.
    let installed = tool("json-server").get_program().display().to_string();
    let start = format!(
        r#"trap 'kill $(jobs -p); wait' EXIT
npx() {{ test "$2" = "json-server@$('{installed}' --version)"; shift 2; exec '{installed}' "$@"; }}
{{ {} }} > servers.log
for _ in {{1..600}}; do
  curl -sfo /dev/null 127.0.0.1:{app}/documents && curl -s 127.0.0.1:{proxy}/documents | grep -q TOKEN_ && break
  sleep 0.1
done"#,
        block("npx ")
    );
    assert_promises("bash", folder.path(), &start, &Vec::from_iter(block("curl ").lines()));
}

#[test]
#[ignore = "needs curl"]
fn each_printed_line_answers_as_promised_and_nothing_is_left_behind() {
    // Away from the checkout, and under a name that a shell must have quoted.
    let home = tempfile::Builder::new().prefix("it's a demo").tempdir().unwrap();
    let mut demo =
        Process::spawn(doorward().arg("demo").current_dir(&home).env("TMPDIR", home.path()));
    demo.wait_for_line("the tour is printed", |line| line.contains("Ctrl-C").then_some(()));
    let output = demo.output();
    let tour = output.lines().skip_while(|line| !line.starts_with("cd "));
    let tour = Vec::from_iter(tour.take_while(|line| !line.starts_with("Why ")));
    assert_promises("sh", home.path(), "", &tour);

    let link = |end| {
        output.split_whitespace().find(|it| it.starts_with("http:") && it.ends_with(end)).unwrap()
    };
    assert!(open_as("max", link("/notes")).contains("Plan"));
    assert_eq!(open_as("vera", link("/notes")), "[]");
    for (user, page) in [("mia", "/share/note/1"), ("olga", "/admin")] {
        assert!(open_as(user, link(page)).contains("<script"), "{page}");
    }

    let folder = home.path().read_dir().unwrap().next().unwrap().unwrap().path();
    run(doorward().args(["check", "--strict"]).current_dir(&folder)).success();
    let second_tour = read(folder.join("roles-tour.txt"));
    let lines: Vec<_> = second_tour.lines().collect();
    let preamble = lines.iter().copied().skip_while(|line| !line.starts_with("cd "));
    let preamble = preamble.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n");

    let mut shown = BTreeSet::new();
    for pair in lines.windows(2).filter(|pair| pair[1].starts_with("curl ")) {
        let (promise, command) = (pair[0].strip_prefix("# ").unwrap(), pair[1]);
        let promise = promise.split(':').next().unwrap();
        let answer =
            run(tool("sh").args(["-ec", &format!("{preamble}\n{command}")]).env("no_proxy", "*"))
                .success();
        let (status, proof) = match promise.split_once(' ') {
            Some((status, code)) => (status, format!("x-auth-error: {code}\r\n")),
            None => (promise, "The app received".into()),
        };
        assert!(answer.starts_with(&format!("HTTP/1.1 {status}")), "{command}\n{answer}");
        assert!(answer.contains(&proof), "{command}\n{answer}");
        shown.insert(promise);
    }
    let main_answers = [
        "200",
        "400 BAD_REQUEST",
        "401 TOKEN_EXPIRED",
        "401 TOKEN_INVALID",
        "401 TOKEN_MISSING",
        "403 IP_NOT_WHITELISTED",
        "403 NOT_WORKSPACE_MEMBER",
        "403 NO_ROUTE",
        "403 PERMISSION_DENIED",
        "403 SSO_REQUIRED",
    ];
    assert_eq!(shown, main_answers.into());

    let console =
        output.lines().find_map(|line| line.trim().strip_prefix("console http://")).unwrap();
    let (address, key) = console.split_once("/console/   key ").unwrap();
    let console = Client::new(address.parse().unwrap()).with_header("x-service-key", key);
    let newest = &console.get("/console/data/refusals").send().json()[0];
    assert_eq!([&newest["user"], &newest["resource"]], ["vera", "document/draft"]);

    demo.signal("INT");
    assert!(demo.wait().success());
    assert_eq!(home.path().read_dir().unwrap().count(), 0);
}
