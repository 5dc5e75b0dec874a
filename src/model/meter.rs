//! What one model's requests cost, charged to the command's budget.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;

use super::Usage;
use super::wire::Raw;
use crate::error::{Error, Result};
use crate::workspace::Workspace;
use crate::workspace::budget::{Amount, BudgetTracker, Reservation};
use crate::workspace::settings::{BudgetSettings, ModelSettings, Price};

const BYTES_PER_TOKEN: u64 = 4;
/// The room kept for a reply when `max_output_tokens` does not say.
const LONG_REPLY_TOKENS: u64 = 32_000;

pub struct Meter {
    name: String,
    budget_tracker: Arc<BudgetTracker>,
    budget: BudgetSettings,
    price: Price,
    longest_reply: u64,
    interval: Option<Duration>,
}

/// Leave for one request.
pub struct Permit<'meter> {
    meter: &'meter Meter,
    reservation: Reservation<'meter>,
    input_tokens: u64,
}

impl Meter {
    pub fn new(name: &str, settings: &ModelSettings, workspace: &Workspace) -> Result<Self> {
        let budget = workspace.settings.budget.clone();
        let price = budget.prices.get(name).copied();
        if budget.max_cost.is_some() && price.is_none() {
            return Err(Error::input(format!("there is a budget for money, but no price for `{name}`")).hint(format!(
                "under [budget.prices], write \"{name}\" = {{ input = 3, output = 15 }} with its prices for a million tokens"
            )));
        }
        Ok(Self {
            name: name.to_owned(),
            budget_tracker: Arc::clone(&workspace.budget_tracker),
            budget,
            price: price.unwrap_or_default(),
            longest_reply: settings
                .max_output_tokens
                .map_or(LONG_REPLY_TOKENS, |limit| limit.get().into()),
            interval: settings.requests_per_minute.map(|rate| Duration::from_mins(1) / rate.get()),
        })
    }

    /// Waits until the request may go, or fails if the budget has no room for it.
    pub async fn admit(&self, body: &Value) -> Result<Permit<'_>> {
        let input_tokens = tokens_in(body.to_string().len());
        let with_reply =
            |output_tokens| self.amount(Usage { input_tokens, output_tokens, ..Usage::default() });
        let reservation = self
            .budget_tracker
            .reserve(&self.budget, with_reply(0), with_reply(self.longest_reply))
            .await?;
        if let Some(interval) = self.interval {
            self.budget_tracker.pace(&self.name, interval).await;
        }
        Ok(Permit { meter: self, reservation, input_tokens })
    }

    fn amount(&self, usage: Usage) -> Amount {
        let Price { input, output, cache_read, cache_write } = self.price;
        let cached = usage.cache_read_tokens.saturating_add(usage.cache_write_tokens);
        let items = [
            (usage.input_tokens.saturating_sub(cached), input),
            (usage.cache_read_tokens, cache_read.unwrap_or(input)),
            (usage.cache_write_tokens, cache_write.unwrap_or(input)),
            (usage.output_tokens, output),
        ];
        #[expect(clippy::cast_precision_loss, reason = "counts are far below 2^53")]
        let cost = items.iter().map(|(tokens, price)| *tokens as f64 * price.0 / 1e6).sum();
        Amount { calls: 1, tokens: usage.total(), cost }
    }
}

impl Permit<'_> {
    /// A request that the server turned away is free. One that broke off is not, and what the
    /// server did not count is estimated.
    pub fn settle(self, raw: &Raw, is_answered: bool) {
        let is_paid = is_answered || !raw.is_empty() || raw.usage.total() > 0;
        let written =
            raw.text.len() + raw.calls.iter().map(|call| call.arguments.len()).sum::<usize>();
        let mut usage = raw.usage;
        if usage.output_tokens == 0 {
            usage.output_tokens = tokens_in(written);
        }
        self.charge(is_paid.then_some(usage));
    }

    pub fn settle_embedding(self, answer: Option<&Value>) {
        self.charge(answer.map(|answer| Usage {
            input_tokens: answer["usage"]["prompt_tokens"].as_u64().unwrap_or(0),
            ..Usage::default()
        }));
    }

    fn charge(self, usage: Option<Usage>) {
        let amount = usage.map(|mut usage| {
            if usage.input_tokens == 0 {
                usage.input_tokens = self.input_tokens;
            }
            self.meter.amount(usage)
        });
        self.reservation.settle(amount.unwrap_or_default());
    }
}

fn tokens_in(bytes: usize) -> u64 {
    (bytes as u64).div_ceil(BYTES_PER_TOKEN)
}
