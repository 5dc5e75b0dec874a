//! The Labeller: answers a few unlabelled inputs, of the kinds that no example covers.
//!
//! Each batch is first a test, since no tool has seen it. Then it teaches, by repairs and by fits.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;

use serde::Deserialize;
use serde_json::Value;

use super::context::{SearchContext, Stop};
use super::evidence;
use super::trial::Trial;
use crate::digest::fingerprint;
use crate::evolution::progress::Stage;
use crate::examples::{VisibleExample, count_within};
use crate::model::{Request, Role, json_in};
use crate::model_calls::{CallPurpose, whole_text};
use crate::prompt::{self, Piece, Prompt};
use crate::task::{Gold, LabelOrigin, Method, Tally, Task};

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

#[derive(Deserialize)]
struct Answers {
    /// By the number of the input.
    answers: BTreeMap<String, Value>,
}

impl Labeller {
    pub fn has_more(&self, context: &SearchContext<'_>) -> bool {
        let can_label = context.is_long_tailed && !context.is_manual && method(context).is_some();
        let has_tokens = self.tokens < context.limits().tokens / 100 * MOST_TOKENS;
        can_label && has_tokens && !self.is_done && self.allowance(context) > 0
    }

    /// Adds a batch to the family's labels, if another is due.
    pub async fn label(
        &mut self,
        context: &mut SearchContext<'_>,
        trial: &Trial,
    ) -> Result<(), Stop> {
        let Some(method) = method(context).filter(|_| self.has_more(context)) else {
            return Ok(());
        };
        let inputs = context.pool.reveal(self.choose(context, trial), &context.toolbox.history)?;
        let request = request(context, &inputs).await?;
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

        let parsed = whole_text(&reply).and_then(json_in).ok();
        let parsed = parsed.and_then(|value| serde_json::from_value::<Answers>(value).ok());
        let mut answers = parsed.map(|parsed| parsed.answers).unwrap_or_default();
        answers.retain(|_, answer| has_type_of_gold(context, answer));
        self.is_done = true;
        for (number, input) in (1..).zip(inputs) {
            if let Some(answer) = answers.remove(&format!("{number}")) {
                let mut task = input.task().clone();
                task.gold =
                    Some(Gold { by: LabelOrigin::Model, ..Gold::new(vec![answer], method) });
                context.examples.labels.add(task);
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

    /// Some that the tools fail on, then the largest kinds without an answer, then any.
    fn choose<'search>(
        &self,
        context: &'search SearchContext<'_>,
        trial: &'search Trial,
    ) -> Vec<&'search Task> {
        let labels = context.examples.labels.tasks();
        let asked = self.batches.iter().flatten().map(String::as_str);
        let mut taken: BTreeSet<_> = labels.iter().map(Task::key).chain(asked).collect();
        let failing: Vec<_> =
            trial.doubtful.iter().map(|case| &case.task).take(BATCH / 6).collect();
        let covering = [context.examples.seen(), labels.iter().collect(), failing.clone()].concat();
        let uncovered = context.clusters.uncovered(&context.pool, &covering);
        let all = failing
            .into_iter()
            .chain(uncovered.into_iter().map(|(task, _)| task))
            .chain(context.pool.tasks());
        let size = BATCH.min(self.allowance(context));
        let mut chosen: Vec<_> = all.filter(|task| taken.insert(task.key())).take(size).collect();
        // An input that is cut cannot be answered.
        chosen.truncate(count_within(chosen.iter().copied(), input_bytes(context), 0));
        chosen
    }
}

/// How the family's answers are checked, if a model's answer can stand in for one.
fn method(context: &SearchContext<'_>) -> Option<Method> {
    let method = context.examples.visible().first()?.gold.as_ref()?.method;
    let is_free_text = matches!(method, Method::SemanticSimilarity | Method::PartialMatch { .. });
    (!is_free_text && !context.examples.is_blind()).then_some(method)
}

fn has_type_of_gold(context: &SearchContext<'_>, answer: &Value) -> bool {
    let gold = context.examples.visible().into_iter().flat_map(|task| &task.gold);
    gold.flat_map(|gold| &gold.any_of).any(|right| discriminant(right) == discriminant(answer))
}

fn input_bytes(context: &SearchContext<'_>) -> usize {
    context.excerpt_bytes() * 3 / 2
}

async fn request(context: &SearchContext<'_>, inputs: &[VisibleExample]) -> Result<Request, Stop> {
    let (mut examples, mut questions) = (Vec::new(), Vec::new());
    // Its own answers would only repeat its mistakes.
    let is_gold =
        |example: &VisibleExample| example.gold().is_some_and(|gold| gold.by == LabelOrigin::Gold);
    for example in evidence::examples(context)?.into_iter().filter(is_gold) {
        examples.extend(prompt::example(context.toolbox, &example).await?);
    }
    for (number, input) in (1..).zip(inputs) {
        questions.push(Piece::new(format!("\n## Input {number}"), "", &[]));
        questions.extend(prompt::question(context.toolbox, input).await?);
    }
    let mut prompt = Prompt::default();
    prompt.excerpts("Examples", &examples, context.excerpt_bytes());
    prompt.excerpts("Inputs to answer", &questions, input_bytes(context));
    Ok(Request::new(include_str!("../prompts/labeller.md"), prompt))
}
