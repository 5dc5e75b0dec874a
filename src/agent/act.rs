//! Carries out one call of the model's. Whatever the model can mend comes back as a result.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::menu::{BUILD, Menu, SEARCH};
use super::retry::Attempts;
use super::{Agent, Progress, Wish};
use crate::error::{Fault, Result};
use crate::flow::{self, Question};
use crate::model::{Finish, ToolCall};
use crate::sandbox::{Event, Outcome, Status, task_file_path};
use crate::text::{head_and_tail, one_line};

type Arguments = Map<String, Value>;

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

#[derive(Deserialize)]
struct Search {
    query: String,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct FlowArguments {
    instruction: Option<String>,
    input: Value,
    files: Option<Vec<String>>,
}

impl Agent<'_> {
    pub(super) async fn act(&self, menu: &Menu, call: &ToolCall, finish: Finish) -> Result<Call> {
        let name = call.name.as_str();
        let is_own = name == SEARCH || name == BUILD && self.builder.is_some();
        let mut done = match &call.arguments {
            _ if !is_own && menu.entry(name).is_none() => self.unknown(menu, call).await?,
            Err(problem) => Call::of(invalid(problem).into()),
            Ok(_) if finish != Finish::Complete => {
                Call::of(invalid("the reply was cut short, so the call was not made").into())
            }
            Ok(arguments) => Call::of(self.dispatch(menu, name, arguments).await?),
        };
        done.tool.clone_from(&call.name);
        done.arguments = json!(call.arguments.as_ref().ok());
        (self.watcher)(Progress::Called(&done));
        Ok(done)
    }

    async fn dispatch(&self, menu: &Menu, name: &str, arguments: &Arguments) -> Result<Attempts> {
        let family = menu.entry(name).and_then(|entry| entry.family.as_deref());
        let outcome = match (name, family) {
            (SEARCH, _) => match parse(arguments) {
                Ok(Search { query }) => Outcome::ok(menu.search(self, &query).await?),
                Err(problem) => invalid(problem),
            },
            (BUILD, _) => match parse(arguments) {
                Ok(wish) => self.build(wish).await?,
                Err(problem) => invalid(problem),
            },
            (_, Some(family)) => match parse(arguments) {
                Ok(arguments) => return self.run_flow(menu, family, arguments).await,
                Err(problem) => invalid(problem),
            },
            (_, None) => return self.call(&menu.library, name, arguments).await,
        };
        Ok(outcome.into())
    }

    async fn unknown(&self, menu: &Menu, call: &ToolCall) -> Result<Call> {
        // A tool that the profile keeps off the menu is for the toolbox to refuse, and audit.
        if let (Some(_), Ok(arguments)) = (menu.library.get(&call.name), &call.arguments) {
            return self
                .call(&menu.library, &call.name, arguments)
                .await
                .map(Call::of);
        }
        let names: Vec<_> = menu.specs().into_iter().map(|spec| spec.name).collect();
        let (name, names) = (one_line(&call.name, 80), json!(names));
        let mut call =
            Call::of(invalid(format!("there is no tool `{name}`; use one of {names}")).into());
        if let Some(failure) = &mut call.error {
            failure.kind = FailureKind::UnknownTool;
        }
        Ok(call)
    }

    async fn build(&self, wish: Wish) -> Result<Outcome> {
        let built = json!({"name": wish.name, "status": "provisional"});
        let Some(builder) = self.builder else {
            return Ok(invalid("no tool can be built"));
        };
        match builder(wish).await {
            Ok(()) => Ok(Outcome::ok(built)),
            Err(error) if error.fault == Fault::Work => {
                Ok(Outcome::failed(Status::Error, error.message))
            }
            Err(error) => Err(error),
        }
    }

    async fn run_flow(
        &self,
        menu: &Menu,
        family: &str,
        arguments: FlowArguments,
    ) -> Result<Attempts> {
        let Some(flow) = menu.library.flow(family)? else {
            return Ok(invalid("the flow is gone").into());
        };
        let FlowArguments {
            instruction,
            input,
            files,
        } = arguments;
        let attached = || {
            self.scope
                .files
                .keys()
                .map(|name| task_file_path(name))
                .collect()
        };
        let question = Question {
            // As in a task file, a lone text input is also the instruction.
            instruction: instruction
                .as_deref()
                .or(input.as_str())
                .unwrap_or_default(),
            input: &input,
            files: files.unwrap_or_else(attached),
        };
        let steps = &std::cell::RefCell::new(Vec::new());
        let call = |name: String, arguments: Arguments| async move {
            let attempts = self.call(&menu.library, &name, &arguments).await?;
            steps
                .borrow_mut()
                .push((attempts.retries, attempts.side_effects));
            Ok(attempts.outcome)
        };
        let execution = flow::execute(flow, question, call).await?;
        let events = execution
            .trace
            .into_iter()
            .flat_map(|call| call.outcome.events);
        let steps = steps.take();
        Ok(Attempts {
            outcome: Outcome {
                status: execution.status,
                error: execution.error,
                events: events.collect(),
                ..Outcome::ok(execution.output)
            },
            retries: steps.iter().map(|(retries, _)| retries).sum(),
            side_effects: steps.iter().any(|(_, side_effects)| *side_effects),
        })
    }
}

impl Call {
    fn of(
        Attempts {
            outcome,
            retries,
            side_effects,
        }: Attempts,
    ) -> Self {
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
            output: outcome.output,
            error: outcome.error.map(|message| Failure { kind, message }),
            retries,
            side_effects,
        }
    }

    /// What the model reads. An error stays whole JSON, however long its message.
    pub(super) fn result(&self, limit: usize) -> String {
        let denial =
            |event: &Event| format!("{} {}: {}", event.operation, event.target, event.reason);
        let denied: Vec<_> = self
            .denials
            .iter()
            .take(DENIALS_SHOWN)
            .map(denial)
            .collect();
        let Some(Failure { kind, message }) = &self.error else {
            let output = self.output.to_string();
            let output = head_and_tail(&output, limit);
            if denied.is_empty() {
                return output.into_owned();
            }
            return format!("{output}\n\nDenied meanwhile: {}", json!(denied));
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

fn parse<Parsed: DeserializeOwned>(arguments: &Arguments) -> Result<Parsed, String> {
    serde_json::from_value(arguments.clone().into()).map_err(|cause| cause.to_string())
}

fn invalid(problem: impl Into<String>) -> Outcome {
    Outcome::failed(Status::InvalidInput, problem)
}
