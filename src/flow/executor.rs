//! The Executor: runs a flow on one task, each step as soon as the steps that it reads are done.
//!
//! A failure stops only the steps that depend on it, so the trace never depends on timing.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use futures::stream::{FuturesUnordered, StreamExt};
use serde::Serialize;
use serde_json::{Map, Value};

use super::scope::Scope;
use super::values::{self, Budget};
use super::{Flow, Step, template};
use crate::error::Result;
use crate::sandbox::{Outcome, Status, task_file_path};
use crate::task::Task;

const MAX_ITEMS: usize = 1000;
const MAX_CALLS_AT_ONCE: usize = 32;

type Arguments = Map<String, Value>;

#[derive(Clone, Debug, Serialize)]
pub struct Execution {
    pub status: Status,
    /// Null unless the status is ok.
    pub output: Value,
    pub error: Option<String>,
    /// In the order of steps, then of items.
    pub trace: Vec<StepCall>,
}

#[derive(Clone, Debug, Serialize)]
pub struct StepCall {
    pub step: String,
    pub tool: String,
    /// The position in the step's `for_each`, from 0.
    pub item: Option<usize>,
    pub args: Arguments,
    pub outcome: Outcome,
}

/// All that a flow sees of a task.
#[derive(Clone)]
pub struct Question<'task> {
    pub instruction: &'task str,
    pub input: &'task Value,
    /// Their paths in the sandbox.
    pub files: Vec<String>,
}

impl<'task> From<&'task Task> for Question<'task> {
    fn from(task: &'task Task) -> Self {
        let files = task.files.iter().map(|file| task_file_path(&file.name));
        Self { instruction: &task.instruction, input: &task.input, files: files.collect() }
    }
}

/// Runs `flow` on `question`, with `call` to call a tool. An `Err` comes from `call` alone, and
/// drops the calls under way.
pub async fn execute<F: Future<Output = Result<Outcome>>>(
    flow: &Flow,
    question: Question<'_>,
    call: impl Fn(String, Arguments) -> F,
) -> Result<Execution> {
    let mut progress = Progress::new(flow, question);
    let mut running = FuturesUnordered::new();
    loop {
        progress.queue_ready_steps();
        while running.len() < MAX_CALLS_AT_ONCE
            && let Some(next) = progress.queue.pop_front()
        {
            let outcome = call(flow.steps[next.step].tool.clone(), next.args.clone());
            running.push(async move { (next, outcome.await) });
        }
        match running.next().await {
            Some((finished, outcome)) => progress.record(finished, outcome?),
            None => return Ok(progress.finish()),
        }
    }
}

/// A call whose arguments are known.
struct Call {
    step: usize,
    item: Option<usize>,
    args: Arguments,
}

struct Failure {
    status: Status,
    message: String,
}

enum Stage<'flow> {
    Waiting(BTreeSet<&'flow str>),
    Started { calls: usize },
    Failed(Failure),
}

struct Progress<'flow> {
    flow: &'flow Flow,
    scope: Scope,
    queue: VecDeque<Call>,
    /// This and `finished` have an entry for each of the flow's steps.
    stages: Vec<Stage<'flow>>,
    finished: Vec<BTreeMap<Option<usize>, StepCall>>,
}

impl<'flow> Progress<'flow> {
    fn new(flow: &'flow Flow, task: Question<'_>) -> Self {
        let mut scope = Scope::new(Budget::default());
        scope.set("files", &task.files.into());
        scope.set("instruction", &task.instruction.into());
        scope.set("input", task.input);
        let waiting = |step| Stage::Waiting(flow.dependencies(step));
        Self {
            flow,
            scope,
            queue: VecDeque::new(),
            stages: flow.steps.iter().map(waiting).collect(),
            finished: vec![BTreeMap::new(); flow.steps.len()],
        }
    }

