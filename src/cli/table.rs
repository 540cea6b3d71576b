//! A list of any length, printed as a table or as JSON while it is read.

use std::io;

use serde_json::Value;

use super::output::{columns, json_text, print};

/// Columns are aligned within this many rows, and an error within the first of them prints no part of the list.
const ROWS_AT_ONCE: usize = 1000;

pub struct Table<const N: usize> {
    /// Each column's heading, and the field of an item that it shows.
    columns: [(&'static str, &'static str); N],
    json: bool,
    waiting: Vec<Value>,
    printed: usize,
}

impl<const N: usize> Table<N> {
    pub fn new(json: bool, columns: [(&'static str, &'static str); N]) -> Self {
        Self { columns, json, waiting: Vec::new(), printed: 0 }
    }

    pub fn add(&mut self, item: Value) -> io::Result<()> {
        self.waiting.push(item);
        if self.waiting.len() < ROWS_AT_ONCE { Ok(()) } else { self.flush() }
    }

    /// In place of an empty table, `none` goes to standard error, so that a pipe gets only rows.
    pub fn finish(mut self, none: &str) -> io::Result<()> {
        self.flush()?;
        match (self.json, self.printed) {
            (true, 0) => print("{\"items\": [], \"ok\": true}\n")?,
            (true, _) => print("\n], \"ok\": true}\n")?,
            (false, 0) => eprintln!("{none}"),
            (false, _) => {}
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        let (items, is_first) = (std::mem::take(&mut self.waiting), self.printed == 0);
        self.printed += items.len();
        if items.is_empty() {
            return Ok(());
        }
        if self.json {
            let lines = Vec::from_iter(items.iter().map(|item| json_text(&item.to_string())));
            let start = if is_first { "{\"items\": [" } else { "," };
            return print(&format!("{start}\n  {}", lines.join(",\n  ")));
        }
        let headings = is_first.then(|| self.columns.map(|(heading, _)| heading.to_owned()));
        let row = |item: &Value| self.columns.map(|(_, field)| cell(item.get(field)));
        print(&columns(headings.into_iter().chain(items.iter().map(row))))
    }
}

/// A value as a person reads it.
pub fn cell(value: Option<&Value>) -> String {
    match value.unwrap_or(&Value::Null) {
        Value::Null | Value::Bool(false) => "-".into(),
        Value::Bool(true) => "yes".into(),
        Value::String(text) => text.clone(),
        Value::Array(all) if all.is_empty() => "-".into(),
        Value::Array(all) => Vec::from_iter(all.iter().map(|one| cell(Some(one)))).join(", "),
        // A reason for access says itself in words.
        other => other.get("text").and_then(Value::as_str).map_or(other.to_string(), Into::into),
    }
}
