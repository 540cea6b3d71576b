//! `refusals.body`: the JSON that a client gets in place of the problem document.

use std::str::FromStr;

use serde_json::Value;

const PLACEHOLDERS: [&str; 4] = ["status", "code", "detail", "request_id"];

#[derive(Clone, Debug, PartialEq)]
pub struct RefusalBody(Vec<Part>);

#[derive(Clone, Debug, PartialEq)]
enum Part {
    Text(String),
    /// Within a string a value is escaped text. Elsewhere it is a JSON value of its own.
    Placeholder {
        name: &'static str,
        is_in_string: bool,
    },
}

impl RefusalBody {
    /// `problem` is the problem document, which has a member for each placeholder.
    pub fn render(&self, problem: &Value) -> String {
        let spell = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Placeholder { name, is_in_string } => {
                let json = problem.get(name).unwrap_or(&Value::Null).to_string();
                let inner = json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
                inner.filter(|_| *is_in_string).unwrap_or(&json).to_owned()
            }
        };
        self.0.iter().map(spell).collect()
    }
}

impl FromStr for RefusalBody {
    type Err = String;

    fn from_str(template: &str) -> Result<Self, String> {
        let (mut parts, mut text) = (Vec::new(), String::new());
        let (mut is_in_string, mut is_escaped) = (false, false);
        let mut chars = template.trim().chars();
        while let Some(c) = chars.next() {
            let word = chars.as_str().split_once('}').filter(|(word, _)| {
                c == '{'
                    && !word.is_empty()
                    && word.chars().all(|c| c.is_alphanumeric() || c == '_')
            });
            if let Some((word, rest)) = word.filter(|_| !is_escaped) {
                let name = PLACEHOLDERS.into_iter().find(|name| *name == word).ok_or_else(|| {
                    format!("there is no {{{word}}}: use {{status}}, {{code}}, {{detail}} or {{request_id}}")
                })?;
                parts.extend([
                    Part::Text(std::mem::take(&mut text)),
                    Part::Placeholder { name, is_in_string },
                ]);
                chars = rest.chars();
                continue;
            }
            is_in_string ^= c == '"' && !is_escaped;
            is_escaped = c == '\\' && !is_escaped;
            // nginx gets the body in a header, which has one line.
            text.push(if matches!(c, '\n' | '\r') && !is_in_string { ' ' } else { c });
        }
        parts.push(Part::Text(text));
        let body = Self(parts);
        let sample =
            serde_json::json!({"status": 403, "code": "x", "detail": "x", "request_id": "x"});
        match serde_json::from_str::<Value>(&body.render(&sample)) {
            Ok(_) => Ok(body),
            Err(error) => Err(format!("this does not give JSON: {error}")),
        }
    }
}