    fn queue_ready_steps(&mut self) {
        while let Some(index) = self.stages.iter().position(|stage| {
            matches!(stage, Stage::Waiting(reads) if reads.iter().all(|id| self.scope.has_step(id)))
        }) {
            self.stages[index] = match self.calls_of(index) {
                Ok(calls) => {
                    let stage = Stage::Started { calls: calls.len() };
                    self.queue.extend(calls);
                    stage
                }
                Err(failure) => Stage::Failed(failure),
            };
            // A step over an empty list is done already.
            self.settle(index);
        }
    }

    fn calls_of(&mut self, index: usize) -> Result<Vec<Call>, Failure> {
        let step = &self.flow.steps[index];
        let Some(items) = &step.for_each else {
            return Ok(vec![self.call(index, None)?]);
        };
        let failure =
            |status, cause: &str| failure(step, None, status, &format!("for_each: {cause}"));
        let items = match template::render(items, &self.scope) {
            Ok(Value::Array(items)) if items.len() <= MAX_ITEMS => items,
            Ok(Value::Array(items)) => {
                let cause = format!(
                    "{} items are over the limit of {MAX_ITEMS}; pass the list to one call",
                    items.len()
                );
                return Err(failure(Status::Limit, &cause));
            }
            Ok(other) => {
                let found = values::describe(&values::from_json(&other));
                return Err(failure(Status::Error, &format!("needs a list, and got {found}")));
            }
            Err(cause) => return Err(failure(Status::Error, &cause)),
        };
        let calls = items.iter().enumerate().map(|(position, item)| {
            self.scope.set("item", item);
            self.call(index, Some(position))
        });
        calls.collect()
    }

    fn call(&self, index: usize, item: Option<usize>) -> Result<Call, Failure> {
        let step = &self.flow.steps[index];
        let mut args = Map::new();
        for (name, template) in &step.args {
            let value = template::render(template, &self.scope).map_err(|cause| {
                failure(step, item, Status::Error, &format!("argument `{name}`: {cause}"))
            })?;
            args.insert(name.clone(), value);
        }
        Ok(Call { step: index, item, args })
    }

    fn record(&mut self, call: Call, outcome: Outcome) {
        let step = &self.flow.steps[call.step];
        let finished = StepCall {
            step: step.id.clone(),
            tool: step.tool.clone(),
            item: call.item,
            args: call.args,
            outcome,
        };
        self.finished[call.step].insert(call.item, finished);
        self.settle(call.step);
    }

    /// Once all of a step's calls have ended, publishes its result or marks its first failure.
    fn settle(&mut self, index: usize) {
        let (step, finished) = (&self.flow.steps[index], &self.finished[index]);
        if !matches!(self.stages[index], Stage::Started { calls } if calls == finished.len()) {
            return;
        }
        if let Some(call) = finished.values().find(|call| call.outcome.status != Status::Ok) {
            let Outcome { status, error, .. } = &call.outcome;
            let cause = error.clone().unwrap_or_else(|| status.to_string());
            self.stages[index] = Stage::Failed(failure(step, call.item, *status, &cause));
        } else if let Some(only) = finished.get(&None) {
            self.scope.set_step(&step.id, &only.outcome.output);
        } else {
            let outputs = finished.values().map(|call| call.outcome.output.clone());
            self.scope.set_step(&step.id, &outputs.collect());
        }
    }

    fn finish(self) -> Execution {
        let first_failure = self.stages.into_iter().find_map(|stage| match stage {
            Stage::Failed(failure) => Some(failure),
            _ => None,
        });
        let (status, output, error) = match first_failure {
            Some(failure) => (failure.status, Value::Null, Some(failure.message)),
            None => match template::render(&self.flow.output, &self.scope) {
                Ok(output) => (Status::Ok, output, None),
                Err(cause) => (Status::Error, Value::Null, Some(format!("output: {cause}"))),
            },
        };
        let trace = self.finished.into_iter().flat_map(BTreeMap::into_values);
        Execution { status, output, error, trace: trace.collect() }
    }
}

fn failure(step: &Step, item: Option<usize>, status: Status, cause: &str) -> Failure {
    let item = item.map(|item| format!(", item {item}")).unwrap_or_default();
    let message = format!("step `{}` ({}){item}: {cause}", step.id, step.tool);
    Failure { status, message }
}
