//! Writes the tools that check a flow's answers: two rivals, and the invariants.
//!
//! The errors of near-copies coincide. So no rival sees the flow's code, each is told to work in
//! another way, and one of them sees none of the model's labels.

use serde_json::Value;

use super::builder::{self, CheckOrder};
use super::candidate::Candidate;
use super::context::{SearchContext, Stop};
use super::trial::Trial;
use crate::error::Result;
use crate::evaluation::{Case, tally};
use crate::evolution::progress::Stage;
use crate::examples::count_within;
use crate::flow::Flow;
use crate::library::Tool;
use crate::model::Role;
use crate::text::one_line;

/// A rival that passes less than this, in percent, gets one repair.
const GOOD_ENOUGH: usize = 70;

#[derive(Clone, Copy)]
pub enum Method {
    Learned,
    Rules,
}

/// None if it could not be written, or is right less than half as often as the flow.
pub async fn rival(
    context: &SearchContext<'_>,
    trial: &Trial,
    method: Method,
) -> Result<Option<Tool>> {
    let long_tail = include_str!("../prompts/builder_long_tail.md");
    let (suffix, job, fitting) = match method {
        Method::Learned => (
            "learned",
            include_str!("../prompts/rival_learned.md"),
            include_str!("../prompts/builder_fitting.md"),
        ),
        Method::Rules => ("rules", include_str!("../prompts/rival_rules.md"), ""),
    };
    let name = &free_name(trial, suffix);
    let outline: Vec<_> =
        trial.candidate.tools().iter().map(|it| one_line(&it.record.description, 600)).collect();
    let order = CheckOrder {
        role: Role::Rival,
        tool: name,
        job: &job.replace("NAME", name).replace("OUTLINE", &outline.join("\n")),
        guidance: &[long_tail, fitting].concat(),
        sees_labels: matches!(method, Method::Learned),
        failures: &[],
    };
    let start = Candidate::new(Flow::calling(name), trial.candidate.library.clone());
    let Some(mut rival) = write(context, start, &order).await? else {
        return Ok(None);
    };
    let mut cases = score(context, &rival, order.sees_labels).await?;
    let failures = &failures_to_read(context, &cases);
    if tally(&cases).passed * 100 < cases.len() * GOOD_ENOUGH && !failures.is_empty() {
        let job =
            &format!("Repair `{name}`. Mend the whole kind of each failure, and keep its method.");
        if let Some(repaired) =
            write(context, rival.clone(), &CheckOrder { job, failures, ..order }).await?
        {
            let after = score(context, &repaired, order.sees_labels).await?;
            if tally(&after).passed >= tally(&cases).passed {
                (rival, cases) = (repaired, after);
            }
        }
    }
    let on_gold = tally(&cases[..context.examples.seen().len()]);
    let is_kept = on_gold.passed * 2 >= trial.tally().passed;
    context.report(Stage::RivalTried { tool: name.clone(), score: on_gold, is_kept });
    Ok(rival.library.get(name).filter(|_| is_kept).cloned())
}

pub async fn invariants(context: &SearchContext<'_>, trial: &Trial) -> Result<Option<Tool>> {
    let name = &free_name(trial, "invariants");
    let mut flow = Flow::calling(name);
    flow.steps[0].args.insert("answer".to_owned(), Value::from("{{ input }}"));
    let order = CheckOrder {
        role: Role::Builder,
        tool: name,
        job: &include_str!("../prompts/invariants.md").replace("NAME", name),
        guidance: "",
        sees_labels: true,
        failures: &[],
    };
    let written =
        write(context, Candidate::new(flow, trial.candidate.library.clone()), &order).await?;
    // A fit could teach it the very answers that are to confirm it.
    Ok(written.and_then(|it| it.library.get(name).cloned()).filter(|tool| !tool.fits()))
}

/// The family can do without any of these tools, so a model's failure to write one is only told.
async fn write(
    context: &SearchContext<'_>,
    candidate: Candidate,
    order: &CheckOrder<'_>,
) -> Result<Option<Candidate>> {
    let problem = match builder::write_check(context, candidate, order).await {
        Ok(Ok(written)) if written.tools().len() == 1 => return Ok(Some(written)),
        Ok(Ok(_)) => "it imports another tool".to_owned(),
        Ok(Err(problem)) | Err(Stop::GaveUp(problem)) => problem,
        Err(stop) => return Err(stop.into()),
    };
    let (family, name) = (context.family, order.tool);
    tracing::warn!("{family}: `{name}` could not be written: {}", one_line(&problem, 300));
    Ok(None)
}

/// On the shown and gate examples, and then perhaps on the labels.
async fn score(
    context: &SearchContext<'_>,
    rival: &Candidate,
    on_labels: bool,
) -> Result<Vec<Case>> {
    let examples = &context.examples;
    let labels = examples.labels.tasks().iter().filter(|_| on_labels);
    let tasks = examples.seen().into_iter().chain(labels).collect();
    context.evaluator().run_held_out(&rival.library, &rival.flow, examples, tasks).await
}

fn failures_to_read(context: &SearchContext<'_>, cases: &[Case]) -> Vec<Case> {
    let may_be_read = |case: &&Case| !case.score.passed && context.examples.is_visible(&case.task);
    let failed: Vec<_> = cases.iter().filter(may_be_read).collect();
    let room = count_within(failed.iter().map(|case| &case.task), context.example_bytes(), 1);
    failed.into_iter().take(room).cloned().collect()
}

/// After the tool of the flow's last step.
fn free_name(trial: &Trial, suffix: &str) -> String {
    let Candidate { flow, library, .. } = &trial.candidate;
    let stem: String =
        flow.steps.last().map_or("flow", |step| &step.tool).chars().take(48).collect();
    let numbered = (2..).map(|number| format!("{stem}_{suffix}_{number}"));
    let mut names = [format!("{stem}_{suffix}")].into_iter().chain(numbered);
    names.find(|name| !library.is_taken(name)).unwrap_or_default()
}
