//! A refactoring stands only if every example that passed still passes.
//!
//! Final examples count here too. They can only veto: nothing is repaired or chosen on them.

use super::{Attempt, Refactoring};
use crate::error::Result;
use crate::evolution::{Bench, lost, rescore};
use crate::library::{Library, Tool};
use crate::sandbox::Status;
use crate::text::one_line;
use crate::toolbox::TestMode;

impl Refactoring<'_> {
    pub(super) fn bench<'bench>(&'bench self, family: &'bench str) -> Bench<'bench> {
        Bench { toolbox: self.toolbox, counsel: &self.counsel, family }
    }

    /// Scores every family whose solution differs in `after`, and brings its verdict up to date.
    pub(super) async fn prove(&self, before: &Library, mut after: Library) -> Result<Attempt> {
        let families = before.flows().map(|(family, _)| family);
        let changed =
            |family: &&str| before.solution_digest(family) != after.solution_digest(family);
        let families: Vec<_> = families.filter(changed).collect();
        for family in &families {
            if !before.family(family).is_some_and(|record| self.archive.has_all(family, record)) {
                return Ok(Err(format!(
                    "the examples of the family `{family}` are not here to prove it on"
                )));
            }
            let cases = rescore(self.bench(family), &self.archive, &mut after).await?;
            if let Some(harm) = lost(self.bench(family), before, &cases).await? {
                return Ok(Err(harm.to_string()));
            }
        }
        for family in &families {
            after.trust_tools_of(family);
        }
        Ok(Ok((after, families.into_iter().map(str::to_owned).collect())))
    }

    /// The report of a tool's tests, if they fail.
    pub(super) async fn failing_tests(
        &self,
        library: &Library,
        tool: &Tool,
    ) -> Result<Option<String>> {
        let outcome = self.toolbox.test(library, tool, TestMode::Offline).await?;
        let failed = outcome.filter(|outcome| outcome.status != Status::Ok);
        let report = |error: Option<String>| {
            format!("{} fails: {}", tool.tests_path(), one_line(&error.unwrap_or_default(), 1500))
        };
        Ok(failed.map(|outcome| report(outcome.error)))
    }
}
