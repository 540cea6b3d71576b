//! One step of an explanation in words.

use std::fmt::Display;

use serde::Serialize;

#[derive(Debug, Serialize)]
pub(super) struct Step {
    pub name: Stage,
    pub mark: Mark,
    pub summary: String,
    pub lines: Vec<Line>,
    /// True of exactly one step.
    pub decided: bool,
}

#[derive(Debug, Serialize)]
pub(super) struct Line {
    pub label: String,
    pub mark: Mark,
    pub text: String,
    pub decided: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Stage {
    Route,
    Token,
    Facts,
    Workspace,
    Groups,
    Teams,
    Roles,
    Resource,
    Rules,
    Gates,
    /// The checks of the body and the query that follow the decision.
    Content,
    Plan,
}

/// How a step or a line affects the answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Mark {
    Pass,
    Fail,
    /// It might have counted, and does not.
    Lapsed,
    Note,
}

impl Step {
    pub fn new(name: Stage, mark: Mark, summary: impl ToString) -> Self {
        Self { name, mark, summary: summary.to_string(), lines: Vec::new(), decided: false }
    }

    pub fn add(&mut self, label: impl ToString, mark: Mark, text: impl ToString) {
        self.lines.push(Line::new(label, mark, text));
    }
}

impl Line {
    pub fn new(label: impl ToString, mark: Mark, text: impl ToString) -> Self {
        Self { label: label.to_string(), mark, text: text.to_string(), decided: false }
    }
}

impl Mark {
    pub fn of(passed: bool) -> Self {
        if passed { Self::Pass } else { Self::Fail }
    }
}

/// The first few, and how many more there are.
pub(super) fn list(items: &[impl Display]) -> String {
    const SHOWN: usize = 12;
    let shown = Vec::from_iter(items.iter().take(SHOWN).map(ToString::to_string)).join(", ");
    match items.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
