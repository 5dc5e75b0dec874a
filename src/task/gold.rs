//! A task's right answers, and the method by which an output is compared with them.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gold {
    /// Never empty. An output passes if it matches one of these.
    pub any_of: Vec<Value>,
    pub method: Method,
    /// Left out for gold, because results store a hash of this value.
    #[serde(default, skip_serializing_if = "LabelOrigin::is_gold")]
    pub by: LabelOrigin,
}

/// Who gave an answer. Only gold is ever scored as accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LabelOrigin {
    /// The user, in a task file.
    #[default]
    Gold,
    Model,
}

impl LabelOrigin {
    #[expect(clippy::trivially_copy_pass_by_ref, reason = "serde gives a reference to the field")]
    fn is_gold(&self) -> bool {
        *self == Self::Gold
    }
}

impl Gold {
    pub fn new(any_of: Vec<Value>, method: Method) -> Self {
        Self { any_of, method, by: LabelOrigin::Gold }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    #[default]
    ExactMatch,
    /// At least this share of the gold's keywords occurs in the output.
    PartialMatch { threshold: f64 },
    /// An exact match, or else the verdict of a model.
    SemanticSimilarity,
    /// The same items, in any order.
    SetMatch,
    /// Numbers may differ from the gold's by this much.
    NumericMatch { tolerance: f64 },
}

impl Method {
    /// Whether right answers may be worded in many ways, so that two which differ tell little.
    pub fn is_free_text(self) -> bool {
        matches!(self, Self::SemanticSimilarity | Self::PartialMatch { .. })
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::ExactMatch => "exact_match",
            Self::PartialMatch { .. } => "partial_match",
            Self::SemanticSimilarity => "semantic_similarity",
            Self::SetMatch => "set_match",
            Self::NumericMatch { .. } => "numeric_match",
        })
    }
}
