//! Carries out one call of the model's. Whatever the model can mend comes back as a result.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::menu::{BUILD, Menu, SEARCH};
use super::retry::Attempts;
use super::{Agent, Call, Progress, Wish};
use crate::error::{Fault, Result};
use crate::model::{Finish, ToolCall};
use crate::sandbox::{Outcome, Status};
use crate::text::one_line;
use crate::toolbox::offer::FlowArguments;

type Arguments = Map<String, Value>;

#[derive(Deserialize)]
struct Search {
    query: String,
}

impl Agent<'_> {
    pub(super) async fn act(&self, menu: &Menu, call: &ToolCall, finish: Finish) -> Result<Call> {
        let name = call.name.as_str();
        let is_own = name == SEARCH || name == BUILD && self.builder.is_some();
        let mut done = match &call.arguments {
            _ if !is_own && menu.entry(name).is_none() => {
                let (name, names) = (one_line(name, 80), json!(menu.names()));
                Call::unknown(format!("there is no tool `{name}`; use one of {names}"))
            }
            Err(_) if !is_own && !menu.names().contains(&call.name) => {
                Call::unknown(format!("`{name}` was not on offer; it is now, so call it again"))
            }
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
        let steps = &std::cell::RefCell::new(Vec::new());
        let call = |name: String, arguments: Arguments| async move {
            let attempts = self.call(&menu.library, &name, &arguments).await?;
            steps.borrow_mut().push((attempts.retries, attempts.side_effects));
            Ok(attempts.outcome)
        };
        let outcome = arguments.run(flow, self.scope.files.keys(), call).await?;
        let steps = steps.take();
        Ok(Attempts {
            outcome,
            retries: steps.iter().map(|(retries, _)| retries).sum(),
            side_effects: steps.iter().any(|(_, side_effects)| *side_effects),
        })
    }
}

fn parse<Parsed: DeserializeOwned>(arguments: &Arguments) -> Result<Parsed, String> {
    serde_json::from_value(arguments.clone().into()).map_err(|cause| cause.to_string())
}

fn invalid(problem: impl Into<String>) -> Outcome {
    Outcome::failed(Status::InvalidInput, problem)
}
