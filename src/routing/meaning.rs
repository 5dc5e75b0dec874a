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

/// The cosine of each document with the query, unless no embedding model is set.
pub async fn similarities(
    models: &Models,
    history: &History,
    documents: &[Document],
    query: &str,
) -> Result<Option<Vec<f32>>> {
    let Some(model) = models.embedding_model().filter(|_| !documents.is_empty()) else {
        return Ok(None);
    };
    let texts: Vec<_> = documents.iter().map(text).collect();
    let key = |text: &String| fingerprint([&model, text]);
    let mut vectors = history.embeddings(texts.iter().map(key))?;
    let missing: Vec<_> =
        texts.iter().filter(|text| !vectors.contains_key(&key(text))).cloned().collect();
    for batch in missing.chunks(BATCH) {
        let embedded = models.embed(batch).await?.unwrap_or_default();
        let embedded: Vec<_> = batch.iter().map(key).zip(embedded).collect();
        history.record_embeddings(&embedded)?;
        vectors.extend(embedded);
    }

    let query = models.embed(&[head_and_tail(query, MOST_BYTES).into_owned()]).await?;
    let Some(query) = query.and_then(|mut vectors| vectors.pop()) else {
        return Ok(None);
    };
    let similarity = |text| vectors.get(&key(text)).map_or(0.0, |vector| cosine(vector, &query));
    Ok(Some(texts.iter().map(similarity).collect()))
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
