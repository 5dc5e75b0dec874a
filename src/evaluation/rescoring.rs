//! From scored examples to what the library says about a family.

use super::{Case, Evaluator, tally};
use crate::error::Result;
use crate::examples::ExampleLookup;
use crate::library::{Dispute, FamilyRecord, Library, Shape, Verdict};

pub fn verdict_on(seen: &[Case], unseen: &[Case], disputes: &[Dispute]) -> Verdict {
    let wrong = seen.iter().chain(unseen).filter(|case| !case.score.passed);
    let failed: Vec<_> = wrong.map(|case| case.task.id.clone()).collect();
    let still_failing = disputes.iter().filter(|dispute| failed.contains(&dispute.task_id));
    Verdict {
        seen: tally(seen),
        unseen: tally(unseen),
        disputed: still_failing.cloned().collect(),
        failed,
        reason: None,
    }
}

pub fn shape_of(seen: &[Case]) -> Shape {
    let right = seen.iter().filter(|case| case.score.passed);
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
    let seen =
        evaluator.run(library, flow, lookup.find(family, record, record.examples.seen())).await?;
    let unseen =
        evaluator.run(library, flow, lookup.find(family, record, &record.examples.unseen)).await?;
    let record = FamilyRecord {
        verdict: verdict_on(&seen, &unseen, &record.verdict.disputed),
        solution_digest: library.solution_digest(family),
        ..record.clone()
    };
    library.put_family(family, record);
    Ok([seen, unseen].concat())
}
