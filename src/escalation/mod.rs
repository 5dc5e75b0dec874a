//! Has a model answer the rows that the tools doubt. No row's gold ever reaches it.
//!
//! ```text
//! suspect rows ─▶ asking.rs: cache, requests ─▶ shape and invariants ─▶ decision.rs
//! ```

mod asking;
mod decision;

use std::str::FromStr;
use std::sync::Mutex;

use serde_json::Value;

use crate::digest::fingerprint;
use crate::error::Result;
use crate::examples::{ExampleLookup, Examples, Reader, VisibleExample, is_grounded};
use crate::library::{Library, Shape};
use crate::model::{Models, Role};
use crate::model_calls::{ModelCalls, Spend};
use crate::solve::{Answer, Doubt, Inspector, Signal};
use crate::task::{Task, agree, score};
use crate::toolbox::{Scope, Toolbox};
use crate::workspace::settings::Effort;
use asking::Asker;
use decision::Standing;

/// In one request.
const MOST_ROWS: usize = 40;
/// The examples on which the model is tried, and the requests that they are spread over, since each
/// request needs other examples to show.
const MOST_TESTED: usize = 24;
const TEST_REQUESTS: usize = 3;

/// Of a batch's rows, in millionths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share(usize);

/// Resolves the doubtful rows of one family.
pub struct Resolver<'run> {
    family: String,
    asker: Asker<'run>,
    /// Of the shown answers, for a family that has no flow to have one.
    shape: Shape,
    examples: Examples,
    /// Found when the first row is asked.
    standing: Option<Standing>,
}

impl<'run> Resolver<'run> {
    /// Its calls are kept under the name `account`.
    pub fn new(
        toolbox: &'run Toolbox,
        models: &'run Models,
        lookup: &ExampleLookup<'_>,
        library: &Library,
        family: &str,
        account: &str,
    ) -> Result<Self> {
        let examples = lookup.examples(library, family)?;
        if library.family(family).is_some_and(|record| !lookup.has_all(family, record)) {
            tracing::warn!("{family}: the model goes without the examples that are not here");
        }
        let mut shown = examples.reveal(Reader::Diagnoser, &toolbox.history)?;
        shown.retain(VisibleExample::has_gold);
        let answers: Vec<_> = shown.iter().filter_map(|it| it.gold()?.any_of.first()).collect();
        let asker = Asker {
            toolbox,
            calls: ModelCalls::new(models, &toolbox.history, account).with_effort(Effort::Standard),
            // Gold may be corrected, but which of it is shown changes whenever the family learns.
            source: fingerprint([family, &models.source_name(Role::Resolver), &examples.digest()]),
            examples: shown.clone(),
            failures: Mutex::default(),
        };
        Ok(Self {
            family: family.to_owned(),
            asker,
            shape: Shape::of(&answers),
            examples,
            standing: None,
        })
    }

    /// With a cache that it shares only with those that have the same `name` for it.
    pub fn with_cache(mut self, name: &str) -> Self {
        self.asker.source = fingerprint([&self.asker.source, name]);
        self
    }

    /// Each answer becomes the model's, or else stays as it is, with one more doubt.
    pub async fn resolve(
        &mut self,
        library: &Library,
        rows: &mut [(&Task, &mut Answer)],
    ) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let standing = match self.standing {
            Some(known) => known,
            None => *self.standing.insert(self.test(library).await?),
        };
        let (method, has_flow) = (self.examples.method(), library.has_flow(&self.family));
        let tasks: Vec<_> = rows.iter().map(|(task, _)| *task).collect();
        let together = if self.may_share_requests(has_flow) { MOST_ROWS } else { 1 };
        let mut given = self.asker.ask(&tasks, together).await?;

        // Another row's text may be behind an answer that neither a tool nor its own row bears out.
        let is_borne_out = |output: &Value, task: &Task, answer: &Answer| {
            let mut others = answer.output().into_iter().chain(&answer.alternatives);
            others.any(|other| agree(other, output, method)) || is_grounded(output, task)
        };
        let mut unproven = Vec::new();
        for (task, answer) in &*rows {
            if given
                .get(task.key())
                .is_some_and(|it| !it.is_alone && !is_borne_out(&it.output, task, answer))
            {
                given.remove(task.key());
                unproven.push(*task);
            }
        }
        given.append(&mut self.asker.ask(&unproven, 1).await?);

