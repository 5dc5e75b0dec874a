//! One HTTP exchange with a model's server. The key goes to the configured address alone.

use std::time::{Duration, SystemTime};

use bytes::Bytes;
use reqwest::header::HeaderValue;
use reqwest::{ClientBuilder, RequestBuilder, Response};
use serde_json::Value;

use super::endpoint::Endpoint;
use super::failure::{Cause, Failure, json_of};
use crate::error::{Error, Result};
use crate::http;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BODY_MEGABYTES: usize = 32;

pub struct Server {
    pub endpoint: Endpoint,
    pub http: reqwest::Client,
}

impl Server {
    pub fn new(endpoint: Endpoint, timeout: Duration) -> Result<Self> {
        let limits =
            |builder: ClientBuilder| builder.connect_timeout(CONNECT_TIMEOUT).timeout(timeout);
        let http = http::client_for(&endpoint.base_url, limits).map_err(|cause| {
            Error::environment(format!("cannot set up HTTP: {cause}"))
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
    Failure::new(cause, http::explain(error))
}
