//! Getting a reply from one model: within the budget, at the allowed rate, and trying again with
//! whatever change the failure calls for.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use serde_json::Value;

use super::adapt::Adapted;
use super::endpoint::Endpoint;
use super::failure::{Cause, Failure};
use super::features::{self, Feature, Features};
use super::meter::Meter;
use super::reading::{self, Live, Reading};
use super::redaction::Redaction;
use super::server::{Server, next_chunk};
use super::wire::{Decoder, Options, Wire, embedding};
use super::{Message, Reply, Request, Usage, shrink};
use crate::error::{Error, Result};
use crate::sync::locked;
use crate::workspace::Workspace;
use crate::workspace::settings::ModelSettings;

const CHECK_TIMEOUT: Duration = Duration::from_secs(15);
const MAX_SHRINKS: u8 = 6;
const AFTER_BAD_CALL: &str = "Your last tool call could not be read. Call only a tool on offer, with \
    arguments that are valid JSON. Put code of several lines in a fenced block of your reply instead.";

pub struct Client {
    server: Server,
    settings: ModelSettings,
    meter: Meter,
    redaction: Redaction,
    /// What the server has refused, and then answered without.
    refused: Mutex<Features>,
    /// Whether text is known to be answer as it comes. Some chat templates open the reasoning in
    /// the prompt, which shows only when `</think>` arrives.
    speaks_plainly: AtomicBool,
}

/// Why a client gave no reply.
#[derive(Debug)]
pub struct Unanswered {
    pub error: Error,
    /// Whether another model might do better. A mistake in the settings must not be papered over.
    pub is_outage: bool,
}

impl From<Error> for Unanswered {
    fn from(error: Error) -> Self {
        Self { error, is_outage: false }
    }
}

impl Client {
    pub fn new(name: &str, settings: &ModelSettings, workspace: &Workspace) -> Result<Self> {
        let endpoint = Endpoint::new(name, settings, |variable| workspace.secret(variable))?;
        Ok(Self {
            settings: settings.clone(),
            meter: Meter::new(name, settings, workspace)?,
            redaction: Redaction::of(endpoint.key.as_ref()),
            refused: Mutex::default(),
            speaks_plainly: (endpoint.needs_key || endpoint.wire != Wire::ChatCompletions).into(),
            server: Server::new(endpoint, settings.timeout)?,
        })
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.server.endpoint
    }

    pub async fn reply(
        &self,
        request: &Request,
        mut live: Option<&mut Live<'_>>,
    ) -> Result<Reply, Unanswered> {
        let Endpoint { name, wire, model, .. } = self.endpoint();
        let (mut request, mut refused) = (request.clone(), locked(&self.refused).clone());
        let (mut retried, mut shrunk, mut wasted) = (0, 0, Usage::default());
        loop {
            let author = format!("{name} {}", self.endpoint().address());
            let adapted = Adapted::new(request.clone(), *wire, author, &refused);
            // Hosted services drop a connection that is silent for long, so they always stream.
            let wants_stream = live.is_some()
                || *wire != Wire::ChatCompletions
                || refused.contains(&Feature::WholeReplies);
            let options = Options {
                model,
                max_output_tokens: self.settings.max_output_tokens,
                stream: wants_stream && !refused.contains(&Feature::Streaming),
                refused: &refused,
            };
            let reading = Reading {
                request: &request,
                limit: options.max_output_tokens,
                calls_in_text: !request.tools.is_empty()
                    && (*wire == Wire::ChatCompletions || refused.contains(&Feature::Tools)),
            };
            let body = wire.encode(&adapted.request, options);
            let mut decoder = Decoder::new(*wire);
            let permit = self.meter.admit(&body).await?;
            let outcome =
                self.exchange(&body, options, reading, &mut decoder, live.as_deref_mut()).await;
            permit.settle(&decoder.raw, outcome.is_ok());
            let Err(failure) = outcome else {
                let mut reply = self.conclude(decoder, reading, &adapted);
                reply.usage += wasted;
                // Reasoning is refused for what one conversation holds, not for what the server is.
                refused.remove(&Feature::Reasoning);
                locked(&self.refused).extend(refused);
                return Ok(reply);
            };
            wasted += decoder.raw.usage;
            let used =
                &features::used_by(&body, options.stream, adapted.has_reasoning()) - &refused;
            if let Some(feature) = features::blamed(&failure, &used) {
                tracing::info!(
                    "{}; trying without {feature:?}",
                    self.endpoint().explain(&failure, 0)
                );
                refused.insert(feature);
            } else if failure.cause == Cause::Overflow
                && shrunk < MAX_SHRINKS
                && shrink::halve(&mut request)
            {
                tracing::warn!(
                    "the request is too long for {name}; trying again with its longest parts cut"
                );
                shrunk += 1;
            } else {
                self.wait_after(&failure, &mut retried).await?;
                let advice = Message::user(AFTER_BAD_CALL);
                if failure.cause == Cause::BadCall && request.messages.last() != Some(&advice) {
                    request.messages.push(advice);
                }
            }
        }
    }

