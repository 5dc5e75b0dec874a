//! A loopback Chat Completions server whose replies are scripted by the test.

use serde_json::{Value, json};
use tokio::runtime::{Builder, Runtime};
use wiremock::matchers::{method, path};
use wiremock::{Mock, MockServer, Request, ResponseTemplate};

const COMPLETIONS: &str = "/v1/chat/completions";

/// One request, as the model would read it.
#[derive(Clone, Debug)]
pub struct Prompt {
    pub system: String,
    /// Every user turn, joined.
    pub user: String,
    /// The last user turn.
    pub last: String,
    pub body: Value,
}

impl Prompt {
    fn of(request: &Request) -> Self {
        let body: Value = request.body_json().unwrap();
        let turns = |role: &str| -> Vec<&str> {
            let messages = body["messages"].as_array().unwrap().iter();
            messages
                .filter(|message| message["role"] == role)
                .map(|message| message["content"].as_str().unwrap())
                .collect()
        };
        Self {
            system: turns("system").join("\n\n"),
            user: turns("user").join("\n\n"),
            last: turns("user").pop().unwrap().to_owned(),
            body,
        }
    }

    /// The names of the tools on offer.
    pub fn tools(&self) -> Vec<&str> {
        let tools = self.body["tools"].as_array().into_iter().flatten();
        tools.map(|tool| tool["function"]["name"].as_str().unwrap()).collect()
    }

    /// The content of every tool result so far.
    pub fn results(&self) -> Vec<&str> {
        let messages = self.body["messages"].as_array().unwrap().iter();
        messages
            .filter(|message| message["role"] == "tool")
            .map(|message| message["content"].as_str().unwrap())
            .collect()
    }
}

/// What a script answers: text, or tool calls.
pub struct Answer(Value);

impl Answer {
    pub fn text(text: impl Into<String>) -> Self {
        Self(json!({"role": "assistant", "content": text.into()}))
    }

    /// Calls by name and arguments. Arguments that are a string are sent as they are, valid or not.
    pub fn calls<'name>(calls: impl IntoIterator<Item = (&'name str, Value)>) -> Self {
        let call = |(number, (name, arguments)): (usize, (&str, Value))| {
            let arguments = arguments.as_str().map_or_else(|| arguments.to_string(), str::to_owned);
            let function = json!({"name": name, "arguments": arguments});
            json!({"id": format!("call_{number}"), "type": "function", "function": function})
        };
        let calls: Value = calls.into_iter().enumerate().map(call).collect();
        Self(json!({"role": "assistant", "content": null, "tool_calls": calls}))
    }
}

/// Serves until it is dropped. Every reply counts as 100 tokens in and 20 out.
pub struct ScriptedModel {
    server: MockServer,
    runtime: Runtime,
}

impl ScriptedModel {
    pub fn start(script: impl Fn(&Prompt) -> String + Send + Sync + 'static) -> Self {
        Self::answering(move |prompt| Answer::text(script(prompt)))
    }

    /// For a script that may call tools.
    pub fn answering(script: impl Fn(&Prompt) -> Answer + Send + Sync + 'static) -> Self {
        let reply = move |request: &Request| {
            let Answer(message) = script(&Prompt::of(request));
            ResponseTemplate::new(200).set_body_json(json!({
                "choices": [{"index": 0, "message": message, "finish_reason": "stop"}],
                "usage": {"prompt_tokens": 100, "completion_tokens": 20},
            }))
        };
        let listing =
            ResponseTemplate::new(200).set_body_json(json!({"data": [{"id": "scripted"}]}));
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let server = runtime.block_on(async {
            // Not from the pool, where a late request could reach another test.
            let server = MockServer::builder().start().await;
            let completions = Mock::given(method("POST")).and(path(COMPLETIONS));
            server.register(completions.respond_with(reply)).await;
            server.register(Mock::given(path("/v1/models")).respond_with(listing)).await;
            server
        });
        Self { server, runtime }
    }

    /// Every prompt so far, in order of arrival.
    pub fn prompts(&self) -> Vec<Prompt> {
        let requests = self.runtime.block_on(self.server.received_requests()).unwrap();
        let completions = requests.iter().filter(|request| request.url.path() == COMPLETIONS);
        completions.map(Prompt::of).collect()
    }

    pub fn url(&self) -> String {
        format!("{}/v1", self.server.uri())
    }

    /// A `[model]` table for `evolve.toml`. It never retries, so a script that panics fails at
    /// once.
    pub fn settings(&self) -> String {
        let url = self.url();
        format!("[model]\nname = \"compatible:scripted\"\nbase_url = \"{url}\"\nretries = 0\n")
    }
}
