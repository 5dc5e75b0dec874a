//! What a family has for telling, without gold, which of its answers to doubt.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::familiar::Familiar;
use crate::task::Method;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CrossChecks {
    /// Whether some of its answers are expected to be wrong, so that one small doubt means little.
    pub long_tail: bool,
    /// How two answers are compared.
    pub method: Method,
    /// Tools that each solve the whole task in a way of their own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rivals: Vec<String>,
    /// Whether rivals that agree outvote the flow.
    pub vote: bool,
    /// The tool that lists the rules which an answer breaks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub invariants: Option<String>,
    /// The fingerprints of those rules that labelled answers break too.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub refuted: BTreeSet<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub familiar: Option<Familiar>,
}

impl CrossChecks {
    pub fn tools(&self) -> impl Iterator<Item = &str> {
        self.rivals.iter().chain(&self.invariants).map(String::as_str)
    }

    pub(super) fn is_absent(&self) -> bool {
        *self == Self::default()
    }
}
