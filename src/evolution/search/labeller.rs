//! The Labeller: answers a few unlabelled inputs, those that the tools doubt and those of the kinds
//! that no example covers.
//!
//! Each batch is first a test, since no tool has seen it. Then it teaches, by repairs and by fits.

use std::collections::BTreeSet;

use super::context::{SearchContext, Stop};
use super::evidence;
use super::trial::Trial;
use crate::digest::fingerprint;
use crate::evolution::progress::Stage;
use crate::examples::{VisibleExample, count_within};
use crate::model::{Request, Role};
use crate::model_calls::CallPurpose;
use crate::prompt::numbered;
use crate::task::{Tally, Task};

const BATCH: usize = 60;
/// The model labels at most one input in so many: the rest is the tools' work.
const ONE_INPUT_IN: usize = 5;
/// Of the family's tokens, in percent.
const MOST_TOKENS: u64 = 30;
/// When the tools agree with so much of a new batch, in percent, another would teach little.
const ENOUGH_AGREEMENT: usize = 98;

#[derive(Default)]
pub struct Labeller {
    /// The keys of the inputs that it has been asked about, batch by batch.
    batches: Vec<BTreeSet<String>>,
    tokens: u64,
    is_done: bool,
}

impl Labeller {
    pub fn has_more(&self, context: &SearchContext<'_>) -> bool {
        let can_label =
            context.is_long_tailed() && !context.is_manual && context.examples.takes_labels();
        let has_tokens = self.tokens < context.limits().tokens / 100 * MOST_TOKENS;
        can_label && has_tokens && !self.is_done && self.allowance(context) > 0
    }

    /// Adds a batch to the family's labels. `doubted` has the least sure input first.
    pub async fn label(
        &mut self,
        context: &mut SearchContext<'_>,
        trial: &Trial,
        doubted: &[Task],
    ) -> Result<(), Stop> {
        let chosen = self.choose(context, trial, doubted);
        let inputs = context.pool.reveal(chosen, &context.toolbox.history)?;
        // Its own answers would only repeat its mistakes.
        let mut examples = evidence::examples(context)?;
        examples.retain(VisibleExample::has_gold);
        let prompt = numbered::prompt(context.toolbox, &Vec::from_iter(&examples), &inputs).await?;
        let request = Request::new(include_str!("../prompts/labeller.md"), prompt);
        self.is_done = inputs.is_empty() || context.afford(&request, 1).is_err();
        if self.is_done {
            return Ok(());
        }
        let keys: BTreeSet<_> = inputs.iter().map(|input| input.task().key().to_owned()).collect();
        let purpose =
            CallPurpose { role: Role::Labeller, tool: None, examples: fingerprint(&keys) };
        context.report(Stage::Labelling { inputs: inputs.len() });
        let reply = context.calls.ask(&purpose, &request).await?;
        self.batches.push(keys);
        self.tokens = self.tokens.saturating_add(reply.usage.total());

        self.is_done = true;
        for (input, answer) in inputs.iter().zip(numbered::answers(&reply, inputs.len(), &examples))
        {
            if let Some(answer) = answer {
                let label = input.task().labelled_by_model(answer, context.examples.method());
                context.examples.labels.add(label);
                self.is_done = false;
            }
        }
        if self.is_done {
            tracing::warn!(
                "{}: the labeller gave no usable answer, and is not asked again",
                context.family
            );
        }
        Ok(())
    }

    /// Hears how a trial did on the batch that has just been added.
    pub fn note_agreement(&mut self, trial: &Trial) {
        let is_new = |key: &str| self.batches.last().is_some_and(|batch| batch.contains(key));
        let cases = trial.labelled.iter().filter(|case| is_new(case.task.key()));
        let Tally { passed, total } = cases.map(|case| case.score.passed).collect();
        self.is_done |= total > 0 && passed * 100 >= total * ENOUGH_AGREEMENT;
    }

    fn allowance(&self, context: &SearchContext<'_>) -> usize {
        let most = context.limits().labels.min(context.pool.rows.div_ceil(ONE_INPUT_IN));
        most.saturating_sub(self.batches.iter().map(BTreeSet::len).sum())
    }

    /// Some that the tools fail on, some that they doubt, the largest kinds without an answer, then any.
    fn choose<'search>(
        &self,
        context: &'search SearchContext<'_>,
        trial: &'search Trial,
        doubted: &'search [Task],
    ) -> Vec<&'search Task> {
        let labels = context.examples.labels.tasks();
        let asked = self.batches.iter().flatten().map(String::as_str);
        let mut taken: BTreeSet<_> = labels.iter().map(Task::key).chain(asked).collect();
        let failing = trial.doubtful.iter().map(|case| &case.task).take(BATCH / 6);
        let mut kinds: BTreeSet<_> = labels.iter().map(|task| context.clusters.of(task)).collect();
        let is_news =
            |task: &&Task| !taken.contains(task.key()) && kinds.insert(context.clusters.of(task));
        let urgent: Vec<_> =
            failing.chain(doubted.iter().filter(is_news).take(BATCH * 2 / 3)).collect();
        let covering = [context.examples.seen(), labels.iter().collect(), urgent.clone()].concat();
        let uncovered = context.clusters.uncovered(&context.pool, &covering);
        let all = urgent
            .into_iter()
            .chain(uncovered.into_iter().map(|(task, _)| task))
            .chain(context.pool.tasks());
        let size = BATCH.min(self.allowance(context));
        let mut chosen: Vec<_> = all.filter(|task| taken.insert(task.key())).take(size).collect();
        chosen.truncate(count_within(chosen.iter().copied(), context.settings().input_bytes(), 0));
        chosen
    }
}
