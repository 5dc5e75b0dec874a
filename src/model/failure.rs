//! Why a request failed, and whether and when to try again. Pure, so that each rule has a test.

use std::time::{Duration, SystemTime};

use reqwest::header::HeaderMap;
use serde_json::Value;

/// A server that asks for more patience than this is treated as down.
const LONGEST_WAIT: Duration = Duration::from_mins(2);
const FIRST_BACKOFF: Duration = Duration::from_millis(500);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

const SPENT_QUOTA: [&str; 5] = [
    "insufficient_quota",
    "credit_balance_exhausted",
    "spend_limit",
    "insufficient balance",
    "perday",
];
const OVERFLOW: [&str; 5] = [
    "context_length",
    "context length",
    "context size",
    "context window",
    "prompt is too long",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Unreachable,
    Timeout,
    /// Overload, a rate limit, a dropped connection or an empty reply.
    Transient,
    Key,
    Quota,
    NotFound,
    Overflow,
    Redirect,
    /// What answered is not a model's API.
    NotAnApi,
    Rejected,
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
        Self {
            cause,
            detail: detail.into(),
            should_retry: None,
            retry_after: None,
        }
    }

    /// A response with an error status, or with an error in its body.
    pub fn of_response(status: u16, headers: &HeaderMap, body: &str, now: SystemTime) -> Self {
        let json: Value = serde_json::from_str(body).unwrap_or_default();
        let json = json.get(0).unwrap_or(&json);
        let error = error_in(json).unwrap_or(json);
        let words = [&error["message"], &error["detail"], error];
        let words = words
            .into_iter()
            .find_map(Value::as_str)
            .unwrap_or(body)
            .trim();
        // Gateways answer 200 and put the true status in the body.
        let stated = error["code"]
            .as_u64()
            .and_then(|code| u16::try_from(code).ok());
        let effective = stated.filter(|code| status < 300 && (400..600).contains(code));
        let header = |name| headers.get(name)?.to_str().ok().map(str::trim);
        let separator = if words.is_empty() { "" } else { ": " };
        Self {
            cause: cause_of(effective.unwrap_or(status), &body.to_lowercase()),
            detail: format!("HTTP {status}{separator}{words}"),
            should_retry: header("x-should-retry").and_then(|value| value.parse().ok()),
            retry_after: header("retry-after-ms")
                .and_then(|value| seconds(value).map(|wait| wait / 1000))
                .or_else(|| header("retry-after").and_then(|value| seconds_or_date(value, now))),
        }
    }

    /// How long to wait before another try, after `retried` of the `allowed` retries. `jitter` is
    /// from 0 to 1.
    pub fn wait(&self, retried: u8, allowed: u8, jitter: f64) -> Option<Duration> {
        let allowed = match (self.cause, self.should_retry) {
            (Cause::Key | Cause::Quota, _) | (_, Some(false)) => 0,
            (Cause::Transient, _) | (_, Some(true)) => allowed,
            // Nothing is listening, and someone is probably watching.
            (Cause::Unreachable, _) => allowed.min(2),
            // Each try has already cost the whole timeout.
            (Cause::Timeout, _) => allowed.min(1),
            _ => 0,
        };
        let backoff = (FIRST_BACKOFF * (1 << retried.min(8))).min(LONGEST_BACKOFF);
        let wait = self
            .retry_after
            .unwrap_or(backoff.mul_f64(1.0 - jitter / 2.0));
        (retried < allowed && wait <= LONGEST_WAIT).then_some(wait)
    }
}

/// The error that a body reports, whatever the status said.
pub fn error_in(body: &Value) -> Option<&Value> {
    let reported = |error: &&Value| match error {
        Value::String(text) => !text.is_empty(),
        Value::Object(fields) => !fields.is_empty(),
        _ => false,
    };
    [&body["error"], &body["choices"][0]["error"]]
        .into_iter()
        .find(reported)
}

fn cause_of(status: u16, body: &str) -> Cause {
    let mentions = |phrases: &[&str]| phrases.iter().any(|phrase| body.contains(phrase));
    match status {
        300..400 => Cause::Redirect,
        _ if status == 402 || mentions(&SPENT_QUOTA) => Cause::Quota,
        _ if matches!(status, 401 | 403) || mentions(&["invalid_api_key"]) => Cause::Key,
        _ if status == 404 || mentions(&["model_not_found"]) => Cause::NotFound,
        _ if status == 413 || mentions(&OVERFLOW) => Cause::Overflow,
        405 | 501 => Cause::NotAnApi,
        200..300 if mentions(&["unexpected endpoint"]) => Cause::NotAnApi,
        200..300 | 408 | 409 | 429 | 500.. => Cause::Transient,
        _ => Cause::Rejected,
    }
}

fn seconds(text: &str) -> Option<Duration> {
    Duration::try_from_secs_f64(text.parse().ok()?).ok()
}

fn seconds_or_date(text: &str, now: SystemTime) -> Option<Duration> {
    seconds(text).or_else(|| {
        httpdate::parse_http_date(text)
            .ok()?
            .duration_since(now)
            .ok()
    })
}
