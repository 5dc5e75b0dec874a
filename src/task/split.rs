//! Divides a family's examples into shown, gate and final, by a seeded hash of their content.
//!
//! An example only ever moves towards shown. One that a model has seen, or that has chosen between
//! candidates, is never final again.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::digest::fingerprint;

/// One example for each part.
const FEWEST_TO_SPLIT: usize = 3;
const MOST_SHOWN: usize = 4;

/// The keys of the examples in each part.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Split {
    /// Their gold may reach a prompt.
    pub shown: Vec<String>,
    /// They choose between candidates.
    pub gate: Vec<String>,
    /// They are scored after the last change, and decide nothing.
    #[serde(rename = "final")]
    pub unseen: Vec<String>,
    /// Shown or gate once, and absent from the family now.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retired: Vec<String>,
}

impl Split {
    /// Splits `keys`, keeping the places that `earlier` gave. No `exposed` key becomes final.
    pub fn new(
        keys: &BTreeSet<&str>,
        seed: u64,
        earlier: &Self,
        exposed: &BTreeSet<String>,
    ) -> Self {
        let present = |part: &[String]| -> Vec<String> {
            let kept = part.iter().filter(|key| keys.contains(key.as_str()));
            kept.cloned().collect()
        };
        let used = || earlier.seen().chain(&earlier.retired);
        let mut split = Self {
            shown: present(&earlier.shown),
            gate: [present(&earlier.gate), present(&earlier.retired)].concat(),
            unseen: present(&earlier.unseen),
            retired: used().filter(|key| !keys.contains(key.as_str())).cloned().collect(),
        };

        let placed: BTreeSet<&str> = used().chain(&earlier.unseen).map(String::as_str).collect();
        let mut fresh: Vec<&str> = keys.difference(&placed).copied().collect();
        fresh.sort_by_cached_key(|key| fingerprint([&seed.to_le_bytes(), key.as_bytes()]));
        let (shown_target, seen_target) = targets(keys.len());
        for key in fresh {
            let part = if split.shown.len() < shown_target {
                &mut split.shown
            } else if split.shown.len() + split.gate.len() < seen_target {
                &mut split.gate
            } else {
                &mut split.unseen
            };
            part.push(key.to_owned());
        }

        let too_few = keys.len() < FEWEST_TO_SPLIT;
        let spent = split.unseen.extract_if(.., |key| too_few || exposed.contains(key));
        split.gate.extend(spent);
        let first = split.gate.first().or(split.unseen.first()).cloned();
        if let Some(key) = first.filter(|_| !too_few && split.shown.is_empty()) {
            split.show(&key);
        }
        split
    }

    /// Whether there are too few examples to show the gold of any.
    pub fn is_blind(&self) -> bool {
        self.keys().count() < FEWEST_TO_SPLIT
    }

    /// Shown, then gate.
    pub fn seen(&self) -> impl Iterator<Item = &String> {
        self.shown.iter().chain(&self.gate)
    }

    pub fn keys(&self) -> impl Iterator<Item = &String> {
        self.seen().chain(&self.unseen)
    }

    /// Makes an example shown, for good.
    pub fn show(&mut self, key: &str) {
        self.gate.retain(|other| other != key);
        self.unseen.retain(|other| other != key);
        if !self.shown.iter().any(|other| other == key) {
            self.shown.push(key.to_owned());
        }
    }
}

/// How many of `count` examples are shown, and how many are shown or gate.
fn targets(count: usize) -> (usize, usize) {
    if count < FEWEST_TO_SPLIT {
        return (0, count);
    }
    let shown = count.div_ceil(3).min(MOST_SHOWN);
    (shown, shown + (count - shown) / 2)
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    fn split(numbers: Range<usize>, seed: u64, earlier: &Split, exposed: &[String]) -> Split {
        let keys: Vec<_> = numbers.map(|number| number.to_string()).collect();
        let keys = keys.iter().map(String::as_str).collect();
        Split::new(&keys, seed, earlier, &exposed.iter().cloned().collect())
    }

    fn fresh(count: usize) -> Split {
        split(0..count, 0, &Split::default(), &[])
    }

    #[test]
    fn shown_stays_small_and_the_rest_is_halved() {
        let sizes = [1, 2, 3, 7, 20, 200].map(fresh);
        let sizes = sizes.map(|split| [split.shown.len(), split.gate.len(), split.unseen.len()]);
        assert_eq!(sizes, [[0, 1, 0], [0, 2, 0], [1, 1, 1], [3, 2, 2], [4, 8, 8], [4, 98, 98]]);
    }

    #[test]
    fn the_seed_changes_the_split() {
        assert_ne!(fresh(20), split(0..20, 1, &Split::default(), &[]));
    }

    #[test]
    fn a_seen_example_is_never_final_even_after_leaving_and_returning() {
        let first = fresh(20);
        let without = split(100..140, 1, &first, &[]);
        let back = split(0..140, 2, &without, &[]);
        assert_eq!(back.keys().count(), 140);
        assert!(first.seen().all(|key| !back.unseen.contains(key)));
    }

    #[test]
    fn what_a_stopped_run_showed_leaves_the_same_split() {
        let first = fresh(20);
        let exposed: Vec<_> = first.seen().cloned().collect();
        assert_eq!(split(0..20, 0, &Split::default(), &exposed), first);
    }

    #[test]
    fn an_exposed_example_moves_from_final_to_gate() {
        let exposed = fresh(20).unseen[..1].to_vec();
        let split = split(0..20, 0, &Split::default(), &exposed);
        assert_eq!((split.gate.last(), split.unseen.len()), (exposed.first(), 7));
    }
}
