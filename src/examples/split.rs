//! Divides a family's examples into shown, gate and final, by a seeded hash of their content.
//! No other file moves an example from one part to another.
//!
//! An example only ever moves towards shown. One that a model has seen, or that has chosen between
//! candidates, is never final again, in any family.

use std::collections::BTreeSet;

use crate::digest::fingerprint;
use crate::error::Result;
use crate::library::{Library, Split};
use crate::task::Task;
use crate::toolbox::Toolbox;
use crate::workspace::settings::Effort;

/// One example for each part.
const FEWEST_TO_SPLIT: usize = 3;
const MOST_SHOWN: usize = 4;
/// Unless the search is quick, a large family has one final example in so many, or this many.
const ONE_FINAL_IN: usize = 5;
const FEWEST_FINAL: usize = 8;

pub struct Splitter {
    seed: u64,
    /// The keys of the examples that a model has seen, or that a choice has rested on.
    used: BTreeSet<String>,
}

impl Splitter {
    pub fn new(toolbox: &Toolbox, library: &Library) -> Result<Self> {
        let mut used = toolbox.history.exposed()?;
        for (_, record) in library.families() {
            used.extend(record.examples.seen().chain(&record.examples.retired).cloned());
        }
        Ok(Self { seed: toolbox.workspace.settings.run.seed, used })
    }

    /// Whether a task had no part in growing the library.
    pub fn is_unseen(&self, task: &Task) -> bool {
        !self.used.contains(task.key())
    }

    /// Says that these have taught a tool, and so can never be final.
    pub fn mark_used<'task>(&mut self, tasks: impl IntoIterator<Item = &'task Task>) {
        self.used.extend(tasks.into_iter().map(|task| task.key().to_owned()));
    }

    /// The place of a key in the seeded order.
    pub fn rank(&self, key: &str) -> String {
        fingerprint([&self.seed.to_le_bytes(), key.as_bytes()])
    }

    /// Splits `keys`, keeping the places that `earlier` gave.
    pub(super) fn split(
        &mut self,
        keys: &BTreeSet<&str>,
        earlier: &Split,
        effort: Effort,
    ) -> Split {
        let present = |part: &[String]| -> Vec<String> {
            let kept = part.iter().filter(|key| keys.contains(key.as_str()));
            kept.cloned().collect()
        };
        let used = || earlier.seen().chain(&earlier.retired);
        let mut split = Split {
            shown: present(&earlier.shown),
            gate: [present(&earlier.gate), present(&earlier.retired)].concat(),
            unseen: present(&earlier.unseen),
            retired: used().filter(|key| !keys.contains(key.as_str())).cloned().collect(),
        };

        let placed: BTreeSet<&str> = used().chain(&earlier.unseen).map(String::as_str).collect();
        let mut fresh: Vec<&str> = keys.difference(&placed).copied().collect();
        fresh.sort_by_cached_key(|key| self.rank(key));
        let (shown_target, seen_target) = targets(keys.len(), effort);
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

        let too_few = is_too_small(&split);
        let no_longer_unseen =
            split.unseen.extract_if(.., |key| too_few || self.used.contains(key));
        split.gate.extend(no_longer_unseen);
        let first = split.gate.first().or(split.unseen.first()).cloned();
        if let Some(key) = first.filter(|_| !too_few && split.shown.is_empty()) {
            show(&mut split, &key);
        }
        // A later family may borrow this one's flow, so what chose it is not unseen there.
        self.used.extend(split.seen().cloned());
        split
    }
}

/// Whether there are too few examples to show the gold of any.
pub(super) fn is_too_small(split: &Split) -> bool {
    split.keys().count() < FEWEST_TO_SPLIT
}

/// Makes an example shown, for good.
pub(super) fn show(split: &mut Split, key: &str) {
    split.gate.retain(|other| other != key);
    split.unseen.retain(|other| other != key);
    if !split.shown.iter().any(|other| other == key) {
        split.shown.push(key.to_owned());
    }
}

/// How many of `count` examples are shown, and how many are shown or gate.
fn targets(count: usize, effort: Effort) -> (usize, usize) {
    if count < FEWEST_TO_SPLIT {
        return (0, count);
    }
    let shown = count.div_ceil(3).min(MOST_SHOWN);
    let half = (count - shown).div_ceil(2);
    let unseen = match effort {
        Effort::Quick => half,
        Effort::Standard | Effort::Thorough => half.min(FEWEST_FINAL.max(count / ONE_FINAL_IN)),
    };
    (shown, count - unseen)
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    fn split(numbers: Range<usize>, seed: u64, earlier: &Split, exposed: &[String]) -> Split {
        let keys: Vec<_> = numbers.map(|number| number.to_string()).collect();
        let keys = keys.iter().map(String::as_str).collect();
        Splitter { seed, used: exposed.iter().cloned().collect() }.split(
            &keys,
            earlier,
            Effort::Quick,
        )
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
    fn a_large_family_puts_four_fifths_to_work_unless_the_search_is_quick() {
        let seen = |effort| [3, 20, 40, 200].map(|count| targets(count, effort).1);
        assert_eq!(seen(Effort::Quick), [2, 12, 22, 102]);
        assert_eq!(seen(Effort::Standard), [2, 12, 32, 160]);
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
