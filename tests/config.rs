//! The configuration and the data file, from the text that people write to checked values or placed problems.

#![cfg(test)]

#[path = "config/commands.rs"]
mod commands;
#[path = "config/data.rs"]
mod data;
#[path = "config/files.rs"]
mod files;
#[path = "config/inspection.rs"]
mod inspection;
#[path = "config/mistakes.rs"]
mod mistakes;
#[path = "config/settings.rs"]
mod settings;

use std::fs;
use std::path::PathBuf;

use doorward::config::{self, Config, Problems};

const POLICY: &str = "\
resources:
  document:
    actions: {read: [], write: [read], approve: []}
    public: [read]
roles:
  viewer: {allow: [document:read]}
  editor: {extends: viewer, allow: [document:write]}
  approver: {allow: [document:approve]}
  '007': {}
  'no': {}
separate: [[role:editor, document:approve]]
";

const KEY: &str = "hunter2-hunter2-hunter2-hunter2-hunter2";

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// Loads `text`, with what else a configuration needs on the lines after it.
    fn load(&self, text: &str) -> Result<Config, Problems> {
        let listen = if text.contains("listen:") { "" } else { "listen: {api: 127.0.0.1:0}" };
        config::load(&self.write("doorward.yaml", format!("{text}\nversion: 1\n{listen}\n")))
    }

    /// As [`Self::load`], with [`POLICY`] included.
    fn load_with_policy(&self, text: &str) -> Result<Config, Problems> {
        self.write("policy.yaml", POLICY);
        self.load(&format!("{text}\ninclude: policy.yaml"))
    }
}

/// Each problem as `LINE: MESSAGE (HINT)`.
fn summary(problems: &Problems) -> Vec<String> {
    let line = |problem: &config::Problem| {
        let hint = problem.hint.as_deref().unwrap_or_default();
        format!("{}: {} ({hint})", problem.excerpt.line.unwrap_or(0), problem.message)
    };
    problems.iter().map(line).collect()
}

/// There is one problem, and its summary starts with the first `|`-separated part of `wanted` and has the others.
#[track_caller]
fn assert_one(problems: Option<Problems>, wanted: &str, input: &str) {
    let found = summary(&problems.unwrap_or_default());
    let fits = |line: &String| {
        line.starts_with(wanted.split('|').next().unwrap())
            && wanted.split('|').all(|part| line.contains(part))
    };
    assert!(found.len() == 1 && fits(&found[0]), "{input}\nwanted {wanted}\nfound {found:#?}");
}
