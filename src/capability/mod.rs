//! Capabilities: tools that run on the host, because they need a key.
//!
//! To the rest of the program a capability is a [`Tool`] whose source is a stub that asks the host.
//! A new kind needs a [`Definition`] and a [`Service`]. What a caller did wrong is in the outcome;
//! a service that fails is the environment's fault.

mod ask_model;
mod definition;
mod web_search;

use std::collections::BTreeMap;

use bytes::Bytes;
use serde_json::{Map, Value};

use crate::error::{Error, Fault, Result};
use crate::history::History;
use crate::library::{Library, Tool};
use crate::sandbox::{Outcome, Status};
use crate::workspace::Workspace;
pub use ask_model::{AskModel, Asked};
use definition::Definition;
use web_search::WebSearch;

/// Those that are configured.
pub struct Capabilities(BTreeMap<String, (Definition, Service)>);

enum Service {
    WebSearch(WebSearch),
    AskModel(AskModel),
}

impl Capabilities {
    pub fn new(workspace: &Workspace) -> Result<Self> {
        let settings = &workspace.settings.capabilities;
        let mut configured = Vec::new();
        if let Some(settings) = &settings.web_search {
            let search = WebSearch::new(workspace, settings)?;
            configured.push((web_search::definition(), Service::WebSearch(search)));
        }
        if settings.ask_model {
            let asker = AskModel::new(workspace);
            configured.push((ask_model::definition(), Service::AskModel(asker)));
        }
        let named = |entry: (Definition, Service)| (entry.0.name.clone(), entry);
        Ok(Self(configured.into_iter().map(named).collect()))
    }

    pub fn tools(&self) -> Vec<Tool> {
        let definitions = self.0.values().map(|(definition, _)| definition);
        definitions.map(Definition::tool).collect()
    }

    /// The names, as one text. It is empty when there are none.
    pub fn digest(&self) -> String {
        self.0.keys().map(String::as_str).collect()
    }

    /// The module that a tool imports. A recorded test needs it even where nothing is configured.
    pub fn stub(&self, name: &str) -> Option<Bytes> {
        let built_in = [web_search::definition(), ask_model::definition()];
        let configured = self.0.values().map(|(definition, _)| definition);
        let found = configured.chain(&built_in).find(|it| it.name == name);
        found.map(|definition| definition.stub().into())
    }

    pub fn ask_model(&self) -> Option<&AskModel> {
        self.0.values().find_map(|(_, service)| match service {
            Service::AskModel(asker) => Some(asker),
            Service::WebSearch(_) => None,
        })
    }

    /// What `ask_model` has cost this command: for one family, or in all.
    pub fn asked(&self, family: Option<&str>) -> Asked {
        let asked = self.ask_model().map(|asker| asker.asked(family));
        asked.unwrap_or_default()
    }

    /// Serves a call whose arguments fit the capability's schema.
    pub async fn call(
        &self,
        name: &str,
        arguments: &Map<String, Value>,
        family: Option<&str>,
        history: &History,
    ) -> Result<Outcome> {
        let outcome = match self.0.get(name) {
            Some((_, Service::WebSearch(search))) => search.call(arguments).await,
            Some((_, Service::AskModel(asker))) => asker.call(arguments, family, history).await,
            None => Ok(Outcome::failed(Status::InvalidInput, unconfigured(name))),
        };
        outcome.map_err(|error| Error {
            fault: Fault::Environment,
            ..error.at(name)
        })
    }
}

pub fn unconfigured(name: &str) -> String {
    format!("`{name}` is not configured; set it under [capabilities] in evolve.toml")
}

/// Whether a family's flow reaches `ask_model`, and so is not model-free.
pub fn asks_model(library: &Library, family: &str) -> bool {
    let flow = library.flow(family).ok().flatten();
    !library.owns(ask_model::NAME)
        && flow.is_some_and(|flow| library.reach(flow.tools()).contains(ask_model::NAME))
}
