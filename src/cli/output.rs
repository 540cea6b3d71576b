//! What the commands share in how they report.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;

use crate::config::Problems;
pub use crate::explain::plain;

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn status(ok: bool) -> ExitCode {
    if ok { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Ignores a closed pipe, as after `| head`, so that the exit status still reports the command's own result.
pub fn print(text: &str) -> io::Result<()> {
    match io::stdout().lock().write_all(text.as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

pub fn warn(text: impl std::fmt::Display) {
    eprintln!("warning: {}", plain(&text.to_string()));
}

pub fn print_json(value: &impl serde::Serialize) -> io::Result<()> {
    print(&(json_text(&serde_json::to_string_pretty(value)?) + "\n"))
}

/// The same JSON, in which the control and bidirectional characters that JSON may hold as they are are escaped too.
pub fn json_text(json: &str) -> String {
    let mut text = String::with_capacity(json.len());
    for c in json.chars() {
        match c > '~' && plain(c.encode_utf8(&mut [0; 4])).starts_with('\\') {
            true => text.push_str(&format!("\\u{:04x}", u32::from(c))),
            false => text.push(c),
        }
    }
    text
}

/// With `--json`, a failure is JSON too.
pub fn errors_as_json(json: bool, outcome: anyhow::Result<ExitCode>) -> anyhow::Result<ExitCode> {
    let errors = match outcome {
        Err(error) if json => match error.downcast_ref::<Problems>() {
            Some(problems) => json!(problems),
            None => json!([{"severity": "error", "message": format!("{error:#}")}]),
        },
        outcome => return outcome,
    };
    print_json(&json!({"ok": false, "errors": errors}))?;
    Ok(ExitCode::FAILURE)
}

/// Rows in aligned columns.
pub fn columns<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = rows.into_iter().map(|row| row.map(|cell| plain(&cell))).collect();
    let widths: [usize; N] = std::array::from_fn(|at| {
        rows.iter().filter_map(|row| row.get(at)).map(|it| it.chars().count()).max().unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        let cells =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell:0$}  ", width.min(100)));
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

/// A progress bar, which is drawn only on a terminal.
pub fn bar(work: &str, length: u64, counter: &str) -> anyhow::Result<ProgressBar> {
    let style =
        ProgressStyle::with_template(&format!("{work} {{wide_bar}} {counter}, {{eta}} left"))?;
    Ok(ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear))
}

/// For work whose length is not known.
pub fn with_spinner<T>(message: &'static str, work: impl FnOnce() -> T) -> T {
    let spinner = ProgressBar::new_spinner().with_message(message);
    spinner.enable_steady_tick(Duration::from_millis(200));
    let result = work();
    spinner.finish_and_clear();
    result
}
