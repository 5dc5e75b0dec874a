//! The one way to a model's reply: from the configured server or from a recording, never both.

use std::path::PathBuf;

use super::client::Client;
use super::endpoint::{Endpoint, HOW_TO_NAME};
use super::recording::{Recorder, Recording};
use super::{CallKey, Reply, Request, Role};
use crate::error::{Error, Result};
use crate::workspace::Workspace;

#[derive(Clone, Debug, Default)]
pub struct Recordings {
    pub record: Option<PathBuf>,
    pub replay: Option<PathBuf>,
}

pub struct Models {
    source: Source,
    embedder: Option<Client>,
    recorder: Option<Recorder>,
}

enum Source {
    Unset,
    Live(Box<Client>),
    Replay(Recording),
}

impl Models {
    /// Succeeds with no model set, since a run may need none. A replay ignores the `[model]` table.
    pub fn new(workspace: &Workspace, recordings: Recordings) -> Result<Self> {
        let settings = &workspace.settings.model;
        let source = match (recordings.replay, &settings.name) {
            (Some(path), _) => Source::Replay(Recording::read(path)?),
            (None, Some(name)) => {
                let endpoint = Endpoint::new(name, settings, |name| std::env::var(name).ok())?;
                Source::Live(Box::new(Client::new(endpoint, settings)?))
            }
            (None, None) => Source::Unset,
        };
        let recorder = recordings.record.map(Recorder::open).transpose()?;
        let embedding = settings
            .embedding
            .as_ref()
            .filter(|_| !matches!(source, Source::Replay(_)));
        let embedder = embedding
            .map(|name| {
                Client::new(
                    Endpoint::new(name, settings, |name| std::env::var(name).ok())?,
                    settings,
                )
            })
            .transpose()?;
        Ok(Self {
            source,
            embedder,
            recorder,
        })
    }

    /// As [`Self::complete`], and `on_text` hears the answer: never reasoning or a call's syntax.
    pub async fn stream(
        &self,
        key: &CallKey,
        request: &Request,
        on_text: &(dyn Fn(&str) + Sync),
    ) -> Result<Reply> {
        let reply = self.complete(key, request).await?;
        on_text(&reply.text);
        Ok(reply)
    }

    /// A vector for each text, if an embedding model is set.
    pub async fn embed(&self, texts: &[String]) -> Result<Option<Vec<Vec<f32>>>> {
        match &self.embedder {
            Some(client) => client.embed(texts).await.map(Some),
            None => Ok(None),
        }
    }

    pub fn embedding_model(&self) -> Option<String> {
        self.embedder
            .as_ref()
            .map(|client| client.endpoint.name.clone())
    }

    /// Gets a reply, and records it if asked to. What the reply says is never an error.
    pub async fn complete(&self, key: &CallKey, request: &Request) -> Result<Reply> {
        let reply = match &self.source {
            Source::Unset => return Err(no_model()),
            Source::Live(client) => client.complete(request).await?,
            Source::Replay(recording) => recording.reply(key)?.clone(),
        };
        self.record(key, &reply)?;
        Ok(reply)
    }

    /// Adds a reply that the caller had kept to the recording, if one is being made.
    pub fn record(&self, key: &CallKey, reply: &Reply) -> Result<()> {
        match &self.recorder {
            Some(recorder) => recorder.append(key, self.name(key.role), reply),
            None => Ok(()),
        }
    }

    /// `PROVIDER:NAME`; in a replay, of the model that was recorded.
    pub fn name(&self, role: Role) -> Option<String> {
        match &self.source {
            Source::Unset => None,
            Source::Live(client) => Some(client.endpoint.name.clone()),
            Source::Replay(recording) => recording.model(role).map(str::to_owned),
        }
    }

    pub fn is_replay(&self) -> bool {
        matches!(self.source, Source::Replay(_))
    }

    /// Describes where replies come from, having checked that a server answers.
    pub async fn check(&self) -> Result<String> {
        match &self.source {
            Source::Unset => Err(no_model()),
            Source::Live(client) => client.check().await,
            Source::Replay(recording) => Ok(format!("a replay of {}", recording.path.display())),
        }
    }
}

fn no_model() -> Error {
    Error::input("no model is set").hint(HOW_TO_NAME)
}
