//! Similarity by embeddings. A document is embedded once, and its vector kept in the history.

use super::Document;
use crate::digest::fingerprint;
use crate::error::Result;
use crate::history::History;
use crate::model::Models;
use crate::text::head_and_tail;

const BATCH: usize = 64;
/// Small embedding models read 512 tokens.
const MOST_BYTES: usize = 1500;

/// A vector for each document, in their order.
pub async fn vectors(
    models: &Models,
    history: &History,
    model: &str,
    documents: &[Document],
) -> Result<Vec<Vec<f32>>> {
    let texts: Vec<_> = documents.iter().map(text).collect();
    let key = |text: &String| fingerprint([model, text]);
    let keys: Vec<_> = texts.iter().map(key).collect();
    let mut known = history.embeddings(&keys)?;
    let missing = texts.into_iter().zip(&keys).filter(|(_, key)| !known.contains_key(*key));
    let missing: Vec<_> = missing.map(|(text, _)| text).collect();
    for batch in missing.chunks(BATCH) {
        let embedded = models.embed(batch).await?.unwrap_or_default();
        let embedded: Vec<_> = batch.iter().map(key).zip(embedded).collect();
        history.record_embeddings(&embedded)?;
        known.extend(embedded);
    }
    Ok(keys.iter().map(|key| known.get(key).cloned().unwrap_or_default()).collect())
}

/// The cosine of each vector with the query's.
pub async fn similarities(models: &Models, vectors: &[Vec<f32>], query: &str) -> Result<Vec<f32>> {
    let query = models.embed(&[head_and_tail(query, MOST_BYTES).into_owned()]).await?;
    let query = query.and_then(|mut vectors| vectors.pop()).unwrap_or_default();
    Ok(vectors.iter().map(|vector| cosine(vector, &query)).collect())
}

fn text(document: &Document) -> String {
    let Document { name, description, requests, .. } = document;
    let text = format!("{name}: {description}\n{}", requests.join("\n"));
    text[..text.floor_char_boundary(MOST_BYTES)].to_owned()
}

fn cosine(left: &[f32], right: &[f32]) -> f32 {
    let dot = |left: &[f32], right: &[f32]| left.iter().zip(right).map(|(a, b)| a * b).sum::<f32>();
    let cosine = dot(left, right) / (dot(left, left) * dot(right, right)).sqrt();
    if cosine.is_finite() { cosine } else { 0.0 }
}
