//! The one way to a model's reply: from the configured server or from a recording, never both.

use std::path::PathBuf;
use std::time::Instant;

use tracing::{Span, instrument};

use super::client::Client;
use super::reading::Live;
use super::recording::{Recorder, Recording};
use super::role_models::RoleModels;
use super::wire::embedding;
use super::{CallKey, Reply, Request, Role};
use crate::error::Result;
use crate::workspace::Workspace;
use crate::workspace::settings::Effort;

#[derive(Clone, Debug, Default)]
pub struct Recordings {
    pub record: Option<PathBuf>,
    pub replay: Option<PathBuf>,
}

pub struct Models {
    source: Source,
    recorder: Option<Recorder>,
}

enum Source {
    Live(Box<RoleModels>),
    Replay(Recording),
}

impl Models {
    /// Marks the name of a model whose reply was replayed. Stored histories hold it.
    pub const REPLAY_PREFIX: &str = "replay of ";

    /// Succeeds with no model set, since a run may need none. A replay ignores the `[model]` and
    /// `[budget]` tables.
    pub fn new(workspace: &Workspace, recordings: Recordings) -> Result<Self> {
        let source = match recordings.replay {
            Some(path) => Source::Replay(Recording::read(path)?),
            None => Source::Live(Box::new(RoleModels::new(workspace)?)),
        };
        let recorder = recordings.record.map(Recorder::open).transpose()?;
        Ok(Self { source, recorder })
    }

    /// Gets a reply, and records it if asked to. What the reply says is never an error.
    pub async fn complete(&self, key: &CallKey, request: &Request) -> Result<Reply> {
        self.reply(key, request, None).await
    }

    /// As [`Self::complete`], and `on_text` hears the answer as it comes: never reasoning or a
    /// call's syntax. If a stream breaks and the next try differs, that starts on a new line.
    pub async fn stream(
        &self,
        key: &CallKey,
        request: &Request,
        on_text: &(dyn Fn(&str) + Sync),
    ) -> Result<Reply> {
        let mut live = Live::new(on_text);
        let reply = self.reply(key, request, Some(&mut live)).await?;
        live.show(&reply.text);
        Ok(reply)
    }

    #[instrument(name = "model_call", skip_all, fields(
        family = key.family, role = %key.role, tool = key.tool, attempt = key.attempt,
        model = self.source_name(key.role), input_tokens, output_tokens,
    ))]
    async fn reply(
        &self,
        key: &CallKey,
        request: &Request,
        live: Option<&mut Live<'_>>,
    ) -> Result<Reply> {
        let reply = match &self.source {
            Source::Live(role_models) => {
                let began = Instant::now();
                let reply = role_models.reply(key.role, request, live).await?;
                Reply { duration: began.elapsed(), ..reply }
            }
            Source::Replay(recording) => recording.reply(key)?.clone(),
        };
        Span::current()
            .record("input_tokens", reply.usage.input_tokens)
            .record("output_tokens", reply.usage.output_tokens);
        self.record(key, &reply)?;
        Ok(reply)
    }

    /// A vector for each text, if an embedding model is set. A replay has none.
    pub async fn embed(&self, texts: &[String]) -> Result<Option<Vec<Vec<f32>>>> {
        let Some(client) = self.embedder() else {
            return Ok(None);
        };
        let mut vectors = Vec::with_capacity(texts.len());
        for batch in texts.chunks(embedding::BATCH) {
            vectors.extend(client.embed(batch).await?);
        }
        Ok(Some(vectors))
    }

    pub fn embedding_model(&self) -> Option<String> {
        Some(self.embedder()?.endpoint().name.clone())
    }

    fn embedder(&self) -> Option<&Client> {
        match &self.source {
            Source::Live(role_models) => role_models.embedder.as_ref(),
            Source::Replay(_) => None,
        }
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
            Source::Live(role_models) => Some(role_models.client(role)?.endpoint().name.clone()),
            Source::Replay(recording) => recording.model(role).map(str::to_owned),
        }
    }

    /// Whether a model is set for `role`, or the recording has a reply in it.
    pub fn can_answer(&self, role: Role) -> bool {
        match &self.source {
            Source::Live(role_models) => role_models.client(role).is_some(),
            Source::Replay(recording) => recording.has(role),
        }
    }

    /// The name under which replies are kept, so that a replayed one never passes for a live one.
    pub fn source_name(&self, role: Role) -> String {
        let prefix = if self.is_replay() { Self::REPLAY_PREFIX } else { "" };
        format!("{prefix}{}", self.name(role).unwrap_or_default())
    }

    /// A replay has to search as the recording did, whatever effort is `wanted`.
    pub fn effort(&self, family: &str, wanted: Effort) -> Effort {
        match &self.source {
            Source::Live(_) => wanted,
            Source::Replay(recording) => recording.effort(family, wanted),
        }
    }

    pub fn is_replay(&self) -> bool {
        matches!(self.source, Source::Replay(_))
    }

    /// Describes where replies come from, having checked that a server answers.
    pub async fn check(&self) -> Result<String> {
        match &self.source {
            Source::Live(role_models) => role_models.check().await,
            Source::Replay(recording) => Ok(format!("a replay of {}", recording.path.display())),
        }
    }
}
