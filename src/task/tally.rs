//! A count of passes, with the uncertainty that a small sample leaves.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The normal distribution's quantile for a two-sided 95% interval.
const QUANTILE: f64 = 1.959_963_984_540_054;
/// In an interval of fewer percentage points, rounding inwards would be a visible claim.
const NARROW: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub passed: usize,
    pub total: usize,
}

impl Tally {
    pub fn count(&mut self, passed: bool) {
        self.passed += usize::from(passed);
        self.total += 1;
    }

    /// The Wilson 95% interval of the pass rate, which stays honest at 0 and at 100%.
    pub fn interval(self) -> Option<(f64, f64)> {
        let rate = self.rate()?;
        let weight = QUANTILE * QUANTILE / as_float(self.total);
        let centre = rate + weight / 2.0;
        let spread = (weight * (rate * (1.0 - rate) + weight / 4.0)).sqrt();
        let bound = |end: f64| (end / (1.0 + weight)).clamp(0.0, 1.0);
        Some((bound(centre - spread), bound(centre + spread)))
    }

    /// The interval in whole percent. A narrow one is rounded outwards, so it never closes.
    pub fn percents(self) -> Option<(f64, f64)> {
        let (low, high) = self.interval().map(|(low, high)| (low * 100.0, high * 100.0))?;
        Some(if high - low < NARROW {
            (low.floor(), high.ceil())
        } else {
            (low.round(), high.round())
        })
    }

    /// The share that passed, if anything was counted.
    pub fn rate(self) -> Option<f64> {
        (self.total > 0).then(|| as_float(self.passed) / as_float(self.total))
    }
}

#[expect(clippy::cast_precision_loss, reason = "counts are far below 2^53")]
fn as_float(count: usize) -> f64 {
    count as f64
}

impl fmt::Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let interval = self.percents().map(|(low, high)| format!(" ({low}–{high}%)"));
        let interval = interval.unwrap_or_default();
        formatter.pad(&format!("{}/{}{interval}", self.passed, self.total))
    }
}

impl FromIterator<bool> for Tally {
    fn from_iter<Verdicts: IntoIterator<Item = bool>>(verdicts: Verdicts) -> Self {
        let mut tally = Self::default();
        for passed in verdicts {
            tally.count(passed);
        }
        tally
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tally_prints_with_its_wilson_interval() {
        let printed = [(8, 8), (0, 8), (50, 100), (1, 1), (0, 0)]
            .map(|(passed, total)| Tally { passed, total }.to_string());
        assert_eq!(
            printed,
            ["8/8 (68–100%)", "0/8 (0–32%)", "50/100 (40–60%)", "1/1 (21–100%)", "0/0"]
        );
    }

    #[test]
    fn a_narrow_interval_is_rounded_outwards() {
        let printed = [10_000, 9_910, 0].map(|passed| Tally { passed, total: 10_000 }.to_string());
        assert_eq!(printed, ["10000/10000 (99–100%)", "9910/10000 (98–100%)", "0/10000 (0–1%)"]);
    }

    #[test]
    fn an_interval_holds_its_rate_and_never_claims_certainty() {
        for total in (1..300).chain([1_000, 10_000, 1_000_000_000]) {
            for passed in (0..=total.min(300)).flat_map(|count| [count, total - count, total / 2]) {
                let tally = Tally { passed, total };
                let (low, high) = tally.percents().unwrap();
                assert!(
                    low < high && (low..=high).contains(&(tally.rate().unwrap() * 100.0)),
                    "{tally}"
                );
            }
        }
    }

    #[test]
    fn verdicts_are_counted() {
        let tally: Tally = [true, false, true].into_iter().collect();
        assert_eq!((tally.passed, tally.total), (2, 3));
    }
}
