//! HTTP to one model, with retries. The key goes to the configured address alone, and no error
//! leaves here with it.

use std::error::Error as _;
use std::time::{Duration, SystemTime};

use reqwest::{Response, redirect};
use serde_json::Value;

use super::endpoint::Endpoint;
use super::failure::{Cause, Failure, error_in};
use super::wire::Options;
use super::{Reply, Request};
use crate::error::{Error, Result};
use crate::text::one_line;
use crate::workspace::settings::ModelSettings;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const CHECK_TIMEOUT: Duration = Duration::from_secs(15);
const MAX_REPLY_MEGABYTES: usize = 8;

pub struct Client {
    pub endpoint: Endpoint,
    settings: ModelSettings,
    http: reqwest::Client,
}

impl Client {
    pub fn new(endpoint: Endpoint, settings: &ModelSettings) -> Result<Self> {
        // This fails only if a provider is installed already, which serves as well.
        #[expect(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("evolve/", env!("CARGO_PKG_VERSION")))
            .redirect(redirect::Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(settings.timeout);
        if endpoint.is_on_this_machine() {
            builder = builder.no_proxy();
            if !endpoint.is_encrypted() {
                // A local model must work on a machine that has no root certificates.
                builder = builder.tls_certs_only([]);
            }
        }
        let http = builder.build().map_err(|error| {
            Error::environment(format!("cannot set up HTTP: {}", root_cause(error)))
                .hint("check the system's root certificates and proxy variables")
        })?;
        Ok(Self {
            endpoint,
            settings: settings.clone(),
            http,
        })
    }

    pub async fn complete(&self, request: &Request) -> Result<Reply> {
        let wire = self.endpoint.wire;
        let options = Options {
            model: &self.endpoint.model,
            max_output_tokens: self.settings.max_output_tokens,
        };
        let (url, body) = (
            self.endpoint.url(wire.completion_path()),
            wire.encode(request, options),
        );
        let mut retried = 0;
        loop {
            let failure = match self.send(self.http.post(url.clone()).json(&body)).await {
                Ok(answer) => match wire.decode(&answer, options) {
                    Some(reply) => return Ok(reply),
                    None => Failure::new(Cause::Transient, format!("no reply in {answer}")),
                },
                Err(failure) => failure,
            };
            let error = self.explain(&failure, retried);
            let Some(wait) = failure.wait(retried, self.settings.retries, fastrand::f64()) else {
                return Err(error);
            };
            tracing::warn!("{error}; trying again in {wait:.1?}");
            tokio::time::sleep(wait).await;
            retried += 1;
        }
    }

    pub async fn embed(&self, texts: &[String]) -> Result<Vec<Vec<f32>>> {
        let body = serde_json::json!({"model": self.endpoint.model, "input": texts});
        let request = self.http.post(self.endpoint.url("embeddings")).json(&body);
        let vectors = self.send(request).await.and_then(|answer| {
            let data = answer["data"].as_array().into_iter().flatten();
            serde_json::from_value(data.map(|entry| entry["embedding"].clone()).collect())
                .map_err(|cause| Failure::new(Cause::NotAnApi, cause.to_string()))
        });
        vectors.map_err(|failure| self.explain(&failure, 0))
    }

    /// Asks for the server's list of models, which costs no tokens, and says what it shows.
    pub async fn check(&self) -> Result<String> {
        let Endpoint { name, model, .. } = &self.endpoint;
        let request = self.http.get(self.endpoint.url("models"));
        let request = request.timeout(CHECK_TIMEOUT.min(self.settings.timeout));
        let listing = match self.send(request).await {
            Ok(listing) => listing,
            Err(failure) if matches!(failure.cause, Cause::NotFound | Cause::NotAnApi) => {
                Value::Null
            }
            Err(failure) => return Err(self.explain(&failure, 0)),
        };
        let listed = listing["data"].as_array().into_iter().flatten();
        let listed: Vec<_> = listed.filter_map(|entry| entry["id"].as_str()).collect();
        // Not an error: a server with one model often answers to any name.
        let caveat = if listed
            .iter()
            .any(|id| id == model || id.strip_suffix(":latest") == Some(model))
        {
            String::new()
        } else if listed.is_empty() {
            " (it answers, but lists no models)".to_owned()
        } else {
            format!(
                " (not among its models: {})",
                self.printable(&listed.join(", "))
            )
        };
        Ok(format!("{name} at {}{caveat}", self.endpoint.address()))
    }

    async fn send(&self, mut request: reqwest::RequestBuilder) -> Result<Value, Failure> {
        if let Some(key) = &self.endpoint.key {
            request = self.endpoint.wire.authorize(request, key);
        }
        let mut response = request.send().await.map_err(transport_failure)?;
        let bytes = read_body(&mut response).await?;
        let text = String::from_utf8_lossy(&bytes);
        let text = text.trim_start_matches('\u{feff}');
        let status = response.status();
        match serde_json::from_str(text) {
            Ok(json) if status.is_success() && error_in(&json).is_none() => Ok(json),
            Err(error) if status.is_success() && error.is_eof() => Err(Failure::new(
                Cause::Transient,
                "the reply is empty or cut off",
            )),
            Err(_) if status.is_success() => Err(Failure::new(
                Cause::NotAnApi,
                format!("the reply is not JSON: {text}"),
            )),
            _ => Err(Failure::of_response(
                status.as_u16(),
                response.headers(),
                text,
                SystemTime::now(),
            )),
        }
    }

    fn explain(&self, failure: &Failure, retried: u8) -> Error {
        let (what, hint) = match failure.cause {
            Cause::Unreachable => (
                "cannot be reached",
                "start the server, or correct the base URL",
            ),
            Cause::Timeout => (
                "did not answer in time",
                "raise `timeout_seconds` under [model]",
            ),
            Cause::Transient => (
                "failed",
                "try again later, or raise `retries` under [model]",
            ),
            Cause::Key => ("refused access", &*self.key_hint()),
            Cause::Quota => (
                "has no quota left",
                "add credit or wait for the quota, then run again",
            ),
            Cause::NotFound => (
                "was not found",
                "check the model's name, and the base URL, which usually ends in /v1",
            ),
            Cause::Overflow => (
                "cannot take so long a request",
                "raise the server's context size, or lower `excerpt_bytes` under [run]",
            ),
            Cause::Redirect => (
                "redirects elsewhere",
                "redirects are not followed; make the final address the base URL",
            ),
            Cause::NotAnApi => (
                "did not answer as a model",
                "check the base URL, which usually ends in /v1",
            ),
            Cause::Rejected => (
                "rejected the request",
                "check the model's name and the settings under [model]",
            ),
        };
        let (name, address) = (&self.endpoint.name, self.endpoint.address());
        let tries = match retried {
            0 => String::new(),
            _ => format!(" ({} tries)", u16::from(retried) + 1),
        };
        let detail = self.printable(&failure.detail);
        Error::environment(format!("{name} at {address} {what}{tries}: {detail}")).hint(hint)
    }

    fn key_hint(&self) -> String {
        match (&self.endpoint.key_variable, &self.endpoint.key) {
            (Some(variable), Some(_)) => format!("check the key in {variable}"),
            (Some(variable), None) => format!("no key was sent; put one in {variable}"),
            (None, _) => {
                "no key was sent; name its variable as `api_key_env` under [model]".to_owned()
            }
        }
    }

    /// A server's words, fit for a terminal. The key goes first: a cut could leave half of it.
    fn printable(&self, text: &str) -> String {
        let scrubbed = self.endpoint.key.as_ref().map(|key| key.scrub(text));
        one_line(
            &scrubbed
                .as_deref()
                .unwrap_or(text)
                .replace(char::is_control, " "),
            400,
        )
    }
}

async fn read_body(response: &mut Response) -> Result<Vec<u8>, Failure> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(transport_failure)? {
        if body.len() + chunk.len() > MAX_REPLY_MEGABYTES << 20 {
            let detail = format!("the reply is larger than {MAX_REPLY_MEGABYTES} MB");
            return Err(Failure::new(Cause::NotAnApi, detail));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

fn transport_failure(error: reqwest::Error) -> Failure {
    let cause = if error.is_connect() {
        Cause::Unreachable
    } else if error.is_timeout() {
        Cause::Timeout
    } else {
        Cause::Transient
    };
    Failure::new(cause, root_cause(error))
}

/// The innermost error is the one that says what happened.
fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let innermost = std::iter::successors(error.source(), |&cause| cause.source()).last();
    innermost.map_or_else(|| error.to_string(), ToString::to_string)
}
