//! Answers requests from the library as it is on disk now.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use rmcp::ErrorData;
use rmcp::model::{CallToolRequestParams, CallToolResult, ContentBlock, Tool};
use serde_json::{Map, Value};
use tokio::sync::{Mutex, watch};

use super::attachments;
use super::handler::Request;
use crate::error::{Error, Result};
use crate::library::{Library, Stamp};
use crate::sandbox::{Outcome, Status};
use crate::solve::{Solver, Trust};
use crate::text::one_line;
use crate::toolbox::functions::{self, FlowArguments, Function};
use crate::toolbox::{Scope, Toolbox};

const LOOK_EVERY: Duration = Duration::from_millis(500);

type Arguments = Map<String, Value>;

pub struct LibraryService<'run> {
    toolbox: &'run Toolbox,
    loaded: Mutex<Option<(Stamp, Arc<Library>)>>,
    /// What clients are offered. Its receivers wake only when that changes.
    pub tools: watch::Sender<Vec<Tool>>,
}

impl<'run> LibraryService<'run> {
    pub fn new(toolbox: &'run Toolbox) -> Self {
        Self { toolbox, loaded: Mutex::default(), tools: watch::Sender::default() }
    }

    /// The library, read again if its files have changed.
    pub async fn current(&self) -> Result<Arc<Library>> {
        let mut loaded = self.loaded.lock().await;
        let stamp = self.toolbox.store.stamp();
        if let Some((_, library)) = loaded.as_ref().filter(|(known, _)| *known == stamp) {
            return Ok(Arc::clone(library));
        }
        let library = Arc::new(self.toolbox.library().await?);
        for problem in library.unread().filter_map(|file| file.problem.as_ref()) {
            tracing::warn!("{problem}");
        }
        // Capabilities spend the user's keys, so only the library's own code may use them.
        let is_served = |entry: &Function| entry.family.is_some() || library.owns(&entry.spec.name);
        let entries = functions::all(&library).into_iter().filter(is_served);
        let tools: Vec<_> = entries.map(describe).collect();
        if *self.tools.borrow() != tools {
            self.tools.send_replace(tools);
        }
        *loaded = Some((stamp, Arc::clone(&library)));
        Ok(library)
    }

    /// Notices changes while no request comes.
    pub async fn watch(&self) -> Infallible {
        let mut seen = None;
        loop {
            let stamp = Some(self.toolbox.store.stamp());
            if stamp != seen
                && let Err(error) = self.current().await
            {
                tracing::warn!("{error}");
            }
            seen = stamp;
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }

    /// A reply that cannot be sent is for a client that has stopped waiting.
    pub async fn answer(&self, request: Request) {
        match request {
            Request::List(reply) => {
                let tools = self.current().await.map(|_| self.tools.borrow().clone());
                let failed = |error| ErrorData::internal_error(explain(&error), None);
                let _ = reply.send(tools.map_err(failed));
            }
            Request::Call(call, reply) => {
                let CallToolRequestParams { name, arguments, .. } = *call;
                let _ = reply.send(match self.call(&name, arguments.unwrap_or_default()).await {
                    Ok(Some(result)) => Ok(result),
                    Ok(None) => {
                        let problem = format!("there is no tool `{}`", one_line(&name, 80));
                        Err(ErrorData::invalid_params(problem, None))
                    }
                    Err(error) => {
                        tracing::warn!("{error}");
                        Ok(CallToolResult::error(vec![ContentBlock::text(explain(&error))]))
                    }
                });
            }
        }
    }

    /// What the profile keeps off the list is still for the toolbox to refuse, and audit.
    async fn call(&self, name: &str, arguments: Arguments) -> Result<Option<CallToolResult>> {
        let library = self.current().await?;
        if library.owns(name) {
            let scope = Scope::default();
            let outcome = self.toolbox.call(&library, name, arguments, &scope).await?;
            let trust = Trust::of_tool(&outcome);
            return Ok(Some(result(outcome, &trust)));
        }
        let found = library.flows().find(|(family, _)| functions::flow_name(family) == name);
        let Some((family, _)) = found else {
            return Ok(None);
        };
        self.run_flow(&library, family, arguments).await.map(Some)
    }

    async fn run_flow(
        &self,
        library: &Library,
        family: &str,
        mut arguments: Arguments,
    ) -> Result<CallToolResult> {
        let files = attachments::read(arguments.remove("files"));
        let parsed = serde_json::from_value::<FlowArguments>(arguments.into());
        let (files, arguments) = match (files, parsed.map_err(|cause| cause.to_string())) {
            (Ok(files), Ok(arguments)) => (files, arguments),
            (Err(problem), _) | (_, Err(problem)) => {
                return Ok(result(
                    Outcome::failed(Status::InvalidInput, one_line(&problem, 400)),
                    &Trust::default(),
                ));
            }
        };
        let scope = Scope {
            family: Some(family.to_owned()),
            files: files.iter().cloned().collect(),
            ..Scope::default()
        };
        let question = arguments.question(files.iter().map(|(name, _)| name));
        let answer = Solver::new(self.toolbox, library, family)?.solve(question, &scope).await?;
        let (outcome, trust) = answer.into_outcome();
        Ok(result(outcome, &trust))
    }
}

fn describe(Function { mut spec, family }: Function) -> Tool {
    if family.is_some() {
        spec.schema["properties"]["files"] = attachments::schema();
    }
    let schema = spec.schema.as_object().cloned().unwrap_or_default();
    Tool::new(spec.name, spec.description, schema)
}

fn result(outcome: Outcome, trust: &Trust) -> CallToolResult {
    let (status, denials) = (outcome.status, outcome.describe_denials());
    let is_refused = outcome.refusal().is_some();
    let mut result = match outcome.explain_failure() {
        None => CallToolResult::structured(outcome.output),
        Some(error) => {
            CallToolResult::error(vec![ContentBlock::text(format!("{status}: {error}"))])
        }
    };
    // A refusal is its own error.
    if !(denials.is_empty() || is_refused && status != Status::Ok) {
        let denials = format!("Denied:\n{}", denials.trim_end());
        result.content.push(ContentBlock::text(denials));
    }
    result.content.extend(trust.warning().map(ContentBlock::text));
    if trust.confidence.is_some() {
        result.meta = serde_json::from_value(serde_json::json!({"evolve/trust": trust})).ok();
    }
    result
}

fn explain(error: &Error) -> String {
    let hint = error.hint.as_ref().map(|hint| format!("\nhint: {hint}"));
    format!("{error}{}", hint.unwrap_or_default())
}
