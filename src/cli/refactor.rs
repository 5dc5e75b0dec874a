//! `evolve refactor`: merge duplicates, compose mini agents and archive what is unused.

use std::path::PathBuf;

use serde_json::json;

use super::{Context, Exit, context, print};
use crate::error::Result;
use crate::model::{Models, Recordings};
use crate::refactor::{Action, Refactoring, Step, has_prospects};
use crate::text::{counted, one_line};
use crate::toolbox::Toolbox;

#[derive(clap::Args)]
pub struct Arguments {
    /// Make the changes; without it, they are only shown
    #[arg(long)]
    apply: bool,
    /// Keep the model's replies in this file
    #[arg(long, value_name = "FILE", conflicts_with = "replay")]
    record: Option<PathBuf>,
    /// Take the model's replies from this file
    #[arg(long, value_name = "FILE")]
    replay: Option<PathBuf>,
}

pub async fn run(
    context: &Context,
    Arguments { apply, record, replay }: Arguments,
) -> Result<Exit> {
    let models = Models::new(&context.workspace, Recordings { record, replay })?;
    let toolbox = context.toolbox("refactor")?;
    let library = context::library(toolbox).await?;
    let refactoring = Refactoring::new(toolbox, &models);
    let proposal = refactoring.propose(library).await?;
    let is_applied = apply && !proposal.is_empty();
    if is_applied {
        refactoring.apply(&proposal)?;
    } else if apply {
        refactoring.calls.close()?;
    }

    let spend = refactoring.calls.spend();
    if spend.model_calls > 0 {
        print::note(format_args!(
            "The drafts took {} and {}.",
            counted(spend.model_calls, "model call"),
            counted(spend.tokens, "token")
        ));
    }
    if context.json {
        print::json(&json!({
            "steps": proposal.steps, "diff": proposal.diff(), "applied": is_applied,
            "model_calls": spend.model_calls, "tokens": spend.tokens,
        }))?;
    } else {
        print::diff(&proposal.diff())?;
    }
    proposal.steps.iter().for_each(describe);
    print::note(match (proposal.is_empty(), apply) {
        (true, _) => "Nothing to change.",
        (false, true) => "Applied. `evolve tools restore NAME` brings an archived tool back.",
        (false, false) => "Nothing has changed yet: run `evolve refactor --apply`.",
    });
    Ok(Exit::Done)
}

/// After a run that took the library from `families_before` families to what it has now.
pub async fn follow_run(
    toolbox: &Toolbox,
    models: &Models,
    families_before: usize,
    may_apply: bool,
) -> Result<()> {
    let library = toolbox.store.load()?;
    let families = library.flows().count();
    let every = toolbox.workspace.settings.run.refactor_every;
    if may_apply && every.is_some_and(|every| families / every > families_before / every) {
        let refactoring = Refactoring::new(toolbox, models);
        let proposal = refactoring.propose(toolbox.library().await?).await?;
        refactoring.apply(&proposal)?;
        proposal.steps.iter().for_each(describe);
    } else if families > families_before && has_prospects(&library) {
        print::hint("some tools look alike or recur together; see `evolve refactor`");
    }
    Ok(())
}

fn describe(step: &Step) {
    let (tool, from) = (&step.tool, step.from.join(", "));
    let change = match step.action {
        Action::Merge => format!("merge {from} into {tool}"),
        Action::Compose => format!("compose {from} as the mini agent {tool}"),
        Action::Archive => format!("archive {tool}"),
    };
    match &step.refused {
        Some(reason) => {
            print::warning(format_args!("refused to {change}: {}", one_line(reason, 400)));
        }
        None if step.families.is_empty() => print::note(format_args!("{change}: nothing uses it")),
        None => print::note(format_args!(
            "{change}: no example is lost in {}",
            step.families.join(", ")
        )),
    }
}
