//! BM25 over weighted fields. Each posting holds its finished score, so a query only adds.

use std::collections::{BTreeSet, HashMap};

use super::Document;
use crate::terms::{Stems, terms};

/// What a tool's author says of it counts for more than one request's wording.
const AUTHORED_WEIGHT: f32 = 2.0;
/// Above the usual 1.2: a word that recurs across a tool's requests keeps gaining.
const SATURATION: f32 = 3.0;
const LENGTH_PENALTY: f32 = 0.75;

pub struct Index {
    documents: usize,
    /// The place of each term in `postings`.
    numbers: HashMap<String, usize>,
    postings: Vec<Vec<(usize, f32)>>,
}

/// Numbers the terms. Finding them is most of the cost of indexing, so each word is read once.
#[derive(Default)]
struct Lexicon<'text> {
    stems: Stems,
    numbers: HashMap<String, usize>,
    words: HashMap<&'text str, Vec<usize>>,
}

impl<'text> Lexicon<'text> {
    fn terms_of(&mut self, word: &'text str) -> &[usize] {
        let number = |term| {
            let next = self.numbers.len();
            *self.numbers.entry(term).or_insert(next)
        };
        let read = || self.stems.terms(word).into_iter().map(number).collect();
        self.words.entry(word).or_insert_with(read)
    }
}

impl Index {
    #[expect(clippy::cast_precision_loss, reason = "counts only weigh scores")]
    pub fn new(documents: &[Document]) -> Self {
        let mut postings = Vec::<Vec<(usize, f32)>>::new();
        let mut lexicon = Lexicon::default();
        let mut lengths = vec![0.0; documents.len()];
        for (place, document) in documents.iter().enumerate() {
            let authored =
                [&document.name, &document.description].into_iter().chain(&document.tags);
            let authored = authored.map(|text| (text, AUTHORED_WEIGHT));
            let texts = authored.chain(document.requests.iter().map(|text| (text, 1.0)));
            for (text, weight) in texts {
                for word in text.split_ascii_whitespace() {
                    for &term in lexicon.terms_of(word) {
                        lengths[place] += weight;
                        count_in(&mut postings, term, place, weight);
                    }
                }
            }
        }

        let count = documents.len() as f32;
        let mean_length = lengths.iter().sum::<f32>() / count;
        for posting in &mut postings {
            let matching = posting.len() as f32;
            let rarity = ((count - matching + 0.5) / (matching + 0.5)).ln_1p();
            for (place, frequency) in posting {
                let length = 1.0 - LENGTH_PENALTY + LENGTH_PENALTY * lengths[*place] / mean_length;
                *frequency = rarity * *frequency / (*frequency + SATURATION * length);
            }
        }
        Self { documents: documents.len(), numbers: lexicon.numbers, postings }
    }

    /// A score for each document, in their order.
    pub fn scores(&self, query: &str) -> Vec<f32> {
        let mut scores = vec![0.0; self.documents];
        let terms: BTreeSet<_> = terms(query).into_iter().collect();
        let known = terms.iter().filter_map(|term| self.numbers.get(term));
        for (place, score) in known.flat_map(|term| &self.postings[*term]) {
            scores[*place] += score;
        }
        scores
    }
}

/// Terms are numbered in the order that they first come in.
fn count_in(postings: &mut Vec<Vec<(usize, f32)>>, term: usize, place: usize, weight: f32) {
    match postings.get_mut(term) {
        None => postings.push(vec![(place, weight)]),
        Some(posting) => match posting.last_mut() {
            Some((last, frequency)) if *last == place => *frequency += weight,
            _ => posting.push((place, weight)),
        },
    }
}
