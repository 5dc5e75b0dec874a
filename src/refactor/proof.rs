//! A refactoring stands only if every example that passed still passes.
//!
//! Final examples count here too. They can only veto: nothing is repaired or chosen on them.

use crate::error::Result;
use crate::evaluation::rescoring::rescore;
use crate::evaluation::{Evaluator, regression};
use crate::examples::ExampleLookup;
use crate::library::{Library, Tool};
use crate::model::Models;
use crate::model_calls::ModelCalls;
use crate::sandbox::Status;
use crate::text::one_line;
use crate::toolbox::{TestMode, Toolbox};

pub struct Refactoring<'run> {
    pub(super) toolbox: &'run Toolbox,
    pub(super) models: &'run Models,
    pub(super) lookup: ExampleLookup<'run>,
    pub calls: ModelCalls<'run>,
}

/// A library with one more change in it and the families that it touches, or why it is refused.
pub type Attempt = Result<(Library, Vec<String>), String>;

impl<'run> Refactoring<'run> {
    pub fn new(toolbox: &'run Toolbox, models: &'run Models) -> Self {
        Self {
            toolbox,
            models,
            lookup: ExampleLookup::new(toolbox, &[]),
            calls: ModelCalls::new(models, &toolbox.history, "(refactor)"),
        }
    }

    pub(super) fn evaluator<'evaluator>(
        &'evaluator self,
        family: &'evaluator str,
    ) -> Evaluator<'evaluator> {
        Evaluator { toolbox: self.toolbox, calls: &self.calls, family }
    }

    /// Scores every family whose solution differs in `after`, and brings its verdict up to date.
    pub(super) async fn prove(&self, before: &Library, mut after: Library) -> Result<Attempt> {
        let families = before.flows().map(|(family, _)| family);
        let changed =
            |family: &&str| before.solution_digest(family) != after.solution_digest(family);
        let families: Vec<_> = families.filter(changed).collect();
        for family in &families {
            if !before.family(family).is_some_and(|record| self.lookup.has_all(family, record)) {
                return Ok(Err(format!(
                    "the examples of the family `{family}` are not here to prove it on"
                )));
            }
            let cases = rescore(self.evaluator(family), &self.lookup, &mut after).await?;
            let examples = self.lookup.examples(before, family)?;
            if let Some(regression) =
                regression::among(self.evaluator(family), before, &examples, &cases).await?
            {
                return Ok(Err(regression.to_string()));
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
