//! What the library remembers about a family, in `tools/families/FAMILY.json`. It holds no gold.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Shape, ToolStatus};
use crate::task::{Profile, Split, Tally};

/// The fewest final examples that can make a family `verified`.
const FINAL_EXAMPLES_TO_VERIFY: usize = 8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FamilyRecord {
    #[serde(flatten)]
    pub verdict: Verdict,
    /// Those of a few shown examples, shortened.
    pub instructions: Vec<String>,
    pub profile: Profile,
    /// What its right outputs look like.
    #[serde(default)]
    pub shape: Shape,
    /// The names of the task files that its examples came from.
    pub sources: BTreeSet<String>,
    /// The examples, their gold and the policy that the verdict is about.
    pub tasks_digest: String,
    /// The flow and the tools that the verdict is about.
    pub solution_digest: String,
    pub examples: Split,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    pub status: FamilyStatus,
    /// The score on shown and gate examples.
    pub seen: Tally,
    /// The score on final examples.
    pub unseen: Tally,
    /// The ids of the examples that fail.
    #[serde(default)]
    pub failed: Vec<String>,
    #[serde(default)]
    pub disputed: Vec<Dispute>,
    /// Why the loop stopped short.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// An example whose gold the Diagnoser believes to be wrong. It still counts as failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dispute {
    pub task_id: String,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FamilyStatus {
    Verified,
    Provisional,
    Partial,
    #[default]
    Unsolved,
}

impl FamilyStatus {
    /// The status of a family that has a flow with these scores.
    pub fn of(seen: Tally, unseen: Tally) -> Self {
        if seen.passed == 0 {
            Self::Unsolved
        } else if seen.passed < seen.total || unseen.passed < unseen.total {
            Self::Partial
        } else if unseen.total < FINAL_EXAMPLES_TO_VERIFY {
            Self::Provisional
        } else {
            Self::Verified
        }
    }

    pub fn is_solved(self) -> bool {
        matches!(self, Self::Verified | Self::Provisional)
    }

    /// The trust that a tool earns by serving such a family.
    pub fn for_tools(self) -> ToolStatus {
        match self {
            Self::Verified => ToolStatus::Verified,
            Self::Provisional => ToolStatus::Provisional,
            Self::Partial => ToolStatus::Partial,
            Self::Unsolved => ToolStatus::Unverified,
        }
    }
}

impl fmt::Display for FamilyStatus {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}
