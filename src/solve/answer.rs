//! What came of one task: its output, who gave it, and how far to trust it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::doubt::{Doubt, SURE_ENOUGH, Signal};
use crate::flow::Execution;
use crate::sandbox::{Outcome, SiteFault, Status};

const REASONS_TOLD: usize = 3;

#[derive(Clone, Debug)]
pub struct Answer {
    /// Its output is the one that is delivered, even if rivals or a model gave that.
    pub execution: Execution,
    pub answered_by: Answerer,
    pub confidence: f64,
    pub doubts: Vec<Doubt>,
    /// The other outputs that were given, one for each who gave it.
    pub alternatives: Vec<Value>,
    /// How many of the flow and its rivals gave the output.
    pub votes: usize,
    /// Whether labelled rows have all of the output, and nearly all of the input.
    pub is_covered: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Answerer {
    Tools,
    Model,
    Person,
}

/// How far to trust the output of a call, as `ask` and MCP pass it on.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Trust {
    /// Only a flow's output has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suspect_reason: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub doubtful_fields: Vec<String>,
}

impl Answer {
    /// As yet unchecked, and so without any confidence.
    pub(super) fn of(execution: Execution) -> Self {
        Self {
            votes: usize::from(execution.status == Status::Ok),
            execution,
            answered_by: Answerer::Tools,
            confidence: 0.0,
            doubts: Vec::new(),
            alternatives: Vec::new(),
            is_covered: false,
        }
    }

    /// For a task that no flow could be run on.
    pub fn missing(error: String) -> Self {
        let (status, output) = (Status::Error, Value::Null);
        let execution = Execution { status, output, error: Some(error), trace: Vec::new() };
        Self {
            doubts: vec![Doubt::new(Signal::Failure, "there is no flow")],
            ..Self::of(execution)
        }
    }

    /// None if there is none.
    pub fn output(&self) -> Option<&Value> {
        (self.execution.status == Status::Ok).then_some(&self.execution.output)
    }

    /// Delivers another output. The one so far becomes an alternative, once for each of its votes.
    pub fn replace_output(&mut self, output: Value, is_same: impl Fn(&Value) -> bool) {
        let earlier = self.output().cloned();
        self.alternatives.extend(std::iter::repeat_n(earlier, self.votes).flatten());
        self.votes = self.alternatives.extract_if(.., |other| is_same(other)).count();
        (self.execution.status, self.execution.error) = (Status::Ok, None);
        self.execution.output = output;
    }

    pub fn is_suspect(&self) -> bool {
        self.confidence < SURE_ENOUGH
    }

    /// None unless it is suspect.
    pub fn suspect_reason(&self) -> Option<String> {
        let mut doubts: Vec<_> = self.doubts.iter().collect();
        doubts.sort_by_key(|doubt| doubt.signal);
        // Beside a failure or an odd shape, novelty is no news.
        let is_plain = doubts.first().is_some_and(|doubt| doubt.signal <= Signal::Shape);
        doubts.retain(|doubt| !is_plain || doubt.signal != Signal::Novelty);
        let mut reasons: Vec<_> = doubts.iter().map(|doubt| doubt.reason.as_str()).collect();
        reasons.dedup();
        reasons.truncate(REASONS_TOLD);
        self.is_suspect().then(|| reasons.join("; "))
    }

    /// None unless it is suspect.
    pub fn doubtful_fields(&self) -> Vec<String> {
        let doubts = self.doubts.iter().filter(|_| self.is_suspect());
        let fields: BTreeSet<_> = doubts.flat_map(|doubt| doubt.fields.clone()).collect();
        fields.into_iter().collect()
    }

    /// Of each call that the flow made.
    pub fn outcomes(&self) -> impl Iterator<Item = &Outcome> {
        self.execution.trace.iter().map(|call| &call.outcome)
    }

    /// With one, a wrong or missing output says nothing about the flow.
    pub fn site_fault(&self) -> Option<&SiteFault> {
        self.outcomes().find_map(|outcome| outcome.site_fault.as_ref())
    }

    /// Whether some call may have changed something outside the sandbox.
    pub fn has_side_effects(&self) -> bool {
        self.outcomes().any(|outcome| outcome.has_side_effects)
    }

    /// The whole flow as if it were one call.
    pub fn into_outcome(self) -> (Outcome, Trust) {
        let trust = self.output().map(|_| Trust {
            confidence: Some(self.confidence),
            suspect_reason: self.suspect_reason(),
            doubtful_fields: self.doubtful_fields(),
        });
        let outcome = Outcome {
            status: self.execution.status,
            error: self.execution.error.clone(),
            events: self.outcomes().flat_map(|outcome| outcome.events.clone()).collect(),
            site_fault: self.site_fault().cloned(),
            retries: self.outcomes().map(|outcome| outcome.retries).sum(),
            has_side_effects: self.has_side_effects(),
            ..Outcome::ok(self.execution.output)
        };
        (outcome, trust.unwrap_or_default())
    }
}

impl Trust {
    /// For a call of one tool.
    pub fn of_tool(outcome: &Outcome) -> Self {
        Self { suspect_reason: outcome.doubt(), ..Self::default() }
    }

    /// What a model that reads the output is told, if it is suspect.
    pub fn warning(&self) -> Option<String> {
        let confidence = self.confidence.map(|it| format!(" (confidence {it:.2})"));
        Some(format!(
            "Suspect: {}{}",
            self.suspect_reason.as_ref()?,
            confidence.unwrap_or_default()
        ))
    }
}
