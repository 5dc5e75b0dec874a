//! Finds the examples that pass with the library as it is, and would fail after a change.

use std::fmt;

use super::{Case, Evaluator};
use crate::error::Result;
use crate::examples::{ExampleLookup, Examples};
use crate::library::Library;
use crate::model::{Models, Recordings};
use crate::model_calls::ModelCalls;
use crate::text::counted;
use crate::toolbox::Toolbox;

/// How many examples of a family a change breaks. It holds no gold, so a prompt may quote it.
#[derive(Clone, Debug)]
pub struct Regression {
    family: String,
    examples: usize,
}

/// What another version of the tool `name` breaks, in the families whose examples can be found.
pub async fn of_tool(
    toolbox: &Toolbox,
    name: &str,
    before: &Library,
    after: &Library,
) -> Result<Vec<Regression>> {
    let lookup = ExampleLookup::new(toolbox, &[]);
    let mut regressions = Vec::new();
    for family in before.families_using(name) {
        let models = Models::new(&toolbox.workspace, Recordings::default())?;
        let calls = &ModelCalls::new(&models, &toolbox.history, family);
        let evaluator = Evaluator { toolbox, calls, family };
        regressions.extend(in_family(evaluator, &lookup, before, after).await?);
    }
    Ok(regressions)
}

/// Runs the shown and gate examples of the evaluator's family.
pub async fn in_family(
    evaluator: Evaluator<'_>,
    lookup: &ExampleLookup<'_>,
    before: &Library,
    after: &Library,
) -> Result<Option<Regression>> {
    let family = evaluator.family;
    let (Some(flow), Some(tasks)) = (after.flow(family)?, lookup.seen(before, family)) else {
        tracing::warn!("the family `{family}` was not checked: its examples are not here");
        return Ok(None);
    };
    let examples = lookup.examples(before, family)?;
    let cases = evaluator.run_held_out(after, flow, &examples, tasks).await?;
    among(evaluator, before, &examples, &cases).await
}

/// Counts the failed `cases` that pass with the library as it was `before`.
pub async fn among(
    evaluator: Evaluator<'_>,
    before: &Library,
    examples: &Examples,
    cases: &[Case],
) -> Result<Option<Regression>> {
    let Some(flow) = before.flow(evaluator.family)? else {
        return Ok(None);
    };
    let failed = cases.iter().filter(|case| !case.score.passed);
    let earlier = evaluator
        .run_held_out(before, flow, examples, failed.map(|case| &case.task).collect())
        .await?;
    let examples = earlier.iter().filter(|case| case.score.passed).count();
    let family = evaluator.family.to_owned();
    Ok((examples > 0).then_some(Regression { family, examples }))
}

impl fmt::Display for Regression {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (examples, family) = (counted(self.examples, "example"), &self.family);
        write!(formatter, "{examples} of the family `{family}` passed before and would now fail")
    }
}
