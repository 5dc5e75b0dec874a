//! From scored examples to what the library says about a family.

use super::archive::Archive;
use super::evaluator::{Bench, Case, tally};
use super::session::Halt;
use crate::library::{Dispute, FamilyRecord, FamilyStatus, Library, Shape, Verdict};

pub fn verdict_on(seen: &[Case], unseen: &[Case], disputes: &[Dispute]) -> Verdict {
    let wrong = seen.iter().chain(unseen).filter(|case| !case.score.passed);
    let failed: Vec<_> = wrong.map(|case| case.task.id.clone()).collect();
    let standing = disputes.iter().filter(|dispute| failed.contains(&dispute.task_id));
    let (seen, unseen) = (tally(seen), tally(unseen));
    Verdict {
        status: FamilyStatus::of(seen, unseen),
        seen,
        unseen,
        disputed: standing.cloned().collect(),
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
    bench: Bench<'_>,
    archive: &Archive<'_>,
    library: &mut Library,
) -> Result<Vec<Case>, Halt> {
    let family = bench.family;
    let (Some(record), Some(flow)) = (library.family(family), library.flow(family)?) else {
        return Ok(Vec::new());
    };
    let seen =
        bench.run(library, flow, archive.find(family, record, record.examples.seen())).await?;
    let unseen =
        bench.run(library, flow, archive.find(family, record, &record.examples.unseen)).await?;
    let record = FamilyRecord {
        verdict: verdict_on(&seen, &unseen, &record.verdict.disputed),
        solution_digest: library.solution_digest(family),
        ..record.clone()
    };
    library.put_family(family, record);
    Ok([seen, unseen].concat())
}
