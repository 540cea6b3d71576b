//! A real git client and `git http-backend`, with the manual's configuration between them.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use bytes::Bytes;
use http::Response;

use crate::support::{App, Output, Port, Received, Setup, read, repo, run, token};

const POST_BUFFER: usize = 100_000;

/// Without this machine's settings, credentials or proxies.
fn bare_git(folder: &Path) -> Command {
    let mut git = Command::new("git");
    git.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).current_dir(folder);
    git.envs([("GIT_CONFIG_NOSYSTEM", "1"), ("GIT_TERMINAL_PROMPT", "0")]);
    git
}

/// Runs the backend as a CGI program.
fn backend(root: &Path, request: &Received) -> Response<Bytes> {
    let (path, query) = request.target.split_once('?').unwrap_or((&request.target, ""));
    let headers = [
        ("REMOTE_USER", "x-auth-user"),
        ("CONTENT_TYPE", "content-type"),
        ("HTTP_CONTENT_ENCODING", "content-encoding"),
        ("HTTP_GIT_PROTOCOL", "git-protocol"),
    ];
    let mut input = tempfile::NamedTempFile::new().unwrap();
    input.write_all(&request.body).unwrap();
    let mut cgi = bare_git(root);
    cgi.arg("http-backend").env("GIT_PROJECT_ROOT", root).env("GIT_HTTP_EXPORT_ALL", "1");
    cgi.envs([
        ("REQUEST_METHOD", request.method.as_str()),
        ("PATH_INFO", path),
        ("QUERY_STRING", query),
    ]);
    cgi.envs(headers.iter().filter_map(|(name, header)| Some((name, request.header(header)?))));
    let output = cgi.stdin(Stdio::from(input.reopen().unwrap())).output().unwrap().stdout;
    let end = output.windows(4).position(|bytes| bytes == b"\r\n\r\n").unwrap();
    let lines = str::from_utf8(&output[..end]).unwrap().lines();
    let head =
        lines.map(|line| line.split_once(": ").unwrap()).fold(Response::builder(), |head, line| {
            match line {
                ("Status", status) => head.status(status.split(' ').next().unwrap()),
                (name, value) => head.header(name, value),
            }
        });
    head.body(Bytes::copy_from_slice(&output[end + 4..])).unwrap()
}

fn git(folder: &Path, password: &str, line: &str) -> Output {
    let helper = r#"credential.helper=!f() { echo username=git; echo "password=$TOKEN"; }; f"#;
    let mut git = bare_git(folder);
    git.env("TOKEN", password).args([
        "-c",
        helper,
        "-c",
        &format!("http.postBuffer={POST_BUFFER}"),
    ]);
    run(git
        .args(["-c", "user.name=Test", "-c", "user.email=test@example.com"])
        .args(line.split(' ')))
}

#[test]
#[ignore = "needs git"]
fn git_clones_and_pushes_with_a_token_as_its_password() {
    let folder = tempfile::tempdir().unwrap();
    let (root, served) = (folder.path(), folder.path().to_owned());
    git(root, "", "init --bare --initial-branch=main notes.git").success();
    let manual = read(repo("docs/git.md"));
    let gateway = Setup::new(manual.split("```").nth(1).unwrap().trim_start_matches("yaml"))
        .data("workspaces: {main: {members: {user:wes: writer, user:rae: reader}}}")
        .app(App::answering(move |request| backend(&served, request)))
        .start();
    let url = format!("http://{}/notes.git", gateway.address(Port::Proxy));
    let [wes, rae] = ["wes", "rae"].map(token);
    let commit = |clone: &str, name: &str, size: usize| {
        let mut noise = vec![0; size];
        aws_lc_rs::rand::fill(&mut noise).unwrap();
        fs::write(root.join(clone).join(name), noise).unwrap();
        git(&root.join(clone), "", "add .").success();
        git(&root.join(clone), "", "commit -m change").success();
    };

    git(root, &wes, &format!("clone {url} wes")).success();
    for (name, size, is_chunked) in [("small", 100, false), ("large", 30 * POST_BUFFER, true)] {
        commit("wes", name, size);
        git(&root.join("wes"), &wes, "push origin HEAD:main").success();
        let push = gateway.app.last();
        assert!(push.target.ends_with("git-receive-pack") && push.body.len() > size);
        assert_eq!(push.header("content-length").is_none(), is_chunked);
        assert_eq!(push.header("x-auth-user"), Some("wes"));
    }
    git(root, &rae, &format!("clone {url} rae")).success();
    assert!(fs::read(root.join("rae/large")).unwrap() == fs::read(root.join("wes/large")).unwrap());

    gateway.app.take();
    for size in [100, 30 * POST_BUFFER] {
        commit("rae", "hers", size);
        let refused = git(&root.join("rae"), &rae, "push origin HEAD:main");
        assert!(refused.code != Some(0) && refused.stderr.contains("HTTP 403"), "{refused:?}");
    }
    assert!(gateway.app.take().iter().all(|request| request.method == "GET"));
    for (password, error) in [("no-token", "Authentication failed"), (&token("stranger"), "403")] {
        let refused = git(root, password, &format!("clone {url} other"));
        assert!(refused.code != Some(0) && refused.stderr.contains(error), "{refused:?}");
    }
    assert!(gateway.app.take().is_empty());
}
