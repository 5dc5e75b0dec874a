//! `evolve ask`: a one-off question, answered by a model with the library's tools.

use std::cell::Cell;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures::FutureExt;
use serde_json::{Map, json};

use super::{Context, Exit, audit, context, print, tools};
use crate::ask::{Assistant, Builder, Call, Conversation, Progress, Report, Stop, ToolRequest};
use crate::digest::fingerprint;
use crate::error::{Error, Result};
use crate::evolution::{Requirement, Stage, grow_single_tool};
use crate::model::{Models, Recordings};
use crate::model_calls::{ModelCalls, Spend};
use crate::sandbox::Files;
use crate::text::{counted, one_line};
use crate::toolbox::{Scope, Toolbox};

#[derive(clap::Args)]
pub struct Arguments {
    /// The question
    #[arg(required = true)]
    text: Vec<String>,
    /// A file that tools may read
    #[arg(long = "file", value_name = "PATH")]
    files: Vec<PathBuf>,
    /// Carry on the last conversation
    #[arg(long = "continue")]
    carry_on: bool,
    /// Let the model have a missing tool built, and kept as provisional
    #[arg(long)]
    grow: bool,
    /// The most turns in which the model may call tools [default: 12]
    #[arg(long, value_name = "N")]
    steps: Option<NonZeroU32>,
    /// Keep the model's replies in this file
    #[arg(long, value_name = "FILE", conflicts_with = "replay")]
    record: Option<PathBuf>,
    /// Take the model's replies from this file; every call is still made
    #[arg(long, value_name = "FILE")]
    replay: Option<PathBuf>,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let question = arguments.text.join(" ");
    if question.trim().is_empty() {
        return Err(Error::input("the question is empty").hint("write it in quotes after `ask`"));
    }
    let Arguments { record, replay, .. } = arguments;
    let models = &Arc::new(Models::new(&context.workspace, Recordings { record, replay })?);
    let toolbox = context.toolbox("ask")?;
    toolbox.share_models(models);
    context::library(toolbox).await?;
    let mut conversation = if arguments.carry_on {
        Conversation::last(&toolbox.history)?
    } else {
        Conversation::default()
    };
    let files = &attach(&mut conversation, &arguments.files)?;

    let spend = &Cell::new(Spend::default());
    let builder: Builder<'_> =
        &|request| build(toolbox, models, request, files, spend).boxed_local();
    let is_mid_line = AtomicBool::new(false);
    let assistant = Assistant {
        toolbox,
        models,
        scope: Scope { files: files.clone(), ..Scope::default() },
        steps: arguments.steps.unwrap_or(context.workspace.settings.ask.steps).get(),
        builder: arguments.grow.then_some(builder),
        observer: &|progress| show(&progress, context.json, &is_mid_line),
    };
    let mut report = Report::default();
    let result = assistant.ask(&mut conversation, &question, &mut report).await;

    for spend in [spend.get(), toolbox.capabilities.asked(None).into()] {
        report.model_calls += spend.model_calls;
        report.tokens = report.tokens.saturating_add(spend.tokens);
    }
    if context.json && (result.is_ok() || !report.calls.is_empty()) {
        print::json(&report)?;
    }
    audit::mention_denials(&toolbox.history)?;
    result?;
    let source = if models.is_replay() { ", replayed" } else { "" };
    print::note(format_args!(
        "{}, {} and {}{source}.",
        counted(report.calls.len(), "tool call"),
        counted(report.model_calls, "model call"),
        counted(report.tokens, "token"),
    ));
    shortfall(report.stop, assistant.steps).inspect(print::error);
    Ok(Exit::done_if(report.stop == Stop::Answered))
}

/// Reads the conversation's files as they are now, and those that are new to it.
fn attach(conversation: &mut Conversation, paths: &[PathBuf]) -> Result<Files> {
    conversation.paths.retain(|path| {
        if !path.is_file() {
            print::warning(format_args!("{} is no longer attached", path.display()));
        }
        path.is_file()
    });
    for path in paths {
        let path = std::path::absolute(path).map_err(|cause| Error::file("read", path, &cause))?;
        if !conversation.paths.contains(&path) {
            conversation.paths.push(path);
        }
    }
    tools::attach(&conversation.paths, &mut Map::new())
}

async fn build(
    toolbox: &Toolbox,
    models: &Models,
    request: ToolRequest,
    files: &Files,
    spend: &Cell<Spend>,
) -> Result<()> {
    let ToolRequest { name, signature, mut purpose } = request;
    let account = format!("(ask {})", fingerprint([&signature, &purpose]));
    if !files.is_empty() {
        let files = Conversation::describe(files);
        purpose = format!(
            "{purpose}\n\nIt may be given files like these. Its tests cannot read them.{files}"
        );
    }
    let calls = ModelCalls::new(models, &toolbox.history, &account);
    let observer = |_: &str, stage: Stage| print::note(stage);
    let requirement = Requirement { name, signature, purpose };
    let result = grow_single_tool(toolbox, models, &calls, requirement, &observer).await;
    let mut total = spend.get();
    total += calls.spend();
    spend.set(total);
    if !matches!(&result, Err(error) if error.fault.is_temporary()) {
        calls.close()?;
    }
    result
}

fn show(progress: &Progress<'_>, is_json: bool, is_mid_line: &AtomicBool) {
    match progress {
        Progress::Text(text) if !is_json && !text.is_empty() => {
            print::piece(text);
            is_mid_line.store(!text.ends_with('\n'), Ordering::Relaxed);
        }
        Progress::Replied if is_mid_line.swap(false, Ordering::Relaxed) => print::piece("\n"),
        Progress::Text(_) | Progress::Replied => {}
        Progress::Called(call) => print::note(describe(call)),
        Progress::Summarising => print::note("Summarising the older turns."),
    }
}

fn describe(call: &Call) -> String {
    let ending = match &call.error {
        Some(failure) => {
            let last = failure.message.trim_end().lines().last();
            format!("{}: {}", call.status, one_line(last.unwrap_or_default(), 400))
        }
        None => one_line(&call.output.to_string(), 100),
    };
    let retries = match call.retries {
        0 => String::new(),
        retries => format!(" (after {})", counted(retries, "retry")),
    };
    let (name, arguments) =
        (one_line(&call.tool, 80), one_line(&json!(call.arguments).to_string(), 100));
    let doubt = call.trust.suspect_reason.as_ref().map(|reason| format!(" (suspect: {reason})"));
    format!("{name}({arguments}) → {ending}{retries}{}", doubt.unwrap_or_default())
}

fn shortfall(stop: Stop, steps: u32) -> Option<Error> {
    let (message, hint) = match stop {
        Stop::Answered | Stop::Error => return None,
        Stop::StepLimit => (
            format!("the model had not finished after {}", counted(steps, "step")),
            "go on with --continue, or raise --steps",
        ),
        Stop::Truncated => (
            "the answer was cut off".to_owned(),
            "go on with --continue, or raise `max_output_tokens` under [model]",
        ),
        Stop::Refused => ("the model refused to answer".to_owned(), "ask in other words"),
        Stop::Empty => {
            ("the model gave no answer".to_owned(), "ask again, or choose another --model")
        }
    };
    Some(Error::work(message).hint(hint))
}
