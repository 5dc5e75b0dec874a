//! The `[run]` table: how hard the loop tries, and how much it shows a model.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RunSettings {
    /// Seeds the split into shown, gate and final examples.
    pub seed: u64,
    pub effort: Effort,
    /// Candidates tried for one family.
    attempts: Option<NonZeroU32>,
    /// The tokens that one family's search may take.
    family_tokens: Option<u64>,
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

/// How much a search may do. The order is from least to most.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
pub enum Effort {
    /// Reads a few examples, and stops when they pass
    Quick,
    /// Reads many, probes the data and asks for labels, while that gains
    #[default]
    Standard,
    /// The same, for longer
    Thorough,
}

/// Where one family's search stops.
#[derive(Clone, Copy, Debug)]
pub struct SearchLimits {
    pub attempts: u32,
    /// Attempts in a row that may gain nothing.
    pub patience: u32,
    pub tokens: u64,
    /// Unlabelled inputs that the model may answer.
    pub labels: usize,
    /// Probes before a tool's first version. A repair gets half as many.
    pub probes: u32,
}

impl RunSettings {
    pub fn limits(&self, effort: Effort) -> SearchLimits {
        let (attempts, patience, tokens, labels, probes) = match effort {
            Effort::Quick => (6, u32::MAX, u64::MAX, 0, 0),
            Effort::Standard => (12, 3, 200_000, 180, 2),
            Effort::Thorough => (30, 5, 1_000_000, 600, 4),
        };
        let attempts = self.attempts.map_or(attempts, NonZeroU32::get);
        let tokens = self.family_tokens.unwrap_or(tokens);
        SearchLimits { attempts, patience, tokens, labels, probes }
    }

    /// Of the inputs that a model answers in one request.
    pub fn input_bytes(&self) -> usize {
        self.excerpt_bytes() * 3 / 2
    }

    pub fn excerpt_bytes(&self) -> usize {
        self.excerpt_bytes.get() as usize
    }
}

impl Default for RunSettings {
    fn default() -> Self {
        Self {
            seed: 0,
            effort: Effort::default(),
            attempts: None,
            family_tokens: None,
            drafts: const { NonZeroU32::new(3).unwrap() },
            excerpt_bytes: const { NonZeroU32::new(20_000).unwrap() },
            memory_tokens: 1500,
            refactor_every: None,
            replay: None,
        }
    }
}
