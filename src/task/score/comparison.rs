//! Walks an output and its gold together, noting each place where they differ.

use serde_json::{Map, Value};

use super::Method;
use super::equality::{absent, distinct, equal};
use super::number::Decimal;
use super::result::{Score, first_few, quoted};
use crate::text::share;

/// The most credit for a wrong value, so that one right field outweighs a near miss.
const NEAR_MISS: f64 = 0.5;
/// Texts longer than this are quoted around their first difference.
const LONG_TEXT: usize = 120;

pub fn score(output: &Value, gold: &Value, method: Method) -> Score {
    let faults = Vec::new();
    let mut comparison = Comparison { method, faults };
    let value = comparison.values("output", output, gold);
    Score {
        passed: comparison.faults.is_empty(),
        value,
        difference: first_few(comparison.faults.into_iter(), "\n"),
    }
}

/// Each method gives the credit, from 0 to 1, for the part of the output at `path`.
struct Comparison {
    method: Method,
    faults: Vec<String>,
}

impl Comparison {
    fn values(&mut self, path: &str, output: &Value, gold: &Value) -> f64 {
        match (output, gold) {
            (Value::Object(output), Value::Object(gold)) => self.objects(path, output, gold),
            (Value::Array(output), Value::Array(gold)) => match self.method {
                Method::SetMatch => self.sets(path, output, gold),
                _ => self.lists(path, output, gold),
            },
            _ if equal(output, gold) => 1.0,
            _ => self.unequal(path, output, gold),
        }
    }

    fn objects(
        &mut self,
        path: &str,
        output: &Map<String, Value>,
        gold: &Map<String, Value>,
    ) -> f64 {
        let mut credits = Vec::new();
        for (key, expected) in gold {
            let path = member_path(path, key);
            credits.push(match output.get(key) {
                Some(found) => self.values(&path, found, expected),
                None => self.fault(&path, &format!("missing, expected {}", quoted(expected))),
            });
        }
        for (key, found) in output.iter().filter(|(key, _)| !gold.contains_key(*key)) {
            let fault = format!("not expected, got {}", quoted(found));
            credits.push(self.fault(&member_path(path, key), &fault));
        }
        mean(&credits)
    }

    fn lists(&mut self, path: &str, output: &[Value], gold: &[Value]) -> f64 {
        // After one missing item every position differs, which would say nothing of the cause.
        if output.len() != gold.len() {
            let (expected, found) = (gold.len(), output.len());
            self.fault(path, &format!("expected a list of {expected}, got {found}"));
            let overlap = self.sets(path, output, gold);
            return f64::midpoint(
                overlap,
                overlap * share(expected.min(found), expected.max(found)),
            );
        }
        let first_fault = self.faults.len();
        let pairs = output.iter().zip(gold).enumerate();
        let credits: Vec<f64> = pairs
            .map(|(index, (found, expected))| {
                self.values(&format!("{path}[{index}]"), found, expected)
            })
            .collect();
        let has_faults = self.faults.len() > first_fault;
        if has_faults && absent(gold, output).is_empty() && absent(output, gold).is_empty() {
            let fault = format!("{path}: the expected items, but not in the expected places");
            self.faults.insert(first_fault, fault);
            return mean(&credits).max(NEAR_MISS);
        }
        mean(&credits)
    }

    fn sets(&mut self, path: &str, output: &[Value], gold: &[Value]) -> f64 {
        let (missing, extra) = (absent(gold, output), absent(output, gold));
        for (kind, items) in [("missing", &missing), ("extra", &extra)] {
            if !items.is_empty() {
                let items = first_few(items.iter().map(|item| quoted(item)), ", ");
                self.fault(path, &format!("{kind} {items}"));
            }
        }
        let expected = distinct(gold).count();
        share(expected - missing.len(), expected + extra.len())
    }

    fn unequal(&mut self, path: &str, output: &Value, gold: &Value) -> f64 {
        let mut expected = quoted(gold);
        let mut closeness = 0.0;
        if let (Some(found), Some(wanted)) = (Decimal::of(output), Decimal::of(gold)) {
            if let Method::NumericMatch { tolerance } = self.method {
                if found.is_within(&wanted, tolerance) {
                    return 1.0;
                }
                expected = format!("{expected} ± {tolerance}");
            }
            closeness = found.closeness(&wanted);
        } else if let (Some(found), Some(wanted)) = (output.as_str(), gold.as_str()) {
            return self.texts(path, found.trim(), wanted.trim());
        }
        self.fault(path, &format!("expected {expected}, got {}", quoted(output)));
        NEAR_MISS * closeness
    }

    fn texts(&mut self, path: &str, output: &str, gold: &str) -> f64 {
        let start = common_length(output.chars(), gold.chars());
        let end = common_length(output[start..].chars().rev(), gold[start..].chars().rev());
        let longest = output.len().max(gold.len());
        let skipped = match longest {
            0..=LONG_TEXT => 0,
            _ => gold.floor_char_boundary(start.saturating_sub(LONG_TEXT / 4)),
        };
        let [found, expected] = [output, gold].map(|text| quoted(&text[skipped..].into()));
        let place = match gold[..skipped].chars().count() {
            0 => String::new(),
            count => format!("after {count} equal characters, "),
        };
        self.fault(path, &format!("{place}expected {expected}, got {found}"));
        NEAR_MISS * share(start + end, longest)
    }

    /// Notes a fault, and gives the credit for it.
    fn fault(&mut self, path: &str, fault: &str) -> f64 {
        self.faults.push(format!("{path}: {fault}"));
        0.0
    }
}

fn member_path(path: &str, key: &str) -> String {
    let is_word = key.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    if is_word && (1..=LONG_TEXT).contains(&key.len()) {
        format!("{path}.{key}")
    } else {
        format!("{path}[{}]", quoted(&key.into()))
    }
}

/// The bytes that two sequences of characters share before they differ.
fn common_length(left: impl Iterator<Item = char>, right: impl Iterator<Item = char>) -> usize {
    let common = left.zip(right).take_while(|(one, other)| one == other);
    common.map(|(character, _)| character.len_utf8()).sum()
}

#[expect(clippy::cast_precision_loss, reason = "counts are far below 2^53")]
fn mean(credits: &[f64]) -> f64 {
    match credits.len() {
        0 => 1.0,
        count => credits.iter().sum::<f64>() / count as f64,
    }
}
