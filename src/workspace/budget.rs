//! What a command has spent on models. Every clone of a workspace shares one tracker, so budgets
//! and rates hold for the command as a whole.
//!
//! A request runs beside others only while the budget covers the most that all of them may cost.
//! Nearer the limit they go one at a time, so only the very last reply can pass it, and a refusal
//! never comes while a reply that is being paid for is under way.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::Instant;

use super::settings::BudgetSettings;
use crate::error::{Error, Result};
use crate::sync::locked;
use crate::text::counted;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Amount {
    pub calls: u64,
    pub tokens: u64,
    pub cost: f64,
}

#[derive(Debug, Default)]
pub struct BudgetTracker {
    state: Mutex<State>,
    settled: Notify,
}

#[derive(Debug, Default)]
struct State {
    spent: Amount,
    /// The most that each request under way may cost.
    reserved: Vec<Amount>,
    /// Once one request is refused all are, so that a command stops as a whole.
    refusal: Option<Error>,
    next_start: BTreeMap<String, Instant>,
}

/// Room for one request. If it is dropped unsettled, the request's least cost is charged.
pub struct Reservation<'tracker> {
    budget_tracker: &'tracker BudgetTracker,
    most: Amount,
    charge: Amount,
}

impl BudgetTracker {
    pub async fn reserve(
        &self,
        budget: &BudgetSettings,
        least: Amount,
        most: Amount,
    ) -> Result<Reservation<'_>> {
        loop {
            let settled = self.settled.notified();
            {
                let mut state = self.state();
                let spent = state.spent;
                if state.reserved.is_empty() && state.refusal.is_none() {
                    state.refusal = exceeded(budget, spent, least);
                }
                if let Some(refusal) = &state.refusal {
                    return Err(refusal.clone());
                }
                let committed = state.reserved.iter().copied().fold(spent, Amount::plus);
                if state.reserved.is_empty() || exceeded(budget, committed, most).is_none() {
                    state.reserved.push(most);
                    return Ok(Reservation { budget_tracker: self, most, charge: least });
                }
            }
            settled.await;
        }
    }

    /// Whether a request has been refused.
    pub fn is_spent(&self) -> bool {
        self.state().refusal.is_some()
    }

    /// Waits until `interval` has passed since the request to `model` before this one.
    pub async fn pace(&self, model: &str, interval: Duration) {
        tokio::time::sleep_until(self.book(model, interval, Instant::now())).await;
    }

    fn book(&self, model: &str, interval: Duration, now: Instant) -> Instant {
        let mut state = self.state();
        let next = state.next_start.entry(model.to_owned()).or_insert(now);
        let start = now.max(*next);
        *next = start + interval;
        start
    }

    fn state(&self) -> MutexGuard<'_, State> {
        locked(&self.state)
    }
}

fn exceeded(budget: &BudgetSettings, spent: Amount, more: Amount) -> Option<Error> {
    let total = spent.plus(more);
    let (setting, message) = if let Some(limit) =
        budget.max_calls.filter(|limit| total.calls > *limit)
    {
        ("calls", format!("the budget of {} is spent", counted(limit, "model call")))
    } else if let Some(limit) = budget.max_tokens.filter(|limit| total.tokens > *limit) {
        let (limit, used, needed) = (counted(limit, "token"), spent.tokens, more.tokens);
        (
            "tokens",
            format!(
                "the budget of {limit} is spent: {used} are used, and the next request needs about {needed}"
            ),
        )
    } else {
        let limit = budget.max_cost.filter(|limit| total.cost > limit.0)?.0;
        let (used, needed) = (spent.cost, more.cost);
        (
            "cost",
            format!(
                "the money budget of {limit} is spent: {used:.4} is used, and the next request needs about {needed:.4}"
            ),
        )
    };
    Some(Error::environment(message).hint(format!(
        "run the command again to resume with a fresh budget, or raise --max-{setting} (`max_{setting}` under [budget])"
    )))
}

impl Amount {
    fn plus(self, other: Self) -> Self {
        Self {
            calls: self.calls + other.calls,
            tokens: self.tokens.saturating_add(other.tokens),
            cost: self.cost + other.cost,
        }
    }
}

impl Reservation<'_> {
    pub fn settle(mut self, amount: Amount) {
        self.charge = amount;
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        let mut state = self.budget_tracker.state();
        state.spent = state.spent.plus(self.charge);
        if let Some(position) = state.reserved.iter().position(|most| *most == self.most) {
            state.reserved.swap_remove(position);
        }
        self.budget_tracker.settled.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_to_one_model_are_spaced_and_idle_time_is_not_saved_up() {
        let (budget_tracker, now, second) =
            (BudgetTracker::default(), Instant::now(), Duration::from_secs(1));
        let arrivals = [("a", 0), ("a", 0), ("b", 0), ("a", 1), ("a", 60), ("a", 60)];
        let starts = arrivals.map(|(model, time)| {
            (budget_tracker.book(model, 2 * second, now + time * second) - now).as_secs()
        });
        assert_eq!(starts, [0, 2, 0, 4, 60, 62]);
    }
}
