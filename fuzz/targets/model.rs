//! All that a model or its server sends, and recordings of it.

#![expect(clippy::unwrap_used, reason = "a target fails by panicking")]

use std::collections::BTreeSet;
use std::fs;
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use reqwest::header::HeaderMap;
use serde_json::{Value, json};

use super::endpoint::Endpoint;
use super::failure::{Cause, Failure};
use super::features::Features;
use super::reading::{Live, Reading};
use super::recording::{Recorder, Recording};
use super::redaction::Redaction;
use super::wire::{Decoder, Options, Raw, Stop, Wire, embedding};
use super::{CallKey, Finish, Message, Reply, Request, Role, ToolSpec, fences, json_in};
use crate::sync::locked;
use crate::workspace::settings::ModelSettings;

pub fn chat(bytes: &[u8]) {
    stream(Wire::ChatCompletions, bytes);
}

pub fn responses(bytes: &[u8]) {
    stream(Wire::Responses, bytes);
}

pub fn anthropic(bytes: &[u8]) {
    stream(Wire::Anthropic, bytes);
}

pub fn gemini(bytes: &[u8]) {
    stream(Wire::Gemini, bytes);
}

/// The reply does not depend on how the bytes arrive, and can go back in the next request.
fn stream(wire: Wire, bytes: &[u8]) {
    let decode = |size| -> Result<Raw, Cause> {
        let mut decoder = Decoder::new(wire);
        let fed = bytes.chunks(size).try_for_each(|piece| decoder.feed(piece));
        fed.and_then(|()| decoder.end()).map_err(|failure| failure.cause)?;
        Ok(decoder.raw)
    };
    let raw = decode(usize::MAX);
    assert_eq!(decode(3), raw);
    if let Ok(raw) = raw {
        let request =
            Request { messages: vec![Message::Assistant(read(raw))], ..Request::default() };
        let refused = &Features::new();
        wire.encode(
            &request,
            Options { model: "m", max_output_tokens: None, stream: true, refused },
        );
    }
}

/// Each call has an id of its own, and only a whole call to the tool on offer may run.
fn read(raw: Raw) -> Reply {
    let numbers =
        json!({"anyOf": [{"type": "array", "items": {"type": "object"}}, {"type": "null"}]});
    let schema = json!({"properties": {"numbers": numbers, "note": {"type": "string"}}});
    let add = ToolSpec { name: "add".to_owned(), description: String::new(), schema };
    let request = &Request { tools: vec![add], ..Request::default() };
    let reply = Reading { request, limit: None, calls_in_text: true }.reply(raw);
    let mut ids = BTreeSet::from([""]);
    for call in &reply.tool_calls {
        assert!(ids.insert(&call.id));
        assert!(call.arguments.is_err() || call.name == "add" && reply.finish == Finish::Complete);
    }
    reply
}

/// Whatever a listener heard on the way, it ends by hearing the answer.
pub fn written_calls(text: &str) {
    let stop = Some(Stop::Finished(Finish::Complete));
    let reply = read(Raw { text: text.to_owned(), stop, ..Raw::default() });
    assert!(text.contains(&reply.text));
    let heard = Mutex::new(String::new());
    let listener = |piece: &str| locked(&heard).push_str(piece);
    let mut live = Live::new(&listener);
    for (end, _) in text.char_indices().step_by(1 + text.len() / 16) {
        live.advance(&text[..end], true, &Redaction::of(None));
    }
    live.show(&reply.text);
    assert!(locked(&heard).ends_with(&reply.text));
}

/// What was found is found again when it is put in a fence.
pub fn reply_json(text: &str) {
    if let Ok(value) = json_in(text) {
        assert_eq!(json_in(&format!("Here:\n```json\n{value}\n```")), Ok(value));
    }
}

/// Every line of code is the end of a line of the reply, in order.
pub fn reply_code(text: &str) {
    let mut written = text.lines();
    for fence in fences(text) {
        let mut code = fence.code.split_terminator('\n');
        assert!(code.all(|line| written.any(|written| written.ends_with(line))));
    }
}

/// The input is the status, `Retry-After` and the body, a line each. No wait is ever long.
pub fn server_error(text: &str) {
    let [status, delay, body] = text.splitn(3, '\n').collect::<Vec<_>>()[..] else { return };
    let mut headers = HeaderMap::new();
    if let Ok(delay) = delay.parse() {
        headers.insert("retry-after", delay);
    }
    let failure =
        Failure::of_response(status.parse().unwrap_or(200), &headers, body, SystemTime::UNIX_EPOCH);
    assert!(failure.wait(0, 1, 0.0) <= Some(Duration::from_mins(2)));
    assert_eq!(failure.wait(1, 1, 0.0), None);
}

/// The vectors can always be compared with each other.
pub fn embeddings(text: &str) {
    let body: Value = serde_json::from_str(text).unwrap_or_default();
    for vectors in [Wire::Responses, Wire::Gemini]
        .into_iter()
        .filter_map(|wire| embedding::decode(wire, &body, 2))
    {
        assert!(matches!(&vectors[..], [one, other] if one.len() == other.len()));
        assert!(vectors.concat().iter().all(|part| part.is_finite()));
    }
}

/// A file is either refused untouched, or added to and still readable.
pub fn recording(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = || file.path().to_owned();
    fs::write(&file, bytes).unwrap();
    let Ok(recorder) = Recorder::open(path()) else {
        return assert_eq!(fs::read(&file).unwrap(), bytes);
    };
    let key = CallKey {
        family: "f".to_owned(),
        role: Role::Judge,
        tool: None,
        attempt: 1,
        examples: String::new(),
        effort: None,
    };
    recorder.append(&key, None, &Reply::default()).unwrap();
    assert_eq!(Recording::read(path()).unwrap().reply(&key), Ok(&Reply::default()));
}

/// The input is a model's name and its base URL. A provider's key is asked for only on its own host.
pub fn address(text: &str) {
    let (name, base_url) = text.split_once(' ').unwrap_or((text, ""));
    let settings =
        ModelSettings { base_url: Some(base_url.to_owned()), ..ModelSettings::default() };
    if let Ok(endpoint) = Endpoint::new(name, &settings, |_| Ok(None)) {
        let url = endpoint.url(&endpoint.model);
        assert_eq!(url.origin(), endpoint.base_url.origin());
        if endpoint.key_variable.as_deref() == Some("OPENAI_API_KEY") {
            assert!(url.as_str().starts_with("https://api.openai.com/"));
        }
    }
}
