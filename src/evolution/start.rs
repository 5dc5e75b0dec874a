//! Where a family starts: an existing flow is tried before any model call.

use super::evaluator::{self, Trial};
use super::reuse::passes_shown;
use super::session::{Candidate, Halt, Session};
use crate::flow::Flow;
use crate::library::CLOSE_FIT;
use crate::task::Profile;

const FLOWS_BORROWED: usize = 3;

/// The trial of the family's own flow, or else of a similar family's that solves it outright.
///
/// With `reopen`, a flow that fails only final examples has one of them shown, to drive a repair.
pub async fn existing_flow(session: &mut Session<'_>, reopen: bool) -> Result<Option<Trial>, Halt> {
    let base = session.base;
    let candidate = |flow: &Flow| Candidate::new(flow.clone(), base.clone());
    let Some(flow) = base.flow(session.family)? else {
        let similar = base.nearest_families(&Profile::of(session.examples.seen()), CLOSE_FIT);
        for flow in similar
            .iter()
            .filter_map(|family| base.flow(family).ok()?)
            .filter(|flow| base.check_permitted(flow.tools()).is_ok())
            .filter(|flow| flow.tools().iter().all(|name| session.toolbox.is_harmless(base, name)))
            .take(FLOWS_BORROWED)
        {
            if !passes_shown(session, base, flow).await? {
                continue;
            }
            let trial = evaluator::trial(session, candidate(flow)).await?;
            if trial.is_flawless() {
                return Ok(Some(trial));
            }
        }
        return Ok(None);
    };

    let mut trial = evaluator::trial(session, candidate(flow)).await?;
    let disputes =
        base.family(session.family).into_iter().flat_map(|record| &record.verdict.disputed);
    let ids: Vec<_> = disputes.map(|dispute| &dispute.task_id).collect();
    if reopen && trial.failures().all(|case| ids.contains(&&case.task.id)) {
        let unseen = session.bench().run(base, flow, session.examples.unseen()).await?;
        if let Some(failed) = unseen.into_iter().find(|case| !case.score.passed) {
            session.examples.show(&failed.task);
            trial.cases.push(failed);
        }
    }
    Ok(Some(trial))
}
