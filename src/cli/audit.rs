//! `evolve audit`: what tools were denied, and what they reached.

use std::collections::{BTreeMap, BTreeSet};

use super::{Context, Exit, print};
use crate::error::Result;
use crate::history::{AuditEntry, AuditFilter, History};
use crate::sandbox::{Decision, Kind};
use crate::text::{counted, one_line};

const HOSTS_NAMED: usize = 5;

#[derive(clap::Args)]
pub struct Arguments {
    /// Only this run: its number, or `last`
    #[arg(long, value_parser = run_named)]
    run: Option<Run>,
    /// Only this tool
    #[arg(long, value_name = "NAME")]
    tool: Option<String>,
    /// Only this task
    #[arg(long, value_name = "ID")]
    task: Option<String>,
    /// Only this kind of access
    #[arg(long)]
    kind: Option<Kind>,
    /// Only what was allowed, or denied
    #[arg(long)]
    decision: Option<Decision>,
    /// Add up the same access across tasks and runs
    #[arg(long)]
    summary: bool,
}

#[derive(Clone, Copy)]
enum Run {
    Last,
    Numbered(i64),
}

pub fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let history = &context.toolbox("audit")?.history;
    let Arguments { run, tool, task: task_id, kind, decision, summary } = arguments;
    let run = match run {
        Some(Run::Last) => history.last_audited_run()?,
        Some(Run::Numbered(number)) => Some(number),
        None => None,
    };
    let filter = AuditFilter { run, tool, task_id, kind, decision };
    if summary {
        return summarise(context, history, &filter).map(|()| Exit::Done);
    }
    let mut is_empty = true;
    history.read_audit(&filter, |entry| {
        is_empty = false;
        if context.json { print::json(&entry) } else { print::line(describe(&entry)) }
    })?;
    if is_empty {
        print::note("Nothing in the audit matches.");
    }
    Ok(Exit::Done)
}

/// Says what this command's tools were denied, and gives the line that would allow each host.
pub fn mention_denials(history: &History) -> Result<()> {
    let filter = AuditFilter {
        run: Some(history.current_run()),
        decision: Some(Decision::Denied),
        ..AuditFilter::default()
    };
    let (mut attempts, mut lines) = (0_u64, BTreeSet::new());
    let mut grants = BTreeSet::new();
    history.read_audit(&filter, |AuditEntry { event, .. }| {
        if event.lacks_method_grant() && grants.len() < HOSTS_NAMED {
            grants.insert(event.reason.clone());
        }
        attempts = attempts.saturating_add(event.count);
        lines.extend(event.allow_line().filter(|_| lines.len() < HOSTS_NAMED));
        Ok(())
    })?;
    if attempts > 0 {
        let (attempts, run) = (counted(attempts, "attempt"), history.current_run());
        print::note(format_args!(
            "The sandbox denied {attempts}: see `evolve audit --run {run} --decision denied`."
        ));
    }
    lines.into_iter().for_each(print::allow_hint);
    grants.into_iter().for_each(print::hint);
    Ok(())
}

fn summarise(context: &Context, history: &History, filter: &AuditFilter) -> Result<()> {
    let mut counts = BTreeMap::<[String; 5], u64>::new();
    history.read_audit(filter, |AuditEntry { tool, event, .. }| {
        let access =
            [event.decision.to_string(), tool, event.operation, event.target, event.reason];
        let count = counts.entry(access).or_default();
        *count = count.saturating_add(event.count);
        Ok(())
    })?;
    let rows = counts.into_iter();
    if context.json {
        return rows.into_iter().try_for_each(
            |([decision, tool, operation, target, reason], count)| {
                print::json(&serde_json::json!({
                    "decision": decision, "tool": tool, "operation": operation,
                    "target": target, "reason": reason, "count": count,
                }))
            },
        );
    }
    let rows = rows.map(|([decision, tool, operation, target, reason], count)| {
        [count.to_string(), decision, tool, operation, one_line(&target, 100), reason]
    });
    print::table(["count", "decision", "tool", "operation", "target", "reason"], rows)
}

fn describe(entry: &AuditEntry) -> String {
    let AuditEntry { time, tool, version, event, .. } = entry;
    let task = entry.task_id.as_ref().map(|id| format!(" for {id}")).unwrap_or_default();
    let repeats = if event.count > 1 { format!(" ×{}", event.count) } else { String::new() };
    let line = format!(
        "{time}  {:7}  {tool} v{version}{task}: {} {}{repeats} ({})",
        event.decision, event.operation, event.target, event.reason
    );
    // A path may hold a line end, and must not be able to fake an entry with it.
    line.replace('\n', "\\n")
}

fn run_named(text: &str) -> Result<Run, &'static str> {
    match text {
        "last" => Ok(Run::Last),
        _ => text.parse().map(Run::Numbered).map_err(|_| "give a run's number, or `last`"),
    }
}
