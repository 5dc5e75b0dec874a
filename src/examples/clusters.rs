//! Groups inputs that look alike, so that a few can stand for thousands.
//!
//! An input is its set of words and pairs of words, with numbers and rare words reduced to their
//! kind. It joins the cluster whose first member is most like it, or else starts one. Weights are
//! whole numbers, so that every machine finds the same clusters and a recording replays.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};

use super::Pool;
use crate::task::Task;
use crate::text::general_words;

/// Of their weight, in percent, that two inputs of one cluster share.
const LEAST_LIKENESS: u64 = 60;
/// An input's kind shows in so many bytes at its start.
const BYTES_READ: usize = 3000;
/// A word in no more inputs than this is a value, and no part of their form.
const RARE: usize = 2;

#[derive(Clone, Debug, Default)]
pub struct Clusters {
    by_key: HashMap<String, usize>,
    /// How many rows of the pool each cluster has.
    rows: HashMap<usize, usize>,
}

impl Clusters {
    pub fn new(labelled: &[&Task], pool: &Pool) -> Self {
        let tasks: Vec<_> = labelled.iter().copied().chain(pool.tasks()).collect();
        let numbers = cluster(&tasks.iter().map(|task| text_of(task)).collect::<Vec<_>>());
        let by_key: HashMap<_, _> =
            tasks.iter().map(|task| task.key().to_owned()).zip(numbers).collect();
        let mut rows = HashMap::new();
        for (task, copies) in pool.inputs() {
            *rows.entry(by_key[task.key()]).or_default() += copies;
        }
        Self { by_key, rows }
    }

    /// The cluster of a task that they were made from.
    pub fn of(&self, task: &Task) -> Option<usize> {
        self.by_key.get(task.key()).copied()
    }

    /// How many have a row of the pool.
    pub fn count(&self) -> usize {
        self.rows.len()
    }

    /// One input from each cluster that has none of `covering`, with its cluster's rows. The
    /// largest come first.
    pub fn uncovered<'pool>(
        &self,
        pool: &'pool Pool,
        covering: &[&Task],
    ) -> Vec<(&'pool Task, usize)> {
        let mut covered: BTreeSet<_> = covering.iter().filter_map(|task| self.of(task)).collect();
        let first_of_its_kind = |task: &'pool Task| {
            let number = self.of(task).filter(|number| covered.insert(*number))?;
            Some((task, *self.rows.get(&number)?))
        };
        let mut found: Vec<_> = pool.tasks().filter_map(first_of_its_kind).collect();
        found.sort_by_key(|(_, rows)| Reverse(*rows));
        found
    }
}

/// The start of its data, in lower case.
pub(super) fn text_of(task: &Task) -> String {
    let mut text = task.texts().join("\n");
    for file in &task.files {
        if text.len() < BYTES_READ {
            let bytes = file.read().unwrap_or_default();
            let start = &bytes[..bytes.len().min(BYTES_READ)];
            // A document's bytes say no more than its format.
            let is_text = !start.contains(&0) && !start.starts_with(b"%PDF");
            text += &String::from_utf8_lossy(if is_text {
                start
            } else {
                &start[..start.len().min(4)]
            });
        }
    }
    text[..text.floor_char_boundary(BYTES_READ)].to_lowercase()
}

/// For each text, the position of the first text of its cluster.
fn cluster(texts: &[String]) -> Vec<usize> {
    let features = features(texts);
    let holders = count_holders(features.iter().map(|set| set.iter().copied()));
    // Twice the logarithm of its rarity, so a feature that nearly all have weighs nothing.
    let weight = |feature: &_| u64::from((texts.len().pow(2) / holders[feature].pow(2)).ilog2());
    let totals: Vec<u64> = features.iter().map(|set| set.iter().map(weight).sum()).collect();

    let mut leaders_with = HashMap::<_, Vec<usize>>::new();
    let (mut numbers, mut plain) = (Vec::new(), None);
    for (position, set) in features.iter().enumerate() {
        let telling =
            || set.iter().map(|feature| (*feature, weight(feature))).filter(|it| it.1 > 0);
        let mut shared = vec![0; position];
        for (feature, weight) in telling() {
            for leader in leaders_with.get(&feature).into_iter().flatten() {
                shared[*leader] += weight;
            }
        }
        let likeness =
            |leader: usize| shared[leader] * 200 / (totals[position] + totals[leader]).max(1);
        let nearest = (0..position).filter(|leader| likeness(*leader) >= LEAST_LIKENESS);
        numbers.push(match nearest.max_by_key(|leader| likeness(*leader)) {
            Some(leader) => leader,
            None if totals[position] == 0 => *plain.get_or_insert(position),
            None => {
                for (feature, _) in telling() {
                    leaders_with.entry(feature).or_default().push(position);
                }
                position
            }
        });
    }
    numbers
}

/// The words and the pairs of words of each text. A word alone is paired with nothing.
fn features(texts: &[String]) -> Vec<BTreeSet<[&str; 2]>> {
    let words: Vec<_> = texts.iter().map(|text| general_words(text)).collect();
    let holders =
        count_holders(words.iter().map(|words| words.iter().copied().collect::<BTreeSet<_>>()));
    let mut sets = Vec::new();
    for words in &words {
        let is_value = |word: &str| holders[word] <= RARE && word.starts_with(char::is_alphabetic);
        let general = words.iter().map(|word| if is_value(word) { "<word>" } else { word });
        let line: Vec<_> = ["<start>"].into_iter().chain(general).chain(["<end>"]).collect();
        sets.push(line.windows(2).flat_map(|pair| [[pair[0], pair[1]], [pair[1], ""]]).collect());
    }
    sets
}

/// In how many of the sets each item is.
fn count_holders<Item: Eq + std::hash::Hash>(
    sets: impl Iterator<Item = impl IntoIterator<Item = Item>>,
) -> HashMap<Item, usize> {
    let mut holders = HashMap::new();
    for item in sets.flatten() {
        *holders.entry(item).or_default() += 1;
    }
    holders
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_of_one_form_are_one_cluster_whatever_their_values() {
        let names = ["ash", "birch", "cedar", "elm", "fir", "oak"];
        let lines = names.iter().zip(7..).flat_map(|(name, number)| {
            [
                format!("user {name} logged in from 10.0.0.{number}"),
                format!("disk sd{number} is {number}% full"),
                format!("job #{number} failed: exit code {number}"),
            ]
        });
        assert_eq!(cluster(&lines.collect::<Vec<_>>()), [0, 1, 2].repeat(names.len()));
    }

    #[test]
    fn inputs_with_nothing_to_tell_them_apart_are_one_cluster() {
        assert_eq!(cluster(&["1 é", "22 é", "3 é"].map(str::to_owned)), [0; 3]);
        assert_eq!(cluster(&[String::new(), String::new()]), [0; 2]);
    }
}
