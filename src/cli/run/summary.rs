//! How a run ends: a table of the families, and a word about each that fell short.

use crate::cli::print;
use crate::error::Result;
use crate::evolution::FamilyReport;
use crate::library::Doubtful;
use crate::model_calls::Spend;
use crate::task::Tally;
use crate::text::{counted, one_line, share};

const FAILURES_NAMED: usize = 10;

pub fn table(reports: &[FamilyReport], spend: Spend, is_replay: bool) -> Result<()> {
    let row = |report: &FamilyReport| {
        let mark = if report.model_free { "" } else { ", asks a model" };
        let status = match (report.finished, report.verdict.seen.total) {
            (true, _) => report.verdict.status().to_string(),
            (false, 0) => "unfinished".to_owned(),
            (false, _) => format!("{}, unfinished", report.verdict.status()),
        };
        let doubtful = report.doubtful.map(|Doubtful { count, total }| {
            format!(", {:.0}% of rows doubtful", share(count, total) * 100.0)
        });
        [
            report.family.clone(),
            format!("{status}{mark}"),
            format!("{}{}", report.verdict.unseen, doubtful.unwrap_or_default()),
            report.built.len().to_string(),
            report.reused.len().to_string(),
            report.spend.model_calls.to_string(),
            report.spend.tokens.to_string(),
        ]
    };
    let header =
        ["family", "status", "unseen (95% interval)", "built", "reused", "model calls", "tokens"];
    print::table(header, reports.iter().map(row))?;
    reports.iter().try_for_each(details)?;
    total(spend, is_replay)
}

/// The score of each field, unless all are right, and what to expect of the unlabelled inputs.
fn details(FamilyReport { family, verdict, doubtful, .. }: &FamilyReport) -> Result<()> {
    if verdict.fields.values().any(|score| score.passed < score.total) {
        let describe = |(name, Tally { passed, total }): (&String, &Tally)| {
            format!("{} {passed}/{total}", one_line(name, 60))
        };
        let fields: Vec<_> = verdict.fields.iter().map(describe).collect();
        print::line(format_args!("\n{family}, unseen by field: {}", fields.join(", ")))?;
    }
    if let Some(Doubtful { count, total }) = doubtful {
        let rows = counted(total, "unlabelled row");
        print::line(format_args!("\n{family}: doubtful on {count} of {rows}"))?;
    }
    Ok(())
}

pub fn total(spend: Spend, is_replay: bool) -> Result<()> {
    let (calls, tokens) =
        (counted(spend.model_calls, "model call"), counted(spend.tokens, "token"));
    let source = if is_replay { ", replayed" } else { "" };
    print::line(format_args!("\nIn all: {calls} and {tokens}{source}."))
}

pub fn explain(report: &FamilyReport) {
    let FamilyReport { family, verdict, .. } = report;
    if let Some(error) = &report.error {
        print::error(error);
    } else if let Some(reason) = &verdict.reason {
        print::warning(format_args!("{family}: {}", one_line(reason, 600)));
    }
    if !report.finished && verdict.status().is_solved() {
        print::warning(format_args!(
            "{family}: the score is that of its last finished run, and may not hold for today's examples"
        ));
    }
    if !report.model_free {
        let calls = counted(report.ask_model.calls, "model call");
        print::warning(format_args!(
            "{family} is not model-free: its flow uses ask_model, which made {calls} in this run"
        ));
    }
    if !verdict.failed.is_empty() {
        let named = &verdict.failed[..verdict.failed.len().min(FAILURES_NAMED)];
        let rest = if named.len() < verdict.failed.len() { ", …" } else { "" };
        let count = counted(verdict.failed.len(), "example");
        print::warning(format_args!("{family} fails {count}: {}{rest}", named.join(", ")));
    }
    for dispute in &verdict.disputed {
        let reason = one_line(&dispute.reason, 400);
        print::warning(format_args!(
            "{family}: the gold of {} may be wrong: {reason}",
            dispute.task_id
        ));
    }
    for requirement in &report.waiting {
        print::hint(format_args!("{} says what to write", requirement.display()));
    }
    if report.finished && !report.is_solved() {
        print::hint(format_args!(
            "{family} is tried again when its tasks or tools change, or with --retry"
        ));
    }
}
