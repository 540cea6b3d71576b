//! What a test expects of an allowed request: what the client gets, what the store follows, and which tools show.

use std::collections::BTreeSet;

use serde_json::Value;

use super::file::{Registered, Test};
use crate::config::Problem;
use crate::config::yaml::{Form, Node};
use crate::explain::{ChangeView, Rehearsal, json_text};

pub const KEYS: [&str; 5] = ["gets", "registers", "unregisters", "moves_to", "tools"];

const NOTHING: &str = "nothing";

#[derive(Default)]
pub struct Effects {
    /// The app's answer.
    pub answer: Option<Vec<u8>>,
    gets: Option<Value>,
    registers: Option<Form<String, Registered>>,
    unregisters: Option<String>,
    moves_to: Option<String>,
    tools: Option<BTreeSet<String>>,
}

pub struct Mismatch {
    pub key: &'static str,
    pub expected: String,
    pub actual: String,
}

impl Effects {
    /// Takes its keys out of the test.
    pub fn take(test: &mut Test, at: &Node) -> Result<Self, Problem> {
        for key in KEYS.into_iter().filter(|key| at.get(key).is_some()) {
            if at.at(key).is_null() {
                return Err(at.key(key).problem(format_args!("`{key}` has no value")));
            }
            if test.expect.as_deref() != Some("allow") {
                return Err(at.key(key).problem(format_args!("`{key}` needs expect: allow")));
            }
        }
        if test.gets.is_some() && (test.answer.is_none() || test.tools.is_some()) {
            let problem = at
                .key("gets")
                .problem("`gets` needs the app's `answer`, and cannot go with `tools`");
            return Err(problem);
        }
        let gets =
            test.gets.take().map(|value| serde_json::from_str(&json_text(value))).transpose();
        Ok(Self {
            answer: test.answer.take().map(|value| json_text(value).into()),
            gets: gets
                .map_err(|error| at.at("gets").problem(format_args!("this is no JSON: {error}")))?,
            registers: test.registers.take(),
            unregisters: test.unregisters.take(),
            moves_to: test.moves_to.take(),
            tools: test.tools.take().map(|tools| tools.0.into_iter().collect()),
        })
    }

    pub fn mismatches(&self, Rehearsal { plan, answer, .. }: &Rehearsal) -> Vec<Mismatch> {
        let (mut registered, mut unregistered, mut moved_to) = (NOTHING, NOTHING, NOTHING);
        match &plan.change {
            Some(ChangeView::Registers { resource, .. }) => registered = resource,
            Some(ChangeView::Unregisters { resource, .. }) => unregistered = resource,
            Some(ChangeView::Moves { parent, .. }) => moved_to = parent,
            None => {}
        }
        let registers = self.registers.as_ref().map(|form| match form {
            Form::Short(resource) => (resource.clone(), registered.into()),
            Form::Full(Registered { resource, parent, visibility }) => {
                let (resource, parent) = (resource.clone(), parent.clone());
                let whole = ChangeView::Registers { resource, parent, visibility: *visibility };
                (
                    whole.to_string(),
                    plan.change.as_ref().map_or(NOTHING.into(), ToString::to_string),
                )
            }
        });
        let gets = self.gets.as_ref().map(|expected| {
            let answer = answer.as_deref().unwrap_or_default();
            let actual = match serde_json::from_slice::<Value>(answer) {
                _ if plan.tools.is_some() => "an MCP answer, which is tested with `tools`".into(),
                Ok(value) => value.to_string(),
                Err(_) => String::from_utf8_lossy(answer).into(),
            };
            (expected.to_string(), actual)
        });
        let tools = self.tools.as_ref().map(|expected| {
            let text = |names: &BTreeSet<String>| format!("{:?}", Vec::from_iter(names));
            let shown = plan.tools.as_ref().map(|it| it.iter().map(ToString::to_string).collect());
            (text(expected), shown.as_ref().map_or("the route has no `mcp`".into(), text))
        });
        let unregisters = self.unregisters.clone().map(|it| (it, unregistered.into()));
        let moves_to = self.moves_to.clone().map(|it| (it, moved_to.into()));
        let pairs = KEYS.into_iter().zip([gets, registers, unregisters, moves_to, tools]);
        pairs
            .filter_map(|(key, pair)| {
                pair.map(|(expected, actual)| Mismatch { key, expected, actual })
            })
            .filter(|it| it.expected != it.actual)
            .collect()
    }
}
