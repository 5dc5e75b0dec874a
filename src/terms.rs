//! Turns prose and identifiers into the terms by which tasks and tools are matched.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::LazyLock;

use rust_stemmers::{Algorithm, Stemmer};

/// Words that say nothing about the subject, including those that most instructions use.
const STOP_WORDS: &str = "a about all also an and answer any are as at be been but by can could do \
    does each every find following for from get give given has have how i if in input into is it \
    its me my no not of on one only or our output please result return should so such than that \
    the their them then there these they this those to us use using was we were what when where \
    which who will with would you your";

static STOP_SET: LazyLock<HashSet<&str>> = LazyLock::new(|| STOP_WORDS.split(' ').collect());

/// Remembers each word's stem, because stemming is most of the cost of indexing.
#[derive(Default)]
pub struct Stems(HashMap<String, String>);

impl Stems {
    /// The stems of the meaningful words, in order. `parseInvoice` is two words.
    pub fn terms(&mut self, text: &str) -> Vec<String> {
        let stem = |word: &String| Stemmer::create(Algorithm::English).stem(word).into_owned();
        let words = words(text).into_iter().filter(|word| !STOP_SET.contains(word.as_str()));
        words.map(|word| self.0.entry(word).or_insert_with_key(stem).clone()).collect()
    }
}

pub fn terms(text: &str) -> Vec<String> {
    Stems::default().terms(text)
}

pub fn set(text: &str) -> BTreeSet<String> {
    terms(text).into_iter().collect()
}

/// The share of all their terms that two texts have in common, in percent.
pub fn likeness(left: &BTreeSet<String>, right: &BTreeSet<String>) -> usize {
    left.intersection(right).count() * 100 / left.union(right).count().max(1)
}

fn words(text: &str) -> Vec<String> {
    let mut spaced = String::with_capacity(text.len());
    let mut previous = ' ';
    for character in text.chars() {
        // Ideographs are written without spaces, so each counts as a word.
        let ideograph = matches!(character, '\u{3040}'..='\u{9fff}');
        if ideograph || previous.is_lowercase() && character.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(character.to_lowercase());
        previous = character;
    }
    let pieces = spaced.split(|character: char| !character.is_alphabetic());
    // One byte is a stray letter, as in `(A)` or `it's`.
    let words = pieces.filter(|piece| piece.len() > 1);
    words.map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn identifiers_and_prose_give_the_same_terms() {
        for text in ["parse_invoices", "ParseInvoice", "Parsing the 2 invoices."] {
            assert_eq!(terms(text), ["pars", "invoic"]);
        }
    }
}
