//! Recorded traffic: a file that people review and commit, the same whenever the answers are.
//!
//! Of a request it keeps the method, the URL and a hash of the body. Of a response it keeps only
//! headers that are known to be harmless and steady, so no cookie, credential or date gets in.

use std::collections::BTreeMap;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use hyper::StatusCode;
use hyper::header::{HeaderName, HeaderValue};
use serde::{Deserialize, Serialize};

use super::message::{Refusal, Request, Response};
use crate::{digest, files};

pub const NOT_RECORDED: &str =
    "the request is not in the tool's traffic.json; record it with `evolve tools test --record`";

const VERSION: u32 = 1;

/// A larger fixture could not be read back.
const LARGEST_MB: usize = 64;
const LARGEST: usize = LARGEST_MB * 1024 * 1024;

const KEPT_HEADERS: [&str; 17] = [
    "access-control-allow-credentials",
    "access-control-allow-headers",
    "access-control-allow-methods",
    "access-control-allow-origin",
    "access-control-expose-headers",
    "content-disposition",
    "content-encoding",
    "content-language",
    // Only the answer to a HEAD has one.
    "content-length",
    "content-range",
    "content-type",
    "link",
    "location",
    "refresh",
    "x-next-page",
    "x-total-count",
    "x-total-pages",
];

/// The answers to each request, in order. The last one stands for all that follow it.
#[derive(Default)]
pub struct Recording {
    answers: BTreeMap<Key, Vec<Answer>>,
    replayed: BTreeMap<Key, usize>,
    size: usize,
}

#[derive(Serialize, Deserialize)]
struct File {
    version: u32,
    requests: Vec<Exchange>,
}

#[derive(Serialize, Deserialize)]
struct Exchange {
    #[serde(flatten)]
    key: Key,
    answers: Vec<Answer>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Key {
    url: String,
    method: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    body_sha256: Option<String>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Answer {
    status: u16,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    denied: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    headers: BTreeMap<String, String>,
    /// The body, a line at a time so that a change makes a small diff.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    text: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    base64: Option<String>,
}

impl Recording {
    pub fn parse(file: &[u8]) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let problem = |cause: &dyn std::fmt::Display| {
            format!(
                "traffic.json cannot be read: {cause}; `evolve tools test --record` replaces it"
            )
        };
        let text = files::decode(file).map_err(|_| problem(&"it is not text"))?;
        if text.trim().is_empty() {
            return Ok(Self::default());
        }
        let Versioned { version } = serde_json::from_str(&text).map_err(|it| problem(&it))?;
        if version != VERSION {
            return Err(problem(&format!("it has version {version}, not {VERSION}")));
        }
        let file: File = serde_json::from_str(&text).map_err(|it| problem(&it))?;
        let mut recording = Self::default();
        for Exchange { key, answers } in file.requests {
            if answers.iter().any(|answer| answer.replay().is_none()) {
                return Err(problem(&format!("an answer to {} is not valid", key.url)));
            }
            recording.answers.entry(key).or_default().extend(answers);
        }
        Ok(recording)
    }

    /// The file, or `None` if no request was made.
    pub fn render(&self) -> Result<Option<Bytes>, String> {
        let exchange = |(key, answers): (&Key, &Vec<Answer>)| {
            let (key, mut answers) = (key.clone(), answers.clone());
            while matches!(&answers[..], [.., before, last] if before == last) {
                answers.pop();
            }
            Exchange { key, answers }
        };
        let file = File { version: VERSION, requests: self.answers.iter().map(exchange).collect() };
        let text = serde_json::to_string_pretty(&file).map_err(|cause| cause.to_string())? + "\n";
        if self.size.max(text.len()) > LARGEST {
            return Err(format!("the traffic is too much to record: over {LARGEST_MB} MB"));
        }
        Ok((!file.requests.is_empty()).then(|| text.into()))
    }

    pub fn add(&mut self, request: &Request, answer: &Result<Response, Refusal>) {
        // A denied request's body is never read.
        let key = Key::of(request, answer.is_ok());
        let answer = Answer::of(answer);
        self.size += key.url.len() + answer.size();
        if self.size <= LARGEST {
            self.answers.entry(key).or_default().push(answer);
        }
    }

    pub fn replay(&mut self, request: &Request) -> Result<Response, Refusal> {
        let answer = [true, false].into_iter().find_map(|with_body| {
            let key = Key::of(request, with_body);
            let answers = self.answers.get(&key)?;
            let earlier = self.replayed.get(&key).copied().unwrap_or(0);
            let answer = answers.get(earlier).or(answers.last());
            let answer = answer.filter(|answer| with_body || answer.denied.is_some())?;
            self.replayed.insert(key, earlier + 1);
            answer.replay()
        });
        answer.unwrap_or_else(|| Err(Refusal::forbidden(NOT_RECORDED)))
    }
}

impl Key {
    fn of(request: &Request, with_body: bool) -> Self {
        let has_body = with_body && !request.body.is_empty();
        Self {
            url: request.target.to_string(),
            method: request.method.to_string(),
            body_sha256: has_body.then(|| digest::sha256(&request.body)),
        }
    }
}

impl Answer {
    fn of(answer: &Result<Response, Refusal>) -> Self {
        let response = match answer {
            Ok(response) => response,
            Err(refusal) => {
                return Self {
                    status: refusal.status.as_u16(),
                    denied: Some(refusal.reason.clone()),
                    ..Self::default()
                };
            }
        };
        let header = |name: &str| {
            let values = response.headers().get_all(name).iter();
            let values = values.map(|value| String::from_utf8_lossy(value.as_bytes()));
            let values: Vec<_> = values.collect();
            (!values.is_empty()).then(|| (name.to_owned(), values.join(", ")))
        };
        let body = response.body();
        let text = str::from_utf8(body).ok().filter(|it| !it.contains('\0'));
        let lines = text.unwrap_or_default().split_inclusive('\n');
        Self {
            status: response.status().as_u16(),
            denied: None,
            headers: KEPT_HEADERS.into_iter().filter_map(header).collect(),
            text: lines.map(str::to_owned).collect(),
            base64: text.is_none().then(|| BASE64_STANDARD.encode(body)),
        }
    }

    /// About what it takes in memory.
    fn size(&self) -> usize {
        let texts = self.text.iter().chain(&self.base64);
        let sizes = texts.chain(self.headers.values()).map(String::len);
        size_of::<Self>() + sizes.map(|size| size + size_of::<String>()).sum::<usize>()
    }

    /// `None` if the file holds something that is not HTTP.
    fn replay(&self) -> Option<Result<Response, Refusal>> {
        let status = StatusCode::from_u16(self.status).ok()?;
        if let Some(reason) = &self.denied {
            return Some(Err(Refusal::new(status, reason)));
        }
        let mut response = Response::new(match &self.base64 {
            Some(encoded) => BASE64_STANDARD.decode(encoded).ok()?.into(),
            None => self.text.concat().into(),
        });
        *response.status_mut() = status;
        for (name, value) in &self.headers {
            let value = HeaderValue::from_bytes(value.as_bytes()).ok()?;
            response.headers_mut().insert(name.parse::<HeaderName>().ok()?, value);
        }
        Some(Ok(response))
    }
}
