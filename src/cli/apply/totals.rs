//! The counts of a batch, and the lines with which it ends.

use std::collections::BTreeSet;
use std::time::Instant;

use serde_json::json;

use crate::batch::Row;
use crate::capability::asks_model;
use crate::cli::{Exit, audit, print};
use crate::error::Result;
use crate::library::Library;
use crate::model_calls::Spend;
use crate::sandbox::Status;
use crate::solve::Answerer;
use crate::task::Tally;
use crate::text::{counted, share};
use crate::toolbox::Toolbox;

/// The curve of the model's share has so many points, each for at least so many rows.
const MOST_POINTS: usize = 10;
const FEWEST_ROWS_IN_A_POINT: usize = 20;

#[derive(Default)]
pub struct Totals {
    pub tasks: usize,
    pub answered: Tally,
    scored: Tally,
    suspects: usize,
    /// The rows that `--resume` would solve again, and how many of them have no output.
    temporary: usize,
    unavailable: usize,
    pub families: BTreeSet<String>,
    by_model: usize,
    by_person: usize,
    /// For each stretch of the batch, how many of its rows went to the model.
    curve: Vec<Tally>,
}

/// What the batch spent on models, apart from `ask_model`.
#[derive(Default)]
pub struct Spending {
    pub judging: Spend,
    /// None without `--escalate`.
    pub resolving: Option<Spend>,
    pub learning: Spend,
}

impl Totals {
    pub fn new(tasks: usize) -> Self {
        let points = (tasks / FEWEST_ROWS_IN_A_POINT).clamp(1, MOST_POINTS);
        Self { tasks, curve: vec![Tally::default(); points], ..Self::default() }
    }

    pub fn count(&mut self, row: &Row) {
        let point = self.answered.total * self.curve.len() / self.tasks.max(1);
        self.curve.get_mut(point).into_iter().for_each(|point| point.count(row.escalated));
        self.by_model += usize::from(row.answered_by == Some(Answerer::Model));
        self.by_person += usize::from(row.answered_by == Some(Answerer::Person));
        self.suspects += usize::from(row.suspect && !row.temporary);
        self.temporary += usize::from(row.temporary);
        self.unavailable += usize::from(row.temporary && row.status != Status::Ok);
        self.answered.count(row.status == Status::Ok);
        row.passed.inspect(|passed| self.scored.count(*passed));
        self.families.extend(row.family.clone());
    }

    pub fn summarise(
        &self,
        toolbox: &Toolbox,
        library: &Library,
        spending: &Spending,
        started: Instant,
    ) -> Result<Exit> {
        let Self { answered, scored, .. } = *self;
        self.warn_of_suspects(library, spending.resolving.is_some());
        audit::mention_denials(&toolbox.history)?;
        let asked = toolbox.capabilities.asked(None);
        let spends = [spending.judging, spending.resolving.unwrap_or_default(), spending.learning];
        let calls = asked.calls + spends.iter().map(|spend| spend.model_calls).sum::<usize>();
        let families = self.families.iter().map(String::as_str);
        let asking: Vec<_> = families.filter(|family| asks_model(library, family)).collect();
        let mark = if asking.is_empty() {
            String::new()
        } else {
            let (families, tokens) = (asking.join(", "), counted(asked.tokens, "token"));
            format!("; not model-free: ask_model used {tokens} for {families}")
        };
        let score = if scored.total > 0 { format!(", right {scored}") } else { String::new() };
        print::note(format_args!(
            "Answered {} of {}{score}, with {}, in {:.1} s{mark}",
            answered.passed,
            counted(answered.total, "task"),
            counted(calls, "model call"),
            started.elapsed().as_secs_f64(),
        ));
        if let Some(resolving) = spending.resolving {
            self.tell_who_answered(toolbox, resolving, spending.learning)?;
        }
        if self.temporary > 0 {
            let tasks = counted(self.temporary, "task");
            print::warning(format_args!("a site or the browser was unavailable for {tasks}"));
            print::hint(
                "later, run the same command with --out and --resume: it solves only those again",
            );
        }
        if self.unavailable > 0 {
            return Ok(Exit::EnvironmentFailed);
        }
        Ok(Exit::done_if(answered.passed == answered.total && scored.passed == scored.total))
    }

    fn warn_of_suspects(&self, library: &Library, has_escalated: bool) {
        if self.suspects == 0 {
            return;
        }
        print::warning(format_args!("{} marked suspect", counted(self.suspects, "result")));
        let has_long_tail =
            |name: &String| library.family(name).is_some_and(|it| it.checks.long_tail);
        print::hint(if has_escalated {
            "look at those rows, or let the model take more of them with a larger --escalate"
        } else if self.families.iter().any(has_long_tail) {
            "look at those rows, or have a model answer them with --escalate"
        } else {
            "if a site or format has changed, give `evolve run` a few of those tasks with their answers"
        });
    }

    /// On the screen, and for the report.
    fn tell_who_answered(
        &self,
        toolbox: &Toolbox,
        resolving: Spend,
        learning: Spend,
    ) -> Result<()> {
        let Self { by_model, by_person, .. } = *self;
        let by_tools = self.answered.passed.saturating_sub(by_model + by_person);
        let learned = match learning.tokens {
            0 => String::new(),
            tokens => format!(", and {tokens} more to learn"),
        };
        let tokens = counted(resolving.tokens, "token");
        print::note(format_args!(
            "By tools {by_tools}, by the model {by_model}, by a person {by_person}; {tokens}{learned}"
        ));
        let shares: Vec<_> =
            self.curve.iter().map(|it| share(it.passed, it.total.max(1))).collect();
        if shares.len() > 1 {
            let percents: Vec<_> = shares.iter().map(|it| format!("{:.0}%", it * 100.0)).collect();
            print::note(format_args!(
                "Sent to the model, from first row to last: {}",
                percents.join(" ")
            ));
        }
        toolbox.history.record_batch(&json!({
            "families": self.families, "rows": self.answered.total, "suspect": self.suspects,
            "tools": by_tools, "model": by_model, "person": by_person,
            "tokens": resolving.tokens, "learning_tokens": learning.tokens, "curve": shares,
        }))
    }
}