    async fn exchange(
        &self,
        body: &Value,
        options: Options<'_>,
        reading: Reading<'_>,
        decoder: &mut Decoder,
        mut live: Option<&mut Live<'_>>,
    ) -> Result<(), Failure> {
        let wire = self.endpoint().wire;
        let mut url = self.endpoint().url(&wire.completion_path(options));
        if wire == Wire::Gemini && options.stream {
            url.query_pairs_mut().append_pair("alt", "sse");
        }
        let mut response = self.server.send(self.server.http.post(url).json(body)).await?;
        while !decoder.is_closed()
            && let Some(chunk) = next_chunk(&mut response).await?
        {
            decoder.feed(&chunk)?;
            let raw = &decoder.raw;
            let is_past_reasoning =
                || raw.has_reasoning || raw.text.trim_start().starts_with("<think");
            if let Some(live) = &mut live
                && (self.speaks_plainly.load(Ordering::Relaxed) || is_past_reasoning())
            {
                live.advance(&raw.text, reading.calls_in_text, &self.redaction);
            }
        }
        decoder.end().map_err(|failure| {
            failure.with_headers(response.headers(), std::time::SystemTime::now())
        })
    }

    fn conclude(&self, mut decoder: Decoder, reading: Reading, adapted: &Adapted) -> Reply {
        let is_plain = !reading::is_unopened(&decoder.raw.text);
        self.speaks_plainly.store(is_plain, Ordering::Relaxed);
        // Reading respells a bad name, after which a key in it would not be found.
        for call in &mut decoder.raw.calls {
            call.name = self.redaction.text(&call.name);
        }
        let mut reply = reading.reply(decoder.raw);
        self.redaction.reply(&mut reply);
        adapted.stamp(&mut reply);
        reply
    }

    /// Waits for the next try, or fails if there is to be none.
    async fn wait_after(&self, failure: &Failure, retried: &mut u8) -> Result<(), Unanswered> {
        let error = self.endpoint().explain(failure, *retried);
        let Some(wait) = failure.wait(*retried, self.settings.retries, fastrand::f64()) else {
            return Err(Unanswered { error, is_outage: failure.cause.is_outage() });
        };
        tracing::warn!("{error}; trying again in {wait:.1?}");
        tokio::time::sleep(wait).await;
        *retried += 1;
        Ok(())
    }

    /// Embeds one batch.
    pub async fn embed(&self, texts: &[String]) -> Result<Vec<Vec<f32>>> {
        let Endpoint { wire, model, .. } = self.endpoint();
        let (path, body) = embedding::encode(*wire, model, texts);
        let mut retried = 0;
        loop {
            let permit = self.meter.admit(&body).await?;
            let answer = self
                .server
                .json(self.server.http.post(self.endpoint().url(&path)).json(&body))
                .await;
            permit.settle_embedding(answer.as_ref().ok());
            let vectors = answer.and_then(|answer| {
                embedding::decode(*wire, &answer, texts.len()).ok_or_else(|| {
                    Failure::new(Cause::NotAnApi, "the reply lacks a vector for each text")
                })
            });
            match vectors {
                Ok(vectors) => return Ok(vectors),
                Err(failure) => self
                    .wait_after(&failure, &mut retried)
                    .await
                    .map_err(|unanswered| unanswered.error)?,
            }
        }
    }

    /// Asks for the server's list of models, which costs no tokens, and says what it shows.
    pub async fn check(&self) -> Result<String> {
        let endpoint @ Endpoint { name, model, .. } = self.endpoint();
        let request = self.server.http.get(endpoint.url("models"));
        let request = request.timeout(CHECK_TIMEOUT.min(self.settings.timeout));
        let listing = match self.server.json(request).await {
            Ok(listing) => listing,
            Err(failure) if matches!(failure.cause, Cause::NotFound | Cause::NotAnApi) => {
                Value::Null
            }
            Err(failure) => return Err(endpoint.explain(&failure, 0)),
        };
        let listed = ["data", "models"].into_iter().find_map(|field| listing[field].as_array());
        let listed = listed
            .into_iter()
            .flatten()
            .filter_map(|entry| entry["id"].as_str().or(entry["name"].as_str()));
        let listed: Vec<_> = listed.map(|id| id.trim_start_matches("models/")).collect();
        let model = model.trim_start_matches("models/");
        // Not an error: a server with one model often answers to any name.
        let caveat =
            if listed.iter().any(|id| *id == model || id.strip_suffix(":latest") == Some(model)) {
                String::new()
            } else if listed.is_empty() {
                " (it answers, but lists no models)".to_owned()
            } else {
                format!(" (not among its models: {})", endpoint.printable(&listed.join(", ")))
            };
        Ok(format!("{name} at {}{caveat}", endpoint.address()))
    }
}
