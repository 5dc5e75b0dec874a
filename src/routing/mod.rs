//! Ranks tools for a request, so that a prompt holds only the few that may help.

mod document;
mod index;
mod meaning;

use std::collections::BTreeMap;

use serde::Serialize;
use tokio::sync::OnceCell;

use crate::error::Result;
use crate::history::History;
use crate::library::Library;
use crate::model::Models;
pub use document::Document;
use index::Index;

/// The past requests that count for one tool, so that a busy tool does not match everything.
const MOST_REQUESTS: usize = 20;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Hit {
    pub name: String,
    /// From 0 to 1, relative to the best.
    pub score: f32,
}

/// Making one reads the whole library, and a query is then cheap.
pub struct Router {
    documents: Vec<Document>,
    index: Index,
    vectors: OnceCell<Vec<Vec<f32>>>,
}

impl Router {
    pub fn new(documents: Vec<Document>) -> Self {
        let index = Index::new(&documents);
        Self { documents, index, vectors: OnceCell::new() }
    }

    pub fn of(library: &Library) -> Self {
        Self::new(documents(library))
    }

    /// The best `limit` by their words, blended with their meaning if an embedding model is set.
    /// Those that match nothing come last, with a score of 0.
    pub async fn rank(
        &self,
        models: &Models,
        history: &History,
        query: &str,
        limit: usize,
    ) -> Result<Vec<Hit>> {
        let mut scores = relative(self.index.scores(query));
        if let Some(model) = models.embedding_model().filter(|_| !scores.is_empty()) {
            let embed = || meaning::vectors(models, history, &model, &self.documents);
            let vectors = self.vectors.get_or_try_init(embed).await?;
            let similarities = meaning::similarities(models, vectors, query).await?;
            let blend = |(words, meaning)| f32::midpoint(words, meaning);
            scores = relative(scores.into_iter().zip(spread(similarities)).map(blend).collect());
        }
        Ok(self.best(&scores, limit))
    }

    fn best(&self, scores: &[f32], limit: usize) -> Vec<Hit> {
        let order = |left: &usize, right: &usize| {
            scores[*right].total_cmp(&scores[*left]).then(left.cmp(right))
        };
        let mut places: Vec<_> = (0..scores.len()).collect();
        if limit < places.len() {
            places.select_nth_unstable_by(limit, order);
            places.truncate(limit);
        }
        places.sort_unstable_by(order);
        let hit =
            |place: usize| Hit { name: self.documents[place].name.clone(), score: scores[place] };
        places.into_iter().map(hit).collect()
    }
}

/// A document for each tool and capability that may be offered.
pub fn documents(library: &Library) -> Vec<Document> {
    let mut requests = BTreeMap::<&str, Vec<String>>::new();
    for (family, record) in library.families() {
        for tool in library.tools_of(family) {
            let solved = requests.entry(&tool.name).or_default();
            solved.extend(record.instructions.iter().take(MOST_REQUESTS - solved.len()).cloned());
        }
    }
    let documents = library.permitted().map(|tool| Document {
        name: tool.name.clone(),
        description: tool.record.description.clone(),
        tags: tool.tags().map(str::to_owned).collect(),
        requests: requests.remove(tool.name.as_str()).unwrap_or_default(),
    });
    documents.collect()
}

fn relative(scores: Vec<f32>) -> Vec<f32> {
    let best = scores.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    scores.into_iter().map(|score| score / best).collect()
}

/// Each model's similarities crowd into a band of their own, so the worst is moved to 0.
fn spread(similarities: Vec<f32>) -> Vec<f32> {
    let worst = similarities.iter().copied().fold(1.0, f32::min);
    relative(similarities.into_iter().map(|similarity| similarity - worst).collect())
}
