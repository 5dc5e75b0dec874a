//! What a model call is for. It names the call without its prompt, so that rewording a prompt does
//! not void a recording.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::workspace::settings::Effort;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Sorter,
    Planner,
    Builder,
    /// Writes a tool that solves the task in another way, to check the flow's answers.
    Rival,
    Diagnoser,
    /// Answers unlabelled inputs, for the tools to learn from.
    Labeller,
    /// `apply --escalate`: answers the doubtful rows.
    Resolver,
    Judge,
    /// `evolve ask`.
    #[serde(rename = "agent")]
    Assistant,
    /// Shortens the assistant's old turns.
    Summariser,
    /// `ask_model`, within a flow or a tool.
    Step,
    /// `evolve compare`: answers a task directly.
    Answerer,
    /// `evolve compare`: writes throwaway code for a task.
    Scripter,
}

impl fmt::Display for Role {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Sorter => "sorter",
            Self::Planner => "planner",
            Self::Builder => "builder",
            Self::Diagnoser => "diagnoser",
            Self::Labeller => "labeller",
            Self::Rival => "rival",
            Self::Resolver => "resolver",
            Self::Judge => "judge",
            Self::Assistant => "agent",
            Self::Summariser => "summariser",
            Self::Step => "step",
            Self::Answerer => "answerer",
            Self::Scripter => "scripter",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CallKey {
    pub family: String,
    pub role: Role,
    pub tool: Option<String>,
    pub attempt: u32,
    /// A fingerprint of the examples that the call is about.
    pub examples: String,
    /// That of the search that asks, unless it is quick.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub effort: Option<Effort>,
}

impl fmt::Display for CallKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "family {}, {}", self.family, self.role)?;
        if let Some(tool) = &self.tool {
            write!(formatter, " of {tool}")?;
        }
        write!(formatter, ", attempt {}, examples {}", self.attempt, self.examples)
    }
}
