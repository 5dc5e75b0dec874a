//! How a comparison ends: a table of the ways, and what a reader must know before trusting it.

use crate::cli::print;
use crate::compare::{Approach, ApproachResult, Comparison, ShareResult};
use crate::error::Result;
use crate::text::counted;

const UNKNOWN: &str = "unknown";

pub fn table(comparisons: &[Comparison]) -> Result<()> {
    let header =
        ["family", "way", "right (95% interval)", "tokens", "a task", "time a task", "break-even"];
    let rows = comparisons.iter().flat_map(|comparison| {
        comparison.results().map(|(approach, result)| row(comparison, approach, result))
    });
    print::table(header, rows)?;
    print::line(
        "\nThe library's tokens include building it. After the break-even, it is the cheaper way.",
    )?;
    comparisons.iter().try_for_each(by_share)
}

fn by_share(Comparison { family, by_share, .. }: &Comparison) -> Result<()> {
    if by_share.iter().all(|result| result.escalated == 0) {
        return Ok(());
    }
    let describe = |result: &ShareResult| {
        format!("{:.0}%: {}/{}", result.share * 100.0, result.tally.passed, result.tally.total)
    };
    let scores: Vec<_> = by_share.iter().map(describe).collect();
    print::line(format_args!("{family}, right with --escalate {}", scores.join(", ")))
}

fn row(comparison: &Comparison, approach: Approach, result: &ApproachResult) -> [String; 7] {
    let break_even = match (approach, result.break_even_tasks, &comparison.building) {
        (Approach::Library, ..) => String::new(),
        (_, Some(tasks), _) => counted(tasks, "task"),
        (_, None, Some(_)) => "never".to_owned(),
        (_, None, None) => UNKNOWN.to_owned(),
    };
    [
        comparison.family.clone(),
        approach.to_string(),
        result.tally.to_string(),
        result.tokens.map_or_else(|| UNKNOWN.to_owned(), |tokens| tokens.to_string()),
        format!("{:.0}", result.tokens_per_task),
        result.seconds_per_task.map_or_else(|| UNKNOWN.to_owned(), |time| format!("{time:.2} s")),
        break_even,
    ]
}

pub fn caveats(comparison: &Comparison) {
    let Comparison { family, model, library, .. } = comparison;
    match &comparison.building {
        None => print::warning(format_args!(
            "{family}: the cost of building is unknown, because no model built it in this workspace"
        )),
        Some(building) if !building.models.contains(model) => {
            let builders = building.models.iter().cloned().collect::<Vec<_>>().join(" and ");
            print::warning(format_args!(
                "{family} was built by {builders}, but compared with {model}"
            ));
        }
        Some(_) => {}
    }
    for (approach, result) in comparison.results() {
        if approach != Approach::Escalated && result.tally.passed > library.tally.passed {
            print::warning(format_args!("{family}: {approach} got more right than the library"));
        }
        if result.cut_tasks > 0 {
            let tasks = counted(result.cut_tasks, "task");
            print::warning(format_args!("{family}: {approach} saw only part of {tasks}"));
        }
    }
}
