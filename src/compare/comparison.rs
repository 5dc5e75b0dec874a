//! What each approach achieved and cost, and when the library has paid for itself.

use std::fmt;
use std::time::Duration;

use serde::Serialize;
use serde_json::Value;

use crate::history::Building;
use crate::model_calls::Spend;
use crate::sandbox::SiteFault;
use crate::solve::Answer;
use crate::task::Tally;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Approach {
    Direct,
    Throwaway,
    Library,
    /// The library, with its most doubtful rows sent to the model.
    Escalated,
}

/// One approach's go at one task.
#[derive(Default)]
pub struct Attempt {
    pub output: Option<Value>,
    pub spend: Spend,
    pub time: Duration,
    /// Whether the task was too large to be shown whole to a model that needed all of it.
    pub is_cut: bool,
    pub is_suspect: bool,
    pub site_fault: Option<SiteFault>,
}

#[derive(Debug, Serialize)]
pub struct Comparison {
    pub family: String,
    /// The one behind the baselines.
    pub model: String,
    pub replay: bool,
    /// How many examples the baselines were shown.
    pub examples: usize,
    /// None if the library was built in another workspace, or by hand.
    pub building: Option<Building>,
    pub direct: ApproachResult,
    pub throwaway: ApproachResult,
    pub library: ApproachResult,
    pub escalated: ApproachResult,
    /// How that does with other shares.
    pub by_share: Vec<ShareResult>,
}

#[derive(Debug, Serialize)]
pub struct ShareResult {
    /// The most that may go to the model, from 0 to 1.
    pub share: f64,
    /// The tasks that went, since only suspect ones do.
    pub escalated: usize,
    #[serde(flatten)]
    pub tally: Tally,
}

#[derive(Debug, Default, Serialize)]
pub struct ApproachResult {
    #[serde(flatten)]
    pub tally: Tally,
    interval: Option<(f64, f64)>,
    failed: Vec<String>,
    pub cut_tasks: usize,
    /// The answers that `apply` would mark. Only the library doubts any.
    pub suspect: usize,
    /// These two include building, and are None if its cost is unknown.
    pub model_calls: Option<usize>,
    pub tokens: Option<u64>,
    /// What one more task costs.
    pub tokens_per_task: f64,
    /// None if a recording stood in for the model.
    pub seconds_per_task: Option<f64>,
    /// From this many tasks on, the library has cost no more than this approach. None if it never
    /// has, or if that is unknown. With escalation: that it has cost no more than direct answers.
    pub break_even_tasks: Option<u64>,
    #[serde(skip)]
    spend: Spend,
    #[serde(skip)]
    time: Duration,
}

impl Comparison {
    pub fn results(&self) -> [(Approach, &ApproachResult); 4] {
        [
            (Approach::Direct, &self.direct),
            (Approach::Throwaway, &self.throwaway),
            (Approach::Library, &self.library),
            (Approach::Escalated, &self.escalated),
        ]
    }

    /// Works out the figures that follow from the counts.
    pub(super) fn with_totals(mut self) -> Self {
        let building = self
            .building
            .as_ref()
            .map(|cost| Spend { model_calls: cost.model_calls, tokens: cost.tokens });
        for baseline in [&mut self.direct, &mut self.throwaway] {
            baseline.compute_totals(Some(Spend::default()), !self.replay);
            let saved = baseline.spend.tokens.saturating_sub(self.library.spend.tokens);
            baseline.break_even_tasks =
                building.and_then(|cost| break_even(cost.tokens, saved, baseline.tally.total));
        }
        let saved = self.direct.spend.tokens.saturating_sub(self.escalated.spend.tokens);
        self.escalated.break_even_tasks =
            building.and_then(|cost| break_even(cost.tokens, saved, self.direct.tally.total));
        for own in [&mut self.library, &mut self.escalated] {
            own.compute_totals(building, !self.replay || own.spend.model_calls == 0);
        }
        self
    }
}

impl Attempt {
    pub fn of(answer: &Answer, time: Duration) -> Self {
        Self {
            output: answer.output().cloned(),
            time,
            site_fault: answer.site_fault().cloned(),
            is_suspect: answer.is_suspect(),
            ..Self::default()
        }
    }
}

impl ApproachResult {
    pub(super) fn count(&mut self, id: String, attempt: &Attempt, passed: bool) {
        self.tally.count(passed);
        self.failed.extend((!passed).then_some(id));
        self.cut_tasks += usize::from(attempt.is_cut);
        self.suspect += usize::from(attempt.is_suspect);
        self.time += attempt.time;
        self.charge(attempt.spend);
    }

    pub(super) fn add_time(&mut self, time: Duration) {
        self.time += time;
    }

    pub(super) fn charge(&mut self, spend: Spend) {
        self.spend += spend;
    }

    #[expect(clippy::cast_precision_loss, reason = "counts are far below 2^53")]
    fn compute_totals(&mut self, mut upfront: Option<Spend>, is_timed: bool) {
        let tasks = self.tally.total.max(1) as f64;
        if let Some(total) = &mut upfront {
            *total += self.spend;
        }
        self.model_calls = upfront.map(|total| total.model_calls);
        self.tokens = upfront.map(|total| total.tokens);
        self.interval = self.tally.interval();
        self.tokens_per_task = self.spend.tokens as f64 / tasks;
        self.seconds_per_task = is_timed.then(|| self.time.as_secs_f64() / tasks);
    }
}

/// The fewest tasks that save `building` tokens, if `tasks` of them save `saved`.
fn break_even(building: u64, saved: u64, tasks: usize) -> Option<u64> {
    (saved > 0).then(|| building.saturating_mul(tasks as u64).div_ceil(saved))
}

impl fmt::Display for Approach {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Direct => "direct answers",
            Self::Throwaway => "throwaway code",
            Self::Library => "the library",
            Self::Escalated => "with --escalate",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_library_has_paid_with_the_task_that_covers_its_cost() {
        let after = [999, 1000, 1001].map(|building| break_even(building, 800, 8));
        assert_eq!(after, [Some(10), Some(10), Some(11)]);
    }

    #[test]
    fn a_library_that_saves_nothing_never_pays() {
        assert_eq!(break_even(1000, 0, 8), None);
    }
}
