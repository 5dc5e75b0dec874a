//! Tests against loopback servers with scripted replies, and of the pure rules behind them.

mod broken;
mod client;
mod endpoint;
mod extract;
mod failure;
mod recording;
mod requests;
mod spending;
mod streams;
mod wire;

use serde_json::{Value, json};
use wiremock::{Mock, MockServer, ResponseTemplate};

use super::failure::Cause;
use super::reading::Reading;
use super::wire::{Decoder, Wire};
use super::{
    CallKey, Message, Models, Recordings, Reply, Request, Role, ToolCall, ToolResult, ToolSpec,
};
use crate::error::Result;
use crate::workspace::Workspace;
use crate::workspace::settings::ModelSettings;

fn completion(content: impl Into<Value>, finish: &str) -> Value {
    json!({
        "choices": [{"message": {"content": content.into()}, "finish_reason": finish}],
        "usage": {"prompt_tokens": 11, "completion_tokens": 7},
    })
}

fn saying(text: &str) -> ResponseTemplate {
    ResponseTemplate::new(200).set_body_json(completion(text, "stop"))
}

/// A server that gives each response once, in order.
async fn serve(responses: impl IntoIterator<Item = ResponseTemplate>) -> MockServer {
    let server = MockServer::builder().start().await;
    for response in responses {
        server
            .register(
                Mock::given(wiremock::matchers::any()).respond_with(response).up_to_n_times(1),
            )
            .await;
    }
    server
}

async fn request_count(server: &MockServer) -> usize {
    server.received_requests().await.unwrap().len()
}

fn settings(base_url: &str) -> ModelSettings {
    ModelSettings {
        name: Some("compatible:scripted".to_owned()),
        base_url: Some(base_url.to_owned()),
        ..ModelSettings::default()
    }
}

/// For each wire format: its prefix, and a scripted stream with reasoning, text and two calls.
const FORMATS: [(&str, Wire, &str); 4] = [
    ("compatible", Wire::ChatCompletions, include_str!("streams/compatible.sse")),
    ("openai", Wire::Responses, include_str!("streams/openai.sse")),
    ("anthropic", Wire::Anthropic, include_str!("streams/anthropic.sse")),
    ("gemini", Wire::Gemini, include_str!("streams/gemini.sse")),
];
const KEY: &str = "made-up/key-0123";

fn status(code: u16, body: &str) -> ResponseTemplate {
    ResponseTemplate::new(code).set_body_string(body).insert_header("retry-after", "0")
}

fn events(events: impl IntoIterator<Item = Value>) -> String {
    events.into_iter().map(|event| ["data: ", &event.to_string(), "\n\n"].concat()).collect()
}

async fn bodies(server: &MockServer) -> Vec<Value> {
    let requests = server.received_requests().await.unwrap();
    requests.iter().map(|request| request.body_json().unwrap()).collect()
}

/// A question with the tool `add` on offer.
fn with_tools() -> Request {
    let numbers = json!({"type": "array", "items": {"type": "integer"}});
    let schema =
        json!({"type": "object", "properties": {"numbers": numbers, "note": {"type": "string"}}});
    let add = ToolSpec { name: "add".to_owned(), description: "Adds.".to_owned(), schema };
    Request { tools: vec![add], ..Request::new("Be brief", "Add") }
}

/// Adds a reply and a result for each of its calls, of which the second fails.
fn answer_calls(request: &mut Request, reply: &Reply) {
    let results = reply.tool_calls.iter().zip(0..).map(|(call, position)| ToolResult {
        id: call.id.clone(),
        name: call.name.clone(),
        content: format!("result {position}"),
        is_error: position == 1,
    });
    request.messages.extend([Message::assistant(reply), Message::results(results.collect())]);
}

/// Each call as `NAME ARGUMENTS`, or `NAME ! ERROR`.
fn calls(reply: &Reply) -> Vec<String> {
    let describe = |call: &ToolCall| match &call.arguments {
        Ok(arguments) => format!("{} {}", call.name, json!(arguments)),
        Err(problem) => format!("{} ! {problem}", call.name),
    };
    reply.tool_calls.iter().map(describe).collect()
}

/// A workspace with [`KEY`] in its `.env`, under a name that no developer has set.
struct Scene {
    folder: tempfile::TempDir,
    workspace: Workspace,
    models: Models,
}

impl Scene {
    /// `more` continues the `[model]` table.
    fn new(prefix: &str, url: &str, more: &str) -> Self {
        let folder = tempfile::TempDir::new().unwrap();
        let settings = format!(
            "[model]\nname = '{prefix}:scripted'\nbase_url = '{url}'\napi_key_env = 'SCRIPTED_KEY'\n{more}"
        );
        std::fs::write(folder.path().join("evolve.toml"), settings).unwrap();
        std::fs::write(folder.path().join(".env"), format!("SCRIPTED_KEY={KEY}")).unwrap();
        let workspace = Workspace::open(folder.path()).unwrap();
        let record = Some(folder.path().join("replies.jsonl"));
        let models = Models::new(&workspace, Recordings { record, replay: None }).unwrap();
        Self { folder, workspace, models }
    }

    async fn ask(&self, request: &Request) -> Result<Reply> {
        self.models.complete(&key(Role::Assistant), request).await
    }

    /// The reply, and the pieces that a listener heard.
    async fn listen(&self, request: &Request) -> (Reply, Vec<String>) {
        let heard = std::sync::Mutex::new(Vec::new());
        let listener = |text: &str| heard.lock().unwrap().push(text.to_owned());
        let reply = self.models.stream(&key(Role::Assistant), request, &listener).await;
        (reply.unwrap(), heard.into_inner().unwrap())
    }
}

fn key(role: Role) -> CallKey {
    CallKey {
        family: "test".to_owned(),
        role,
        tool: None,
        attempt: 1,
        examples: String::new(),
        effort: None,
    }
}

/// Reads a response that arrives in these pieces, as a reply to [`with_tools`].
fn read<'bytes>(
    wire: Wire,
    pieces: impl IntoIterator<Item = &'bytes [u8]>,
    limit: u32,
) -> Result<Reply, Cause> {
    let mut decoder = Decoder::new(wire);
    let fed = pieces.into_iter().try_for_each(|piece| decoder.feed(piece));
    fed.and_then(|()| decoder.end()).map_err(|failure| failure.cause)?;
    let reading = Reading {
        request: &with_tools(),
        limit: limit.try_into().ok(),
        calls_in_text: wire == Wire::ChatCompletions,
    };
    Ok(reading.reply(decoder.raw))
}
