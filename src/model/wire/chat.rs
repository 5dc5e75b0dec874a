//! Chat Completions. Its many servers agree on little, so we send the least and read leniently.

use serde_json::{Value, json};

use super::{Options, reasoning};
use crate::model::{Finish, Message, Reply, Request, Usage};

pub fn encode(request: &Request, options: Options) -> Value {
    let system = (!request.system.is_empty()).then_some(("system", &request.system));
    let turns = request.messages.iter().map(|message| match message {
        Message::User(text) => ("user", text),
        Message::Assistant(reply) => ("assistant", &reply.text),
    });
    let messages = system.into_iter().chain(turns).map(|(role, text)| {
        // Several servers refuse an empty turn, even one that they gave.
        let content = if text.trim().is_empty() {
            "(empty)"
        } else {
            text
        };
        json!({"role": role, "content": content})
    });
    let mut body = json!({"model": options.model, "messages": messages.collect::<Value>()});
    if let Some(limit) = options.max_output_tokens {
        body["max_tokens"] = limit.get().into();
    }
    body
}

pub fn decode(body: &Value, options: Options) -> Option<Reply> {
    let choice = &body["choices"][0];
    let message = choice
        .get("message")
        .filter(|message| message.is_object())?;
    let count = |name| body["usage"][name].as_u64().unwrap_or(0);
    let usage = Usage {
        input_tokens: count("prompt_tokens"),
        output_tokens: count("completion_tokens"),
    };
    if let Some(refusal) = message["refusal"].as_str().filter(|text| !text.is_empty()) {
        return Some(Reply {
            text: refusal.to_owned(),
            finish: Finish::Refused,
            usage,
        });
    }
    let content = content(&message["content"]);
    let answer = reasoning::answer_in(&content);
    // Some servers report an ordinary stop at the limit.
    let at_limit = options
        .max_output_tokens
        .is_some_and(|limit| usage.output_tokens == u64::from(limit.get()));
    let finish = match choice["finish_reason"].as_str() {
        Some("error" | "abort" | "insufficient_system_resource") => return None,
        Some("content_filter") => Finish::Refused,
        Some("length" | "max_tokens" | "model_length") => Finish::Truncated,
        _ if at_limit || answer.is_none() => Finish::Truncated,
        _ => Finish::Complete,
    };
    let text = answer.unwrap_or_default().to_owned();
    Some(Reply {
        text,
        finish,
        usage,
    })
}

/// Content is text, null, or a list of parts of which some are text.
fn content(content: &Value) -> String {
    match content {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(parts) => parts
            .iter()
            .filter(|part| {
                part["type"]
                    .as_str()
                    .is_none_or(|kind| kind.ends_with("text"))
            })
            .filter_map(|part| part["text"].as_str().or(part.as_str()))
            .collect(),
        other => other.to_string(),
    }
}
