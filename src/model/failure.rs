//! Why a request failed, and whether and when to try again. Pure, so that each rule has a test.

use crate::http::{retry_after, seconds};
use std::time::{Duration, SystemTime};

use reqwest::header::HeaderMap;
use serde_json::Value;

/// A server that asks for more patience than this is treated as down.
const LONGEST_WAIT: Duration = Duration::from_mins(2);
const FIRST_BACKOFF: Duration = Duration::from_millis(500);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

const SPENT_QUOTA: [&str; 7] = [
    "insufficient_quota",
    "credit balance is too low",
    "api usage limits",
    "credit_balance_exhausted",
    "spend_limit",
    "insufficient balance",
    "perday",
];
const OVERFLOW: [&str; 9] = [
    "context_length",
    "context limit",
    "maximum number of tokens allowed",
    "range of input length",
    "maximum model length",
    "context length",
    "context size",
    "context window",
    "prompt is too long",
];
const WRONG_KEY: [&str; 3] = ["invalid_api_key", "api_key_invalid", "authentication_error"];
const UNKNOWN_MODEL: [&str; 5] =
    ["model_not_found", "model not exist", "not a valid model", "invalid model", "unknown model"];
const BAD_CALL: [&str; 3] =
    ["error parsing tool call", "failed to parse tool call", "tool_use_failed"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Unreachable,
    Timeout,
    /// Overload, a rate limit, a dropped connection or an empty reply.
    Transient,
    /// The server could not read the call that its model wrote.
    BadCall,
    NoKey,
    Key,
    Quota,
    NotFound,
    Overflow,
    Redirect,
    /// What answered is not a model's API.
    NotAnApi,
    Rejected,
}

impl Cause {
    pub fn is_outage(self) -> bool {
        matches!(
            self,
            Self::Unreachable | Self::Timeout | Self::Transient | Self::BadCall | Self::Quota
        )
    }
}

#[derive(Debug)]
pub struct Failure {
    pub cause: Cause,
    /// Partly the server's words: neither scrubbed nor shortened yet.
    pub detail: String,
    should_retry: Option<bool>,
    retry_after: Option<Duration>,
}

impl Failure {
    pub fn new(cause: Cause, detail: impl Into<String>) -> Self {
        Self { cause, detail: detail.into(), should_retry: None, retry_after: None }
    }

    /// A response with an error status, or with an error in its body.
    pub fn of_response(status: u16, headers: &HeaderMap, body: &str, now: SystemTime) -> Self {
        let json: Value = serde_json::from_str(body).unwrap_or_default();
        let json = json.get(0).unwrap_or(&json);
        let error = error_in(json).unwrap_or(json);
        let words = [&error["message"], &error["detail"], error];
        let words = words.into_iter().find_map(Value::as_str).unwrap_or(body).trim();
        // Gateways answer 200 and put the true status in the body.
        let stated = error["code"].as_u64().and_then(|code| u16::try_from(code).ok());
        let effective = stated.filter(|code| status < 300 && (400..600).contains(code));
        let separator = if words.is_empty() { "" } else { ": " };
        // Gemini states its delay in the body.
        let mut details = error["details"].as_array().into_iter().flatten();
        let delay = details.find_map(|detail| detail["retryDelay"].as_str()?.strip_suffix('s'));
        let failure = Self {
            cause: cause_of(effective.unwrap_or(status), &body.to_lowercase()),
            detail: format!("HTTP {status}{separator}{words}"),
            should_retry: None,
            retry_after: delay.and_then(seconds),
        };
        failure.with_headers(headers, now)
    }

    /// Takes in what a response's headers say about trying again.
    pub fn with_headers(self, headers: &HeaderMap, now: SystemTime) -> Self {
        let header = |name| headers.get(name)?.to_str().ok().map(str::trim);
        Self {
            should_retry: header("x-should-retry").and_then(|value| value.parse().ok()),
            retry_after: header("retry-after-ms")
                .and_then(|value| seconds(value).map(|wait| wait / 1000))
                .or_else(|| retry_after(headers, now))
                .or(self.retry_after),
            ..self
        }
    }

