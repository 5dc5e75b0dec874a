//! Carries out one call of the model's. Whatever the model can mend comes back as a result.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::tool_selection::{BUILD, SEARCH, ToolSelection};
use super::{Assistant, Call, Progress, ToolRequest};
use crate::error::{Fault, Result};
use crate::model::{Finish, ToolCall};
use crate::sandbox::{Outcome, Status};
use crate::solve::{Solver, Trust};
use crate::text::one_line;
use crate::toolbox::Scope;
use crate::toolbox::functions::FlowArguments;

type Arguments = Map<String, Value>;

#[derive(Deserialize)]
struct Search {
    query: String,
}

impl Assistant<'_> {
    pub(super) async fn act(
        &self,
        selection: &ToolSelection,
        call: &ToolCall,
        finish: Finish,
    ) -> Result<Call> {
        let name = call.name.as_str();
        let is_own = name == SEARCH || name == BUILD && self.builder.is_some();
        let mut done = match &call.arguments {
            _ if !is_own && selection.entry(name).is_none() => {
                let (name, names) = (one_line(name, 80), json!(selection.names()));
                Call::unknown(format!("there is no tool `{name}`; use one of {names}"))
            }
            Err(_) if !is_own && !selection.names().contains(&call.name) => {
                Call::unknown(format!("`{name}` was not on offer; it is now, so call it again"))
            }
            Err(problem) => Call::of(invalid(problem), Trust::default()),
            Ok(_) if finish != Finish::Complete => Call::of(
                invalid("the reply was cut short, so the call was not made"),
                Trust::default(),
            ),
            Ok(arguments) => self.dispatch(selection, name, arguments).await?,
        };
        done.tool.clone_from(&call.name);
        done.arguments = json!(call.arguments.as_ref().ok());
        (self.observer)(Progress::Called(&done));
        Ok(done)
    }

    async fn dispatch(
        &self,
        selection: &ToolSelection,
        name: &str,
        arguments: &Arguments,
    ) -> Result<Call> {
        let family = selection.entry(name).and_then(|entry| entry.family.as_deref());
        let outcome = match (name, family) {
            (SEARCH, _) => match parse(arguments) {
                Ok(Search { query }) => Outcome::ok(selection.search(self, &query).await?),
                Err(problem) => invalid(problem),
            },
            (BUILD, _) => match parse(arguments) {
                Ok(request) => self.build(request).await?,
                Err(problem) => invalid(problem),
            },
            (_, Some(family)) => match parse(arguments) {
                Ok(arguments) => return self.run_flow(selection, family, arguments).await,
                Err(problem) => invalid(problem),
            },
            (_, None) => {
                self.toolbox.call(&selection.library, name, arguments.clone(), &self.scope).await?
            }
        };
        let trust = Trust::of_tool(&outcome);
        Ok(Call::of(outcome, trust))
    }

    async fn build(&self, request: ToolRequest) -> Result<Outcome> {
        let built = json!({"name": request.name, "status": "provisional"});
        let Some(builder) = self.builder else {
            return Ok(invalid("no tool can be built"));
        };
        match builder(request).await {
            Ok(()) => Ok(Outcome::ok(built)),
            Err(error) if matches!(error.fault, Fault::Work | Fault::Reply | Fault::Web) => {
                Ok(Outcome::failed(Status::Error, error.message))
            }
            Err(error) => Err(error),
        }
    }

    async fn run_flow(
        &self,
        selection: &ToolSelection,
        family: &str,
        arguments: FlowArguments,
    ) -> Result<Call> {
        let scope = Scope { family: Some(family.to_owned()), ..self.scope.clone() };
        let solver = Solver::new(self.toolbox, &selection.library, family)?;
        let answer = solver.solve(arguments.question(scope.files.keys()), &scope).await?;
        let (outcome, trust) = answer.into_outcome();
        Ok(Call::of(outcome, trust))
    }
}

fn parse<Parsed: DeserializeOwned>(arguments: &Arguments) -> Result<Parsed, String> {
    serde_json::from_value(arguments.clone().into()).map_err(|cause| cause.to_string())
}

fn invalid(problem: impl Into<String>) -> Outcome {
    Outcome::failed(Status::InvalidInput, problem)
}
