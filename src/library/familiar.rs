//! What a family's labelled rows are made of, for measuring how unlike them a new row is.
//!
//! A row's traits are the words of its input, its set of fields, and each field's words and their
//! forms. Only a bit for the hash of each is kept.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::task::{LabelOrigin, Task, leaves};
use crate::text::{general_words, share};

/// Of an input, or of one field.
const BYTES_READ: usize = 3000;
/// So one new trait in sixteen passes for a known one.
const BYTES_PER_TRAIT: usize = 2;
const MOST_BYTES: usize = 32 * 1024;
/// How new a trait is that only a model's label has, in tenths: the label may be wrong.
const ONLY_IN_A_LABEL: usize = 3;
const NEW: usize = 10;
/// A row that labels cover may have one new word of input in so many.
const ONE_NEW_WORD_IN: usize = 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Familiar {
    gold: Bits,
    labels: Bits,
    /// The median distance of a labelled row from the others.
    usual: f64,
}

pub struct Novelty {
    /// From 0, through a half for a usual row, towards 1.
    pub degree: f64,
    /// The one with the most that is new.
    pub field: Option<String>,
    /// Whether labelled rows have all of its output, and nearly all of its input.
    pub is_covered: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
struct Bits(Vec<u8>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    InputWord,
    Fields,
    Word,
    Form,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Trait<'row> {
    kind: Kind,
    /// Empty unless it is a field's.
    field: &'row str,
    hash: u32,
}

impl Familiar {
    pub fn of<'task>(labelled: impl IntoIterator<Item = &'task Task>) -> Self {
        let row = |task: &'task Task| {
            let gold = task.gold.as_ref()?;
            Some((gold.by == LabelOrigin::Gold, traits(&task.input, gold.any_of.first()?)))
        };
        let rows: Vec<_> = labelled.into_iter().filter_map(row).collect();
        // In how many labels, and in how many gold answers, each trait is.
        let mut holders = HashMap::<u32, [usize; 2]>::new();
        for (is_gold, traits) in &rows {
            for it in traits {
                holders.entry(it.hash).or_default()[usize::from(*is_gold)] += 1;
            }
        }
        let from_the_others = |(is_gold, traits): &(bool, BTreeSet<Trait<'_>>)| {
            distance(traits, |it| {
                let mut others = holders[&it.hash];
                others[usize::from(*is_gold)] -= 1;
                newness(others[1] > 0, others[0] > 0)
            })
        };
        let mut distances: Vec<_> = rows.iter().map(from_the_others).collect();
        distances.sort_by(f64::total_cmp);
        let usual = distances.get(distances.len() / 2).copied().unwrap_or_default().max(1.0);
        let bits = |origin: usize| {
            let held = holders.iter().filter(|(_, counts)| counts[origin] > 0);
            Bits::of(&held.map(|(hash, _)| *hash).collect::<Vec<_>>())
        };
        Self { gold: bits(1), labels: bits(0), usual: (usual * 100.0).round() / 100.0 }
    }

    pub fn novelty(&self, input: &Value, output: &Value) -> Novelty {
        let traits = traits(input, output);
        let weigh = |it: &Trait<'_>| newness(self.gold.has(it.hash), self.labels.has(it.hash));
        let mut by_field = BTreeMap::<&str, usize>::new();
        for it in traits.iter().filter(|it| !it.field.is_empty()) {
            *by_field.entry(it.field).or_default() += weigh(it);
        }
        let newest = by_field.into_iter().max_by_key(|(_, weight)| *weight);
        let distance = distance(&traits, weigh);
        let is_input = |it: &&Trait<'_>| it.kind == Kind::InputWord;
        let new: Vec<_> = traits.iter().filter(|it| weigh(it) == NEW).collect();
        Novelty {
            is_covered: new.iter().all(is_input)
                && new.len() * ONE_NEW_WORD_IN <= traits.iter().filter(is_input).count(),
            degree: distance / (distance + self.usual.max(1.0)),
            field: newest.filter(|(_, weight)| *weight >= NEW).map(|(name, _)| name.to_owned()),
        }
    }
}

fn newness(is_in_gold: bool, is_in_labels: bool) -> usize {
    match (is_in_gold, is_in_labels) {
        (true, _) => 0,
        (false, true) => ONLY_IN_A_LABEL,
        (false, false) => NEW,
    }
}

/// The roots keep a kind with many traits from drowning the others.
fn distance(traits: &BTreeSet<Trait<'_>>, weigh: impl Fn(&Trait<'_>) -> usize) -> f64 {
    let of_kind = |kind| {
        let weight = traits.iter().filter(|it| it.kind == kind).map(&weigh).sum();
        share(weight, NEW).sqrt()
    };
    of_kind(Kind::InputWord) / 2.0
        + of_kind(Kind::Fields)
        + of_kind(Kind::Word)
        + of_kind(Kind::Form)
}

fn traits<'row>(input: &Value, output: &'row Value) -> BTreeSet<Trait<'row>> {
    let mut traits = BTreeSet::new();
    let mut add = |kind: Kind, field: &'row str, text: &str| {
        let hash = Sha256::digest(format!("{} {field:?} {text}", kind as u8));
        let hash = u32::from_le_bytes([hash[0], hash[1], hash[2], hash[3]]);
        traits.insert(Trait { kind, field, hash });
    };
    for word in general_words(&start_of(input).to_lowercase()) {
        add(Kind::InputWord, "", word);
    }
    let fields: BTreeMap<_, _> = match output.as_object() {
        Some(fields) => fields.iter().map(|(name, value)| (&**name, start_of(value))).collect(),
        None => [("", start_of(output))].into(),
    };
    let filled = fields.iter().filter(|(_, text)| !text.is_empty()).map(|(name, _)| *name);
    add(Kind::Fields, "", &filled.collect::<Vec<_>>().join("\n"));
    for (name, text) in &fields {
        for word in general_words(&text.to_lowercase()) {
            add(Kind::Word, name, word);
        }
        text.split_whitespace().for_each(|word| add(Kind::Form, name, &form(word)));
    }
    traits
}

fn start_of(value: &Value) -> String {
    let mut text = leaves(value).join(" ");
    text.truncate(text.floor_char_boundary(BYTES_READ));
    text
}

/// `Suite-12b` has the form `Aa-9a`.
fn form(word: &str) -> String {
    let class = |character: char| match character {
        _ if character.is_numeric() => '9',
        _ if character.is_uppercase() => 'A',
        _ if character.is_alphabetic() => 'a',
        sign => sign,
    };
    let mut classes: Vec<_> = word.chars().map(class).collect();
    classes.dedup();
    classes.into_iter().collect()
}

impl Bits {
    fn of(hashes: &[u32]) -> Self {
        let mut bytes = vec![0; (hashes.len() * BYTES_PER_TRAIT).min(MOST_BYTES)];
        for hash in hashes {
            let place = *hash as usize / 8 % bytes.len();
            bytes[place] |= 1 << (hash % 8);
        }
        Self(bytes)
    }

    fn has(&self, hash: u32) -> bool {
        let place = (hash as usize / 8).checked_rem(self.0.len());
        place.is_some_and(|place| self.0[place] & (1 << (hash % 8)) != 0)
    }
}

impl From<Bits> for String {
    fn from(bits: Bits) -> Self {
        BASE64_STANDARD.encode(bits.0)
    }
}

impl TryFrom<String> for Bits {
    type Error = base64::DecodeError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        BASE64_STANDARD.decode(text).map(Self)
    }
}
