//! The last result of `evolve compare` for each family that the library still has.

use serde::Serialize;

use crate::error::Result;
use crate::history::{History, PastComparison};
use crate::library::Library;

#[derive(Serialize)]
pub struct Comparison {
    #[serde(flatten)]
    past: PastComparison,
    /// Whether the flow or its tools have changed since.
    is_outdated: bool,
}

pub fn all(library: &Library, history: &History) -> Result<Vec<Comparison>> {
    let kept = history.comparisons()?.into_iter().filter(|past| library.has_flow(&past.family));
    let judge = |past: PastComparison| Comparison {
        is_outdated: past.solution_digest != library.solution_digest(&past.family),
        past,
    };
    Ok(kept.map(judge).collect())
}
