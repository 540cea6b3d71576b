//! The result of all test files.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

use super::case::{Failure, Outcome};
use super::suite::{RouteName, Suite};
use crate::cli::output::{columns, count, plain};

#[derive(Serialize)]
pub struct Report {
    pub ok: bool,
    pub passed: usize,
    pub failed: usize,
    pub files: Vec<Suite>,
    /// The routes that no test of any file reaches.
    pub unreached_routes: Vec<RouteName>,
    #[serde(skip)]
    pub strict: bool,
}

impl Report {
    pub fn new(files: Vec<Suite>, strict: bool) -> Self {
        let tests = || files.iter().flat_map(|file| &file.tests);
        let passed = tests().filter(|test| test.ok).count();
        let failed = tests().count() - passed;
        let reached = (files.iter())
            .flat_map(|file| file.tests.iter().filter_map(|test| file.routes.get(test.reached?)));
        let mut seen: BTreeSet<_> = reached.map(|route| &route.identity).collect();
        let routes = files.iter().flat_map(|file| &file.routes);
        let unreached_routes: Vec<_> =
            routes.filter(|it| seen.insert(&it.identity)).cloned().collect();
        let is_tidy = unreached_routes.is_empty() && files.iter().all(|it| it.warnings.is_empty());
        let ok = failed == 0 && files.iter().all(|it| it.errors.is_empty()) && (is_tidy || !strict);
        Self { ok, passed, failed, files, unreached_routes, strict }
    }

    pub fn unreached(&self) -> String {
        columns(self.unreached_routes.iter().map(|it| [format!("  {}", it.pattern), it.at.clone()]))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Suite { file, errors, warnings, tests, .. } in &self.files {
            let file = plain(file);
            let failed = Vec::from_iter(tests.iter().filter(|test| !test.ok));
            match (errors.len(), failed.len()) {
                (0, 0) => writeln!(f, "ok    {file}: {}", count(tests.len(), "test"))?,
                (0, failed) => {
                    writeln!(f, "FAIL  {file}: {failed} of {}", count(tests.len(), "test"))?
                }
                (errors, _) => writeln!(f, "FAIL  {file}: {}", count(errors, "error"))?,
            }
            for test in &failed {
                write!(f, "\n  {file}:{}: {}\n{test}", test.line, plain(&test.name))?;
            }
            if failed.len() + errors.len() + warnings.len() > 0 {
                writeln!(f, "{errors}{warnings}")?;
            }
        }
        if !self.unreached_routes.is_empty() {
            write!(f, "\nNo test reaches these routes:\n{}\n", self.unreached())?;
        }
        write!(f, "{} passed, {} failed", self.passed, self.failed)?;
        let others = [
            (self.files.iter().map(|file| file.errors.len()).sum(), "error"),
            (self.files.iter().map(|file| file.warnings.len()).sum(), "warning"),
            (self.unreached_routes.len(), "unreached route"),
        ];
        for (number, noun) in others.into_iter().filter(|(number, _)| *number > 0) {
            write!(f, ", {}", count(number, noun))?;
        }
        writeln!(f)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Failure { ask, expected, actual, reason, route } in &self.failures {
            writeln!(f, "    {}", plain(ask))?;
            writeln!(f, "      expected: {}\n      actual:   {}", plain(expected), plain(actual))?;
            writeln!(f, "      reason:   {}", plain(reason))?;
            route.iter().try_for_each(|route| writeln!(f, "      route:    {}", plain(route)))?;
        }
        Ok(())
    }
}
