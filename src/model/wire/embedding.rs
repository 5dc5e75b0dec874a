//! Embeddings, in OpenAI's form and in Gemini's.

use serde::Deserialize;
use serde_json::{Value, json};

use super::common::{count, filled, list};
use super::{Wire, gemini};

/// Gemini takes no more in one request.
pub const BATCH: usize = 100;

/// The path and the body.
pub fn encode(wire: Wire, model: &str, texts: &[String]) -> (String, Value) {
    let texts = texts.iter().map(|text| filled(text));
    if wire != Wire::Gemini {
        return (
            "embeddings".to_owned(),
            json!({"model": model, "input": texts.collect::<Value>()}),
        );
    }
    let one =
        |text| json!({"model": gemini::resource(model), "content": {"parts": [{"text": text}]}});
    (
        gemini::path(model, "batchEmbedContents"),
        json!({"requests": texts.map(one).collect::<Value>()}),
    )
}

/// The vectors in the order of the texts, if there are `expected` of one length.
pub fn decode(wire: Wire, body: &Value, expected: usize) -> Option<Vec<Vec<f32>>> {
    let (entries, field) = match wire {
        Wire::Gemini => ("embeddings", "values"),
        _ => ("data", "embedding"),
    };
    let mut entries: Vec<_> = list(&body[entries]).iter().collect();
    entries.sort_by_key(|entry| count(&entry["index"]));
    let vectors = entries.iter().map(|entry| Vec::<f32>::deserialize(&entry[field]).ok());
    let vectors: Vec<_> = vectors.collect::<Option<_>>()?;
    let is_sound = |vector: &Vec<f32>| {
        !vector.is_empty()
            && vector.len() == vectors[0].len()
            && vector.iter().all(|part| part.is_finite())
    };
    (vectors.len() == expected && vectors.iter().all(is_sound)).then_some(vectors)
}
