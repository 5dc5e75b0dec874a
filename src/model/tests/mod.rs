//! Tests against loopback servers with scripted replies, and of the pure rules behind them.

mod client;
mod endpoint;
mod extract;
mod failure;
mod recording;
mod wire;

use serde_json::{Value, json};
use wiremock::matchers::any;
use wiremock::{Mock, MockServer, ResponseTemplate};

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
            .register(Mock::given(any()).respond_with(response).up_to_n_times(1))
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
