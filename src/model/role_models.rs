//! Which model answers: the role's own, else the main one, and the fallback while that one is down.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde::Deserialize;

use super::client::Client;
use super::endpoint::HOW_TO_NAME;
use super::reading::Live;
use super::wire::Wire;
use super::{Reply, Request, Role};
use crate::error::{Error, Result};
use crate::sync::locked;
use crate::workspace::settings::ModelChoice;
use crate::workspace::{SETTINGS_FILE, Workspace};

/// How long a model that failed is passed over, so that each call does not sit through its retries.
const REST: Duration = Duration::from_mins(1);

pub struct RoleModels {
    main: Option<Client>,
    roles: BTreeMap<Role, Client>,
    fallback: Option<Client>,
    pub embedder: Option<Client>,
    failed_at: Mutex<BTreeMap<String, Instant>>,
}

impl RoleModels {
    pub fn new(workspace: &Workspace) -> Result<Self> {
        let settings = &workspace.settings.model;
        let client =
            |choice: &ModelChoice| Client::new(&choice.name, &settings.of(choice), workspace);
        let mut roles = BTreeMap::new();
        for (role, choice) in &settings.roles {
            let role =
                Role::deserialize(serde_json::Value::from(role.as_str())).map_err(|cause| {
                    Error::input(format!(
                        "[model.roles]: {}",
                        cause.to_string().replace("variant", "role")
                    ))
                    .at(SETTINGS_FILE)
                    .hint("correct the role's name")
                })?;
            roles.insert(role, client(choice)?);
        }
        let embedder = settings.embedding.as_ref().map(client).transpose()?;
        if embedder.as_ref().is_some_and(|client| client.endpoint().wire == Wire::Anthropic) {
            return Err(Error::input("Anthropic's format has no embeddings")
                .hint("name another provider's model as `embedding` under [model]"));
        }
        Ok(Self {
            main: settings
                .name
                .as_ref()
                .map(|name| Client::new(name, settings, workspace))
                .transpose()?,
            roles,
            fallback: settings.fallback.as_ref().map(client).transpose()?,
            embedder,
            failed_at: Mutex::default(),
        })
    }

    pub fn client(&self, role: Role) -> Option<&Client> {
        self.roles.get(&role).or(self.main.as_ref())
    }

    pub async fn reply(
        &self,
        role: Role,
        request: &Request,
        mut live: Option<&mut Live<'_>>,
    ) -> Result<Reply> {
        let client = self.client(role).ok_or_else(no_model)?;
        let Some(fallback) = &self.fallback else {
            return client.reply(request, live).await.map_err(|unanswered| unanswered.error);
        };
        let (name, stand_in) = (&client.endpoint().name, &fallback.endpoint().name);
        if locked(&self.failed_at).get(name).is_none_or(|time| time.elapsed() > REST) {
            match client.reply(request, live.as_deref_mut()).await {
                Err(unanswered) if unanswered.is_outage => {
                    tracing::warn!("{}; asking {stand_in} instead", unanswered.error);
                    locked(&self.failed_at).insert(name.clone(), Instant::now());
                }
                outcome => return outcome.map_err(|unanswered| unanswered.error),
            }
        }
        let reply = fallback.reply(request, live).await;
        let reply =
            reply.map_err(|unanswered| unanswered.error.at(format_args!("in place of {name}")))?;
        Ok(Reply { fallback: Some(stand_in.clone()), ..reply })
    }

    /// Checks every model's server.
    pub async fn check(&self) -> Result<String> {
        if self.main.is_none() && self.roles.is_empty() {
            return Err(no_model());
        }
        let clients =
            self.main.iter().chain(self.roles.values()).chain(&self.fallback).chain(&self.embedder);
        let mut lines = Vec::new();
        for line in futures::future::try_join_all(clients.map(Client::check)).await? {
            if !lines.contains(&line) {
                lines.push(line);
            }
        }
        Ok(lines.join("; "))
    }
}

fn no_model() -> Error {
    Error::input("no model is set").hint(HOW_TO_NAME)
}
