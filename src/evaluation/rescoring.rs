//! From scored examples to what the library says about a family.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::{Case, Evaluator, tally};
use crate::error::Result;
use crate::examples::ExampleLookup;
use crate::library::{Dispute, FamilyRecord, Library, Shape, Verdict};
use crate::solve::Solver;
use crate::task::{Tally, by_field};

const MOST_FIELDS: usize = 50;

pub fn verdict_on(seen: &[Case], unseen: &[Case], disputes: &[Dispute]) -> Verdict {
    let wrong = seen.iter().chain(unseen).filter(|case| !case.score.passed);
    let failed: Vec<_> = wrong.map(|case| case.task.id.clone()).collect();
    let still_failing = disputes.iter().filter(|dispute| failed.contains(&dispute.task_id));
    Verdict {
        seen: tally(seen),
        unseen: tally(unseen),
        fields: field_scores(seen, unseen),
        disputed: still_failing.cloned().collect(),
        failed,
        reason: None,
    }
}

/// Each field's score, over the final examples whose answer or output has it.
fn field_scores(seen: &[Case], unseen: &[Case]) -> BTreeMap<String, Tally> {
    // A key that only one answer has may be data, and the library holds no gold.
    let mut answers_with = BTreeMap::<&str, usize>::new();
    let answers =
        seen.iter().chain(unseen).filter_map(|case| case.task.gold.as_ref()?.any_of.first());
    for name in answers.filter_map(Value::as_object).flat_map(Map::keys) {
        *answers_with.entry(name).or_default() += 1;
    }
    answers_with.retain(|_, count| *count >= 2);
    let mut scores = BTreeMap::<String, Tally>::new();
    for case in unseen.iter().filter(|_| answers_with.len() <= MOST_FIELDS) {
        let fields = case.task.gold.iter().flat_map(|gold| by_field(&case.execution.output, gold));
        for (name, mismatch) in fields.filter(|(name, _)| answers_with.contains_key(name)) {
            scores
                .entry(name.to_owned())
                .or_default()
                .count(case.score.passed || mismatch.is_none());
        }
    }
    scores
}

pub fn shape_of<'case>(seen: impl IntoIterator<Item = &'case Case>) -> Shape {
    let right = seen.into_iter().filter(|case| case.score.passed);
    Shape::of(&right.map(|case| &case.execution.output).collect::<Vec<_>>())
}

/// A score is about the tools as they are, so a family whose tools change is scored again.
/// Gives the cases, with the family's record in `library` brought up to date.
pub async fn rescore(
    evaluator: Evaluator<'_>,
    lookup: &ExampleLookup<'_>,
    library: &mut Library,
) -> Result<Vec<Case>> {
    let family = evaluator.family;
    let (Some(record), Some(flow)) = (library.family(family), library.flow(family)?) else {
        return Ok(Vec::new());
    };
    let examples = lookup.examples(library, family)?;
    let seen = evaluator.run_held_out(library, flow, &examples, examples.seen()).await?;
    let unseen = evaluator
        .run_with(Solver::new(evaluator.toolbox, library, family)?, examples.unseen())
        .await?;
    let record = FamilyRecord {
        verdict: verdict_on(&seen, &unseen, &record.verdict.disputed),
        solution_digest: library.solution_digest(family),
        unlabelled: None,
        ..record.clone()
    };
    library.put_family(family, record);
    Ok([seen, unseen].concat())
}