    /// Fails if a body or an event of a successful response reports an error.
    pub fn if_reported(body: &Value) -> Result<(), Self> {
        // The error alone decides the cause: the rest may repeat the prompt.
        error_in(body).map_or(Ok(()), |error| {
            Err(Self::of_response(
                200,
                &HeaderMap::new(),
                &error.to_string(),
                SystemTime::UNIX_EPOCH,
            ))
        })
    }

    pub fn if_larger(bytes: usize, megabytes: usize) -> Result<(), Self> {
        if bytes <= megabytes << 20 {
            return Ok(());
        }
        Err(Self::new(Cause::NotAnApi, format!("the reply is larger than {megabytes} MB")))
    }

    /// How long to wait before another try, after `retried` of the `allowed` retries. `jitter` is
    /// from 0 to 1.
    pub fn wait(&self, retried: u8, allowed: u8, jitter: f64) -> Option<Duration> {
        let allowed = match (self.cause, self.should_retry) {
            (Cause::Key | Cause::Quota | Cause::NotFound | Cause::Overflow, _)
            | (_, Some(false)) => 0,
            (Cause::Transient | Cause::BadCall, _) | (_, Some(true)) => allowed,
            // Nothing is listening, and someone is probably watching.
            (Cause::Unreachable, _) => allowed.min(2),
            // Each try has already cost the whole timeout.
            (Cause::Timeout, _) => allowed.min(1),
            _ => 0,
        };
        let backoff = (FIRST_BACKOFF * (1 << retried.min(8))).min(LONGEST_BACKOFF);
        let wait = self.retry_after.unwrap_or(backoff.mul_f64(1.0 - jitter / 2.0));
        (retried < allowed && wait <= LONGEST_WAIT).then_some(wait)
    }
}

/// The error that a body reports, whatever the status said.
fn error_in(body: &Value) -> Option<&Value> {
    let reported = |error: &&Value| match error {
        Value::String(text) => !text.is_empty(),
        Value::Object(fields) => !fields.is_empty(),
        _ => false,
    };
    [&body["error"], &body["choices"][0]["error"], &body["response"]["error"]]
        .into_iter()
        .find(reported)
        .or((body["type"] == "error").then_some(body))
}

/// The JSON in the body of a successful response.
pub fn json_of(body: &[u8]) -> Result<Value, Failure> {
    let text = String::from_utf8_lossy(body);
    let text = text.trim_start_matches('\u{feff}');
    serde_json::from_str(text).map_err(|error| {
        if error.is_eof() {
            Failure::new(Cause::Transient, "the reply is empty or cut off")
        } else {
            Failure::new(Cause::NotAnApi, format!("the reply is not JSON: {text}"))
        }
    })
}

fn cause_of(status: u16, body: &str) -> Cause {
    let mentions = |phrases: &[&str]| phrases.iter().any(|phrase| body.contains(phrase));
    match status {
        300..400 => Cause::Redirect,
        _ if status == 402 || mentions(&SPENT_QUOTA) => Cause::Quota,
        _ if matches!(status, 401 | 403) || mentions(&WRONG_KEY) => Cause::Key,
        _ if status == 404 || mentions(&UNKNOWN_MODEL) => Cause::NotFound,
        _ if status == 413 || mentions(&OVERFLOW) => Cause::Overflow,
        _ if mentions(&BAD_CALL) => Cause::BadCall,
        200..300 if mentions(&["invalid_request_error"]) => Cause::Rejected,
        405 | 501 => Cause::NotAnApi,
        200..300 if mentions(&["unexpected endpoint"]) => Cause::NotAnApi,
        200..300 | 408 | 409 | 429 | 500.. => Cause::Transient,
        _ => Cause::Rejected,
    }
}
