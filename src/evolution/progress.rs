//! What a run tells its observer: each family's stage as it goes, and how it ended.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use crate::capability::Asked;
use crate::error::Error;
use crate::library::{Doubtful, FamilyStatus, Verdict};
use crate::model_calls::Spend;
use crate::task::Tally;
use crate::text::counted;

/// Called with a family's name whenever it reaches a stage.
pub type Observer<'run> = &'run (dyn Fn(&str, Stage) + Sync);

#[derive(Clone, Debug)]
pub enum Stage {
    Sorting,
    Planning,
    Looking {
        pages: usize,
    },
    Building {
        tool: String,
        draft: u32,
    },
    Probing {
        tool: String,
    },
    Testing {
        tool: String,
    },
    /// An existing tool does what a new one was planned for.
    Reusing {
        tool: String,
    },
    Trying,
    Tried(Tally),
    /// How many of the model's labels the candidate agrees with.
    Compared(Tally),
    /// How the candidate did on a sample of the unlabelled inputs.
    Sampled(Doubtful),
    Labelling {
        inputs: usize,
    },
    /// A rival's score on the shown and gate examples.
    RivalTried {
        tool: String,
        score: Tally,
        is_kept: bool,
    },
    Diagnosing,
    Diagnosed(String),
    Scoring,
    /// Running the flow that is kept on the unlabelled inputs.
    CountingDoubts,
    /// Another family, or another process, changed what this one built on.
    Restarting,
    Ended(FamilyStatus),
    /// It has no verdict on its present examples.
    Unfinished,
}

#[derive(Clone, Debug, Serialize)]
pub struct FamilyReport {
    pub family: String,
    #[serde(flatten)]
    pub verdict: Verdict,
    /// Among the unlabelled inputs, if it was given any.
    pub doubtful: Option<Doubtful>,
    /// Every tool that the family's flow reaches, and those that check its answers.
    pub tools: Vec<String>,
    /// Those of them that this run wrote or rewrote for the family.
    pub built: Vec<String>,
    pub reused: Vec<String>,
    #[serde(flatten)]
    pub spend: Spend,
    /// False if the flow reaches `ask_model`.
    pub model_free: bool,
    /// That capability's share of `spend`.
    pub ask_model: Asked,
    /// Whether the verdict is an earlier run's, because nothing has changed since.
    pub settled: bool,
    /// False if the search was cut short. The verdict is then the last one that was saved.
    pub finished: bool,
    /// With `--manual`, the requirements that a person has yet to meet.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub waiting: Vec<PathBuf>,
    /// Set when the model's replies could not be used, or the change was declined.
    #[serde(skip)]
    pub error: Option<Error>,
}

impl FamilyReport {
    /// Whether every example that the run was given is known to pass.
    pub fn is_solved(&self) -> bool {
        self.finished && self.verdict.status().is_solved()
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sorting => write!(formatter, "sorting tasks into families"),
            Self::Planning => write!(formatter, "planning"),
            Self::Looking { pages } => write!(formatter, "looking at {}", counted(pages, "page")),
            Self::Building { tool, draft: 1 } => write!(formatter, "writing {tool}"),
            Self::Building { tool, draft } => write!(formatter, "writing {tool}, draft {draft}"),
            Self::Testing { tool } => write!(formatter, "testing {tool}"),
            Self::Reusing { tool } => write!(formatter, "{tool} already does this"),
            Self::Trying => write!(formatter, "running shown and gate examples"),
            Self::Tried(Tally { passed, total }) => write!(formatter, "{passed} of {total} pass"),
            Self::Probing { tool } => write!(formatter, "running a probe for {tool}"),
            Self::Compared(Tally { passed, total }) => {
                write!(formatter, "agrees with {passed} of {}", counted(total, "model label"))
            }
            Self::Sampled(Doubtful { count, total }) => {
                write!(
                    formatter,
                    "fails or is odd on {count} of {}",
                    counted(total, "unlabelled input")
                )
            }
            Self::Labelling { inputs } => {
                write!(formatter, "labelling {}", counted(inputs, "input"))
            }
            Self::RivalTried { tool, score: Tally { passed, total }, is_kept } => {
                let end = if *is_kept { "" } else { ", and is dropped" };
                write!(formatter, "the rival {tool} passes {passed} of {total}{end}")
            }
            Self::CountingDoubts => write!(formatter, "running unlabelled inputs"),
            Self::Diagnosing => write!(formatter, "diagnosing"),
            Self::Diagnosed(cause) => write!(formatter, "cause: {cause}"),
            Self::Scoring => write!(formatter, "scoring unseen examples"),
            Self::Restarting => write!(formatter, "the library has changed; starting again"),
            Self::Ended(status) => status.fmt(formatter),
            Self::Unfinished => write!(formatter, "unfinished"),
        }
    }
}
