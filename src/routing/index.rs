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
    postings: HashMap<String, Vec<(usize, f32)>>,
}

impl Index {
    #[expect(clippy::cast_precision_loss, reason = "counts only weigh scores")]
    pub fn new(documents: &[Document]) -> Self {
        let mut postings = HashMap::<String, Vec<(usize, f32)>>::new();
        let mut stems = Stems::default();
        let mut lengths = vec![0.0; documents.len()];
        for (place, document) in documents.iter().enumerate() {
            let authored =
                [&document.name, &document.description].into_iter().chain(&document.tags);
            let authored = authored.map(|text| (text, AUTHORED_WEIGHT));
            for (text, weight) in authored.chain(document.requests.iter().map(|text| (text, 1.0))) {
                for term in stems.terms(text) {
                    lengths[place] += weight;
                    let posting = postings.entry(term).or_default();
                    match posting.last_mut() {
                        Some((last, frequency)) if *last == place => *frequency += weight,
                        _ => posting.push((place, weight)),
                    }
                }
            }
        }

        let count = documents.len() as f32;
        let mean_length = lengths.iter().sum::<f32>() / count;
        for posting in postings.values_mut() {
            let matching = posting.len() as f32;
            let rarity = ((count - matching + 0.5) / (matching + 0.5)).ln_1p();
            for (place, frequency) in posting {
                let length = 1.0 - LENGTH_PENALTY + LENGTH_PENALTY * lengths[*place] / mean_length;
                *frequency = rarity * *frequency / (*frequency + SATURATION * length);
            }
        }
        Self { documents: documents.len(), postings }
    }

    /// A score for each document, in their order.
    pub fn scores(&self, query: &str) -> Vec<f32> {
        let mut scores = vec![0.0; self.documents];
        let terms: BTreeSet<_> = terms(query).into_iter().collect();
        for (place, score) in terms.iter().filter_map(|term| self.postings.get(term)).flatten() {
            scores[*place] += score;
        }
        scores
    }
}
