//! What the library remembers about a family, in `tools/families/FAMILY.json`. It holds no gold.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;

use super::{CrossChecks, Shape, ToolStatus};
use crate::task::{Profile, Tally};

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
    #[serde(default, skip_serializing_if = "CrossChecks::is_absent")]
    pub checks: CrossChecks,
    /// The names of the task files that its examples came from.
    pub sources: BTreeSet<String>,
    /// The examples, their gold and the policy that the verdict is about. None if the search was
    /// cut short, so that the next run goes on with it.
    #[serde(with = "empty_as_none")]
    pub tasks_digest: Option<String>,
    /// The flow and the tools that the verdict is about.
    pub solution_digest: String,
    pub examples: Split,
    /// How that solution did on the last unlabelled inputs that it was given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unlabelled: Option<PoolResult>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PoolResult {
    /// Identifies the inputs.
    pub digest: String,
    /// None if the flow may not be tried on them.
    pub doubtful: Option<Doubtful>,
}

/// Of so many rows, how many `apply` would mark as suspect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Doubtful {
    pub count: usize,
    pub total: usize,
}

/// The keys of a family's examples, by part. `examples/split.rs` decides where each goes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Split {
    /// Their gold may reach a prompt.
    pub shown: Vec<String>,
    /// They choose between candidates.
    pub gate: Vec<String>,
    /// They are scored after the last change, and choose nothing.
    #[serde(rename = "final")]
    pub unseen: Vec<String>,
    /// Shown or gate once, and absent from the family now.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retired: Vec<String>,
}

/// A family's scores. Its status is worked out from them, so the two cannot disagree: the
/// `status` in a file is written for its readers, and never read back.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
pub struct Verdict {
    /// The score on shown and gate examples.
    pub seen: Tally,
    /// The score on final examples.
    pub unseen: Tally,
    /// The same for each field, where answers are objects.
    #[serde(default)]
    pub fields: BTreeMap<String, Tally>,
    /// The ids of the examples that fail.
    #[serde(default)]
    pub failed: Vec<String>,
    #[serde(default)]
    pub disputed: Vec<Dispute>,
    /// Why the loop stopped short.
    #[serde(default)]
    pub reason: Option<String>,
}

/// An example whose gold the Diagnoser believes to be wrong. It still counts as failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dispute {
    pub task_id: String,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum FamilyStatus {
    Verified,
    Provisional,
    Partial,
    Unsolved,
}

impl Split {
    /// Shown, then gate.
    pub fn seen(&self) -> impl Iterator<Item = &String> {
        self.shown.iter().chain(&self.gate)
    }

    pub fn keys(&self) -> impl Iterator<Item = &String> {
        self.seen().chain(&self.unseen)
    }
}

impl Verdict {
    pub fn status(&self) -> FamilyStatus {
        let Self { seen, unseen, .. } = self;
        if seen.passed == 0 {
            FamilyStatus::Unsolved
        } else if seen.passed < seen.total || unseen.passed < unseen.total {
            FamilyStatus::Partial
        } else if unseen.total < FINAL_EXAMPLES_TO_VERIFY {
            FamilyStatus::Provisional
        } else {
            FamilyStatus::Verified
        }
    }
}

impl Serialize for Verdict {
    fn serialize<Output: Serializer>(&self, output: Output) -> Result<Output::Ok, Output::Error> {
        let Self { seen, unseen, fields, failed, disputed, reason } = self;
        let mut object = json!({
            "status": self.status(), "seen": seen, "unseen": unseen, "fields": fields,
            "failed": failed, "disputed": disputed,
        });
        if let Some(reason) = reason {
            object["reason"] = json!(reason);
        }
        object.serialize(output)
    }
}

impl FamilyStatus {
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

/// The stored form of an absent text is an empty one.
mod empty_as_none {
    use serde::{Deserialize, Deserializer, Serializer};

    #[expect(clippy::ref_option, reason = "serde gives a reference to the field")]
    pub fn serialize<Output: Serializer>(
        text: &Option<String>,
        output: Output,
    ) -> Result<Output::Ok, Output::Error> {
        output.serialize_str(text.as_deref().unwrap_or_default())
    }

    pub fn deserialize<'de, Input: Deserializer<'de>>(
        input: Input,
    ) -> Result<Option<String>, Input::Error> {
        Ok(Some(String::deserialize(input)?).filter(|text| !text.is_empty()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_status_that_disagrees_with_its_scores_is_not_believed() {
        let stored = json!({
            "status": "verified",
            "seen": {"passed": 12, "total": 12}, "unseen": {"passed": 0, "total": 8},
        });
        let verdict: Verdict = serde_json::from_value(stored).unwrap();
        assert_eq!(json!(verdict)["status"], "partial");
    }
}