        let mut inspector = Inspector::new(self.asker.toolbox, library, &self.family);
        if !has_flow {
            inspector.shape = &self.shape;
        }
        for (task, answer) in rows {
            let Some(output) = given.get(task.key()).map(|it| it.output.clone()) else {
                answer.doubts.push(Doubt::new(Signal::Model, "the model gave no usable answer"));
                continue;
            };
            let flaws =
                inspector.flaws(&(*task).into(), &Scope::of(&self.family, task)?, &output).await?;
            decision::settle(answer, output, flaws, standing, method);
        }
        Ok(())
    }

    /// Whether the model has failed so often, or spent so much, that it is asked no more.
    pub fn has_stopped(&self) -> bool {
        self.asker.has_stopped()
    }

    pub fn spend(&self) -> Spend {
        self.asker.calls.spend()
    }

    /// As [`Self::spend`], with the tokens of the replies that a stopped command paid for.
    pub fn cost(&self) -> Spend {
        Spend { tokens: self.asker.calls.tokens_used(), ..self.spend() }
    }

    /// Says that the work is over. The answers stay in the cache.
    pub fn close(&self) -> Result<()> {
        self.asker.calls.close()
    }

    /// Not if most answers would have to be asked for again, alone.
    fn may_share_requests(&self, has_flow: bool) -> bool {
        let examples = &self.asker.examples;
        let is_in_its_input = |it: &&VisibleExample| {
            it.gold()
                .is_some_and(|gold| gold.any_of.iter().any(|right| is_grounded(right, it.task())))
        };
        examples.len() > 1
            && (has_flow || examples.iter().filter(is_in_its_input).count() * 2 > examples.len())
    }

    /// Sets the model against the tools, on shown and gate examples.
    async fn test(&self, library: &Library) -> Result<Standing> {
        let mut standing = Standing::default();
        let Some(record) = library.family(&self.family).filter(|_| self.examples.takes_labels())
        else {
            return Ok(standing);
        };
        let mut tested = self.examples.seen();
        tested.sort_by_key(|task| task.key());
        tested.truncate(MOST_TESTED);
        let given = self.asker.ask(&tested, tested.len().div_ceil(TEST_REQUESTS).max(1)).await?;
        for task in tested {
            if let (Some(answer), Some(gold)) = (given.get(task.key()), &task.gold) {
                standing.model.count(score(&answer.output, gold).passed);
                let verdict = &record.verdict;
                standing.tools.count(verdict.seen.passed > 0 && !verdict.failed.contains(&task.id));
            }
        }
        Ok(standing)
    }
}

impl Share {
    pub const DEFAULT: Self = Self::percent(25);
    const WHOLE: usize = 1_000_000;

    pub const fn percent(percent: usize) -> Self {
        Self(percent * (Self::WHOLE / 100))
    }

    /// Rounded down.
    pub fn of(self, rows: usize) -> usize {
        rows.saturating_mul(self.0) / Self::WHOLE
    }
}

impl FromStr for Share {
    type Err = &'static str;

    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "it is in range")]
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (number, scale) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
        let share = number.trim().parse().map(|number: f64| number / scale);
        match share {
            Ok(share @ 0.0..=1.0) => Ok(Self((share * 1e6).round() as usize)),
            _ => Err(
                "give a share from 0 to 1, such as 0.25 or 25%, and put task files before --escalate",
            ),
        }
    }
}

/// The positions of the `most` least sure of the suspect `answers`, in order.
pub fn most_doubtful<'row>(
    answers: impl Iterator<Item = Option<&'row Answer>>,
    most: usize,
) -> Vec<usize> {
    let is_open = |answer: &&Answer| answer.is_suspect() && could_be_helped(answer);
    let ranked =
        answers.zip(0..).filter_map(|(it, place)| Some((it.filter(is_open)?.confidence, place)));
    let mut ranked: Vec<_> = ranked.collect();
    ranked.sort_by(|left, right| left.0.total_cmp(&right.0));
    let mut places: Vec<_> = ranked.into_iter().take(most).map(|(_, place)| place).collect();
    places.sort_unstable();
    places
}

fn could_be_helped(answer: &Answer) -> bool {
    // A rival that has not learned what the labels taught would send such rows for ever, and the
    // model would only repeat itself.
    let is_dissent = |doubt: &Doubt| matches!(doubt.signal, Signal::Rival | Signal::Novelty);
    let is_settled = answer.is_covered && answer.votes > 1 && answer.doubts.iter().all(is_dissent);
    // A site's fault passes, and the model could not reach the site either.
    !is_settled && answer.site_fault().is_none()
}
