//! Gets the model's answers to rows: from the cache, or else in requests of several rows.
//!
//! Each shared request ends with an example whose answer the prompt gives. If the model gets that
//! wrong, some row has swayed it, and none of the request's answers is used.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use futures::{StreamExt, TryStreamExt, stream};

use crate::digest::fingerprint;
use crate::error::{Error, Fault, Result};
use crate::examples::{VisibleExample, by_nearness, count_within};
use crate::history::ModelAnswer;
use crate::model::{Request, Role};
use crate::model_calls::{CallPurpose, ModelCalls};
use crate::prompt::numbered;
use crate::sync::locked;
use crate::task::{Task, score};
use crate::toolbox::Toolbox;

/// So many are in a prompt however large they are, cut to excerpts.
const FEWEST_EXAMPLES: usize = 4;
/// After so many failed requests in a row, the model is not asked again.
const MOST_FAILURES: usize = 5;

pub struct Asker<'run> {
    pub toolbox: &'run Toolbox,
    pub calls: ModelCalls<'run>,
    /// The shown examples, with their gold.
    pub examples: Vec<VisibleExample>,
    /// Identifies the model and those examples.
    pub source: String,
    pub failures: Mutex<usize>,
}

/// By the task's key.
pub type Answers = BTreeMap<String, ModelAnswer>;

impl Asker<'_> {
    /// With at most `together` rows in a request. A task that gets no usable answer is left out.
    pub async fn ask(&self, tasks: &[&Task], together: usize) -> Result<Answers> {
        let (mut answers, mut open, mut met) = (Answers::new(), Vec::new(), BTreeSet::new());
        for task in tasks.iter().filter(|task| met.insert(task.key())) {
            match self.toolbox.history.model_answer(&self.cache_key(task))? {
                Some(known) if known.is_alone || together > 1 => {
                    answers.insert(task.key().to_owned(), known);
                }
                _ => open.push(*task),
            }
        }
        let (mut groups, mut rest) = (Vec::new(), &open[..]);
        while !rest.is_empty() {
            let budget = self.toolbox.workspace.settings.run.input_bytes();
            let group;
            (group, rest) =
                rest.split_at(count_within(rest.iter().copied().take(together), budget, 1));
            groups.push(self.ask_group(group));
        }
        let replies: Vec<_> =
            stream::iter(groups).buffered(self.toolbox.jobs.get()).try_collect().await?;
        Ok(answers.into_iter().chain(replies.into_iter().flatten()).collect())
    }

    pub fn has_stopped(&self) -> bool {
        *locked(&self.failures) >= MOST_FAILURES
    }

    /// If a shared request cannot be used, one of its rows may be the cause, so each is asked alone.
    async fn ask_group(&self, group: &[&Task]) -> Result<Answers> {
        let mut answers = self.request(group).await?;
        if answers.is_empty() && group.len() > 1 {
            for task in group {
                answers.append(&mut Box::pin(self.ask(&[task], 1)).await?);
            }
        }
        Ok(answers)
    }

    async fn request(&self, group: &[&Task]) -> Result<Answers> {
        if self.has_stopped() {
            return Ok(Answers::new());
        }
        let examples = self.nearest_examples(group);
        let is_alone = group.len() == 1;
        let shortest = examples.iter().min_by_key(|it| it.task().input.to_string().len());
        let control = shortest.map(|it| it.task()).filter(|_| !is_alone);
        let inputs: Vec<_> =
            group.iter().copied().chain(control).map(VisibleExample::without_gold).collect();
        let prompt = numbered::prompt(self.toolbox, &examples, &inputs).await?;
        let keys = fingerprint(group.iter().map(|task| task.key()));
        let purpose = CallPurpose { role: Role::Resolver, tool: None, examples: keys };
        let request = Request::new(include_str!("resolver.md"), prompt);
        let mut outputs = match self.calls.ask(&purpose, &request).await {
            Ok(reply) => numbered::answers(&reply, inputs.len(), &self.examples),
            // A recording that lacks the reply is the user's mistake.
            Err(error) if error.fault == Fault::Input && self.calls.is_replay() => {
                return Err(error);
            }
            Err(error) => {
                self.note_failure(&error);
                return Ok(Answers::new());
            }
        };
        if let Some(gold) = control.and_then(|task| task.gold.as_ref())
            && !outputs.pop().flatten().is_some_and(|output| score(&output, gold).passed)
        {
            outputs.clear();
        }
        let answered = group.iter().zip(outputs);
        let answered: Vec<_> = answered
            .filter_map(|(task, it)| Some((task, ModelAnswer { output: it?, is_alone })))
            .collect();
        if answered.is_empty() {
            self.note_failure(&Error::reply("the model's reply has no answer that can be used"));
        } else if !self.has_stopped() {
            *locked(&self.failures) = 0;
        }
        let cached: Vec<_> =
            answered.iter().map(|(task, it)| (self.cache_key(task), it.clone())).collect();
        self.toolbox.history.record_model_answers(&cached)?;
        Ok(answered.into_iter().map(|(task, it)| (task.key().to_owned(), it)).collect())
    }

    /// None has the input of a task that is asked, or it would hold that task's gold.
    fn nearest_examples(&self, group: &[&Task]) -> Vec<&VisibleExample> {
        let asked: BTreeSet<_> = group.iter().map(|task| task.input_key()).collect();
        let others = self.examples.iter().filter(|it| !asked.contains(&it.task().input_key()));
        let mut nearest = by_nearness(others, group);
        let budget = self.toolbox.workspace.settings.run.excerpt_bytes();
        nearest.truncate(count_within(nearest.iter().map(|it| it.task()), budget, FEWEST_EXAMPLES));
        nearest
    }

    fn note_failure(&self, error: &Error) {
        let mut failures = locked(&self.failures);
        let was_asking = *failures < MOST_FAILURES;
        *failures +=
            if self.toolbox.workspace.budget_tracker.is_spent() { MOST_FAILURES } else { 1 };
        if was_asking && *failures >= MOST_FAILURES {
            tracing::warn!(
                "the model is asked no more, and rows keep their tools' answers: {error}"
            );
        } else if *failures == 1 && error.fault != Fault::Reply {
            tracing::warn!("{}", error.with_hint());
        }
    }

    fn cache_key(&self, task: &Task) -> String {
        fingerprint([&self.source, task.key()])
    }
}
