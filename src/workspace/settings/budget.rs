//! The `[budget]` table: the most that one command may spend on models.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BudgetSettings {
    pub max_calls: Option<u64>,
    pub max_tokens: Option<u64>,
    pub max_cost: Option<Money>,
    /// By `PROVIDER:NAME`.
    pub prices: BTreeMap<String, Price>,
}

/// For a million tokens. Cached tokens cost as much as other input unless they have a price.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Price {
    pub input: Money,
    pub output: Money,
    pub cache_read: Option<Money>,
    pub cache_write: Option<Money>,
}

/// In whichever currency the prices are.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(try_from = "f64")]
pub struct Money(pub f64);

const NOT_MONEY: &str = "an amount of money is a number from 0 up, such as 2.50";

impl TryFrom<f64> for Money {
    type Error = &'static str;

    fn try_from(amount: f64) -> Result<Self, Self::Error> {
        (amount.is_finite() && amount >= 0.0).then_some(Self(amount)).ok_or(NOT_MONEY)
    }
}

impl FromStr for Money {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse::<f64>().map_err(|_| NOT_MONEY)?.try_into()
    }
}
