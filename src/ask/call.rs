//! A call that has ended, as the user and the model are told of it.

use serde::Serialize;
use serde_json::{Value, json};

use crate::sandbox::{Event, Outcome, Status};
use crate::solve::Trust;
use crate::text::head_and_tail;

const DENIALS_SHOWN: usize = 5;

#[derive(Clone, Debug, Serialize)]
pub struct Call {
    pub tool: String,
    /// Null if they could not be read.
    pub arguments: Value,
    pub status: Status,
    pub output: Value,
    pub error: Option<Failure>,
    pub denials: Vec<Event>,
    pub retries: usize,
    pub side_effects: bool,
    #[serde(flatten)]
    pub trust: Trust,
}

#[derive(Clone, Debug, Serialize)]
pub struct Failure {
    kind: FailureKind,
    pub message: String,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
enum FailureKind {
    UnknownTool,
    InvalidArguments,
    Refused,
    Failed,
    Timeout,
    Limit,
}

impl Call {
    pub(super) fn unknown(message: String) -> Self {
        let kind = FailureKind::UnknownTool;
        Self {
            error: Some(Failure { kind, message }),
            ..Self::of(Outcome::failed(Status::InvalidInput, ""), Trust::default())
        }
    }

    pub(super) fn of(outcome: Outcome, trust: Trust) -> Self {
        let kind = match outcome.status {
            _ if outcome.refusal().is_some() => FailureKind::Refused,
            Status::InvalidInput => FailureKind::InvalidArguments,
            Status::Timeout => FailureKind::Timeout,
            Status::Limit => FailureKind::Limit,
            Status::Ok | Status::Error => FailureKind::Failed,
        };
        Self {
            tool: String::new(),
            arguments: Value::Null,
            status: outcome.status,
            denials: outcome.denials().cloned().collect(),
            error: outcome.explain_failure().map(|message| Failure { kind, message }),
            retries: outcome.retries,
            side_effects: outcome.has_side_effects,
            output: outcome.output,
            trust,
        }
    }

    /// What the model reads. An error stays whole JSON, however long its message.
    pub(super) fn result(&self, limit: usize) -> String {
        let denial =
            |event: &Event| format!("{} {}: {}", event.operation, event.target, event.reason);
        let denied: Vec<_> = self.denials.iter().take(DENIALS_SHOWN).map(denial).collect();
        let Some(Failure { kind, message }) = &self.error else {
            let output = self.output.to_string();
            let denied =
                (!denied.is_empty()).then(|| format!("Denied meanwhile: {}", json!(denied)));
            let doubt = self.trust.warning();
            let parts = [Some(head_and_tail(&output, limit).into_owned()), denied, doubt];
            return parts.into_iter().flatten().collect::<Vec<_>>().join("\n\n");
        };
        let message = head_and_tail(message, limit);
        let mut error = json!({"kind": kind, "message": message});
        if !denied.is_empty() && !matches!(kind, FailureKind::Refused) {
            error["denied"] = json!(denied);
        }
        if self.side_effects {
            error["side_effects"] = true.into();
        }
        json!({ "error": error }).to_string()
    }
}
