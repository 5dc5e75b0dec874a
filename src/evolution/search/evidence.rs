//! The examples, failures and unlabelled inputs that a prompt of the search holds.

use super::context::SearchContext;
use crate::error::Result;
use crate::evaluation::Case;
use crate::examples::{Reader, VisibleExample, count_within};
use crate::prompt::{self, Piece, Prompt};
use crate::task::Task;

/// So many examples are in a prompt however large they are, cut to excerpts.
const FEWEST_EXAMPLES: usize = 4;
const FEWEST_INPUTS: usize = 2;

/// The examples for the Planner or the Builder, as many as there is room for.
pub fn examples(context: &SearchContext<'_>) -> Result<Vec<VisibleExample>> {
    let mut examples = context.examples_for(Reader::Author)?;
    if !context.is_quick() {
        let tasks = examples.iter().map(VisibleExample::task);
        examples.truncate(count_within(tasks, context.example_bytes(), FEWEST_EXAMPLES));
    }
    Ok(examples)
}

/// Each of `cases` that `reader` may see, with its example.
pub fn failures<'case>(
    context: &SearchContext<'_>,
    reader: Reader,
    cases: &'case [Case],
) -> Result<Vec<(VisibleExample, &'case Case)>> {
    let mut visible = context.examples_for(reader)?;
    let unlabelled = cases.iter().map(|case| &case.task).filter(|task| task.gold.is_none());
    visible.extend(context.pool.reveal(unlabelled, &context.toolbox.history)?);
    let with_example =
        |case: &'case Case| Some((visible.iter().find(|it| it.is(&case.task))?.clone(), case));
    Ok(cases.iter().filter_map(with_example).collect())
}

/// Adds what the pool is like, and an input of each large kind that no shown example covers.
pub async fn describe_pool(context: &SearchContext<'_>, prompt: &mut Prompt) -> Result<()> {
    let pool = &context.pool;
    if pool.is_empty() || context.is_quick() {
        return Ok(());
    }
    let mut kinds = context.clusters.uncovered(pool, &context.examples.visible_with_labels());
    let uncovered: usize = kinds.iter().map(|(_, rows)| rows).sum();
    let sampled: usize = pool.inputs().iter().map(|(_, copies)| copies).sum();
    let profile = format!(
        "The flow will be run on {} rows. A sample of {sampled} falls into {} kinds by their form, and \
         {uncovered} of those rows are of kinds that no shown example has.{}",
        pool.rows,
        context.clusters.count(),
        lengths(pool.tasks()),
    );
    let budget = context.excerpt_bytes() / 4;
    kinds.truncate(count_within(kinds.iter().map(|(task, _)| *task), budget, FEWEST_INPUTS));
    let inputs = pool.reveal(kinds.iter().map(|(task, _)| *task), &context.toolbox.history)?;
    let mut pieces = vec![Piece::new(profile, "", &[])];
    for (input, (_, rows)) in inputs.iter().zip(kinds) {
        pieces.push(Piece::new(format!("\n## One of {rows}"), "", &[]));
        pieces.extend(prompt::question(context.toolbox, input).await?);
    }
    prompt.excerpts("Inputs without answers", &pieces, budget);
    Ok(())
}

fn lengths<'task>(tasks: impl Iterator<Item = &'task Task>) -> String {
    let mut lengths: Vec<usize> =
        tasks.map(|task| task.texts().iter().map(String::len).sum()).collect();
    lengths.sort_unstable();
    match lengths[..] {
        [shortest, .., longest] if longest > 0 => {
            let median = lengths[lengths.len() / 2];
            format!(" Inputs have {shortest} to {longest} bytes, and typically {median}.")
        }
        _ => String::new(),
    }
}
