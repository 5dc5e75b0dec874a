//! Where a family starts: an existing flow is tried before any model call.

use super::candidate::Candidate;
use super::context::SearchContext;
use super::reuse::passes_shown;
use super::trial::Trial;
use crate::error::Result;
use crate::evaluation::Case;
use crate::flow::Flow;
use crate::library::CLOSE_FIT;
use crate::task::Profile;

const FLOWS_BORROWED: usize = 3;

/// The trial of the family's own flow, or else of a similar family's that solves it outright.
///
/// With `is_reopened`, a flow that fails only final examples has one of them shown, to drive a
/// repair.
pub async fn existing_flow(
    context: &mut SearchContext<'_>,
    is_reopened: bool,
) -> Result<Option<Trial>> {
    let base = context.base;
    let candidate = |flow: &Flow| Candidate::new(flow.clone(), base.clone());
    let Some(flow) = base.flow(context.family)? else {
        let similar = base.nearest_families(&Profile::of(context.examples.seen()), CLOSE_FIT);
        for flow in similar
            .iter()
            .filter_map(|family| base.flow(family).ok()?)
            .filter(|flow| base.check_permitted(flow.tools()).is_ok())
            .filter(|flow| base.check_open_to(context.family, flow.tools()).is_ok())
            .filter(|flow| flow.tools().iter().all(|name| context.toolbox.is_harmless(base, name)))
            .take(FLOWS_BORROWED)
        {
            if !passes_shown(context, base, flow).await? {
                continue;
            }
            let trial = Trial::run(context, candidate(flow)).await?;
            if trial.is_flawless() {
                return Ok(Some(trial));
            }
        }
        return Ok(None);
    };

    let mut trial = Trial::run(context, candidate(flow)).await?;
    let disputes =
        base.family(context.family).into_iter().flat_map(|record| &record.verdict.disputed);
    let ids: Vec<_> = disputes.map(|dispute| &dispute.task_id).collect();
    let is_settled = |case: &Case| case.score.passed || ids.contains(&&case.task.id);
    if is_reopened && trial.cases.iter().all(is_settled) {
        let library =
            context.fitter(&trial.candidate).fit_to_keep(&context.examples.teachers()).await?;
        let unseen = context.evaluator().run(&library, flow, context.examples.unseen()).await?;
        if let Some(failed) = unseen.into_iter().find(|case| !case.score.passed) {
            context.examples.show(&failed.task);
            trial.cases.push(failed);
        }
    }
    Ok(Some(trial))
}
