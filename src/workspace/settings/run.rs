//! The `[run]` table: how hard the loop tries, and how much it shows a model.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RunSettings {
    /// Seeds the split into shown, gate and final examples.
    pub seed: u64,
    /// Candidates tried for one family.
    pub attempts: NonZeroU32,
    /// Drafts of one tool before its build counts as failed.
    pub drafts: NonZeroU32,
    /// The most bytes of examples, and of traces, that one prompt holds.
    excerpt_bytes: NonZeroU32,
    /// The most tokens of remembered plans, or diagnoses, that one prompt holds.
    pub memory_tokens: usize,
    /// Refactors whenever the library has gained this many families.
    pub refactor_every: Option<NonZeroUsize>,
    /// A recording that stands in for the model while none is named.
    pub replay: Option<PathBuf>,
}

impl RunSettings {
    pub fn excerpt_bytes(&self) -> usize {
        self.excerpt_bytes.get() as usize
    }
}

impl Default for RunSettings {
    fn default() -> Self {
        Self {
            seed: 0,
            attempts: const { NonZeroU32::new(6).unwrap() },
            drafts: const { NonZeroU32::new(3).unwrap() },
            excerpt_bytes: const { NonZeroU32::new(20_000).unwrap() },
            memory_tokens: 1500,
            refactor_every: None,
            replay: None,
        }
    }
}
