//! Capabilities: tools that run on the host, because they need a key or belong to an MCP server.
//!
//! To the rest of the program a capability is a [`Tool`] whose source is a stub that asks the host.
//! A new kind needs a [`Definition`] and a [`Service`]. What a caller did wrong is in the outcome;
//! a service that fails is the environment's fault.

mod ask_model;
mod definition;
mod mcp;
mod web_search;

use std::collections::BTreeMap;

use bytes::Bytes;
use futures::future::join_all;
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
pub struct Capabilities {
    built_in: BTreeMap<String, (Definition, Service)>,
    servers: BTreeMap<String, mcp::Server>,
}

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
        let servers = workspace.settings.mcp.servers.iter().map(|(name, settings)| {
            (name.0.clone(), mcp::Server::new(workspace, &name.0, settings))
        });
        Ok(Self {
            built_in: configured.into_iter().map(named).collect(),
            servers: servers.collect(),
        })
    }

    /// Asks every MCP server for its tools, before they are offered. One that is down is left out.
    pub async fn discover(&self) {
        let results = join_all(self.servers.values().map(mcp::Server::discover)).await;
        for outage in results.into_iter().filter_map(Result::err) {
            tracing::warn!("{outage}");
        }
    }

    pub async fn close(&self) {
        join_all(self.servers.values().map(mcp::Server::close)).await;
    }

    /// The configured server to which a tool of this name would belong.
    pub fn server_of(&self, name: &str) -> Option<&mcp::Server> {
        self.servers.get(mcp::server_in(name)?)
    }

    /// Stands for a tool of a configured server that has not been reached.
    pub fn placeholder(&self, name: &str) -> Option<Tool> {
        self.server_of(name).map(|_| mcp::placeholder(name).tool())
    }

    pub fn tools(&self) -> Vec<Tool> {
        let definitions = self.built_in.values().map(|(definition, _)| definition);
        let listed = self.servers.values().flat_map(mcp::Server::tools);
        definitions.map(Definition::tool).chain(listed).collect()
    }

    /// The names, as one text. It is empty when there are none.
    pub fn digest(&self) -> String {
        self.tools().into_iter().map(|tool| tool.name).collect()
    }

    /// The module that a tool imports. A recorded test needs it even where nothing is configured.
    pub fn stub(name: &str) -> Option<Bytes> {
        let built_in = [web_search::definition(), ask_model::definition()];
        let found = built_in.into_iter().find(|it| it.name == name);
        let found = found.or_else(|| mcp::server_in(name).map(|_| mcp::placeholder(name)));
        found.map(|definition| definition.stub().into())
    }

    pub fn ask_model(&self) -> Option<&AskModel> {
        self.built_in.values().find_map(|(_, service)| match service {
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
        let outcome = match self.built_in.get(name) {
            Some((_, Service::WebSearch(search))) => search.call(arguments).await,
            Some((_, Service::AskModel(asker))) => asker.call(arguments, family, history).await,
            None => match self.server_of(name) {
                Some(server) => Box::pin(server.call(name, arguments)).await,
                None => Ok(Outcome::failed(Status::InvalidInput, unconfigured(name))),
            },
        };
        outcome.map_err(|error| Error { fault: Fault::Environment, ..error.at(name) })
    }
}

pub fn unconfigured(name: &str) -> String {
    let table = mcp::server_in(name).map(|server| format!("mcp.servers.{server}"));
    let table = table.as_deref().unwrap_or("capabilities");
    format!("`{name}` is not configured; set it under [{table}] in evolve.toml")
}

/// Whether a family's flow reaches `ask_model`, and so is not model-free.
pub fn asks_model(library: &Library, family: &str) -> bool {
    let flow = library.flow(family).ok().flatten();
    !library.owns(ask_model::NAME)
        && flow.is_some_and(|flow| library.reach(flow.tools()).contains(ask_model::NAME))
}
