//! One HTTP exchange with a model's server. The key goes to the configured address alone.

use std::error::Error as _;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use reqwest::header::HeaderValue;
use reqwest::{RequestBuilder, Response, redirect};
use serde_json::Value;

use super::endpoint::Endpoint;
use super::failure::{Cause, Failure, json_of};
use crate::error::{Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BODY_MEGABYTES: usize = 32;

pub struct Server {
    pub endpoint: Endpoint,
    pub http: reqwest::Client,
}

impl Server {
    pub fn new(endpoint: Endpoint, timeout: Duration) -> Result<Self> {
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
            .timeout(timeout);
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
        Ok(Self { endpoint, http })
    }

    /// A response whose status is a success, with its body unread.
    pub async fn send(&self, mut request: RequestBuilder) -> Result<Response, Failure> {
        let wire = self.endpoint.wire;
        if let Some((name, version)) = wire.version_header() {
            request = request.header(name, version);
        }
        if let Some(key) = &self.endpoint.key {
            let (name, scheme) = wire.key_header();
            let mut value = HeaderValue::from_str(&format!("{scheme}{}", key.expose()))
                .map_err(|_| Failure::new(Cause::Key, "the key does not fit in a header"))?;
            value.set_sensitive(true);
            request = request.header(name, value);
        } else if self.endpoint.needs_key {
            return Err(Failure::new(Cause::NoKey, "nothing was sent"));
        }
        let mut response = request.send().await.map_err(transport_failure)?;
        if response.status().is_success() {
            return Ok(response);
        }
        let body = whole_body(&mut response).await?;
        let (status, text) = (response.status().as_u16(), String::from_utf8_lossy(&body));
        Err(Failure::of_response(
            status,
            response.headers(),
            text.trim_start_matches('\u{feff}'),
            SystemTime::now(),
        ))
    }

    pub async fn json(&self, request: RequestBuilder) -> Result<Value, Failure> {
        let body = json_of(&whole_body(&mut self.send(request).await?).await?)?;
        Failure::if_reported(&body)?;
        Ok(body)
    }
}

pub async fn next_chunk(response: &mut Response) -> Result<Option<Bytes>, Failure> {
    response.chunk().await.map_err(transport_failure)
}

async fn whole_body(response: &mut Response) -> Result<Vec<u8>, Failure> {
    let mut body = Vec::new();
    while let Some(chunk) = next_chunk(response).await? {
        Failure::if_larger(body.len() + chunk.len(), MAX_BODY_MEGABYTES)?;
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
