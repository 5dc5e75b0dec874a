//! Chat Completions. Its many servers agree on little, so we send the least and read leniently.

use serde_json::{Value, json};

use super::{Options, reasoning};
use crate::model::{Finish, Message, Reply, Request, ToolCall, ToolChoice, Usage};

pub fn encode(request: &Request, options: Options) -> Value {
    let turn = |role, text: &str| {
        // Several servers refuse an empty turn, even one that they gave.
        json!({"role": role, "content": if text.trim().is_empty() { "(empty)" } else { text }})
    };
    let mut messages =
        Vec::from_iter((!request.system.is_empty()).then(|| turn("system", &request.system)));
    for message in &request.messages {
        match message {
            Message::User(text) => messages.push(turn("user", text)),
            Message::Assistant(reply) if reply.tool_calls.is_empty() => messages.push(turn("assistant", &reply.text)),
            Message::Assistant(reply) => {
                let calls = reply.tool_calls.iter().map(|call| {
                    let arguments = json!(call.arguments.clone().unwrap_or_default()).to_string();
                    json!({"id": call.id, "type": "function", "function": {"name": call.name, "arguments": arguments}})
                });
                messages.push(json!({"role": "assistant", "content": reply.text, "tool_calls": calls.collect::<Value>()}));
            }
            Message::Results(results) => messages.extend(results.iter().map(|result| {
                json!({"role": "tool", "tool_call_id": result.id, "content": result.content})
            })),
        }
    }
    let mut body = json!({"model": options.model, "messages": messages});
    if !request.tools.is_empty() {
        body["tools"] = request.tools.iter().map(|tool| {
            json!({"type": "function", "function": {"name": tool.name, "description": tool.description, "parameters": tool.schema}})
        }).collect();
        match &request.tool_choice {
            ToolChoice::Auto => {}
            ToolChoice::None => body["tool_choice"] = json!("none"),
            ToolChoice::Required => body["tool_choice"] = json!("required"),
            ToolChoice::Named(name) => {
                body["tool_choice"] = json!({"type": "function", "function": {"name": name}})
            }
        }
    }
    if let Some(schema) = &request.output_schema {
        body["response_format"] =
            json!({"type": "json_schema", "json_schema": {"name": "answer", "schema": schema}});
    }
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
        ..Usage::default()
    };
    if let Some(refusal) = message["refusal"].as_str().filter(|text| !text.is_empty()) {
        return Some(Reply {
            text: refusal.to_owned(),
            finish: Finish::Refused,
            usage,
            ..Reply::default()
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
    let calls = message["tool_calls"].as_array().into_iter().flatten();
    let tool_calls = calls.map(|call| {
        let field = |path| {
            call.pointer(path)
                .and_then(Value::as_str)
                .unwrap_or_default()
        };
        ToolCall {
            id: field("/id").to_owned(),
            name: field("/function/name").to_owned(),
            arguments: serde_json::from_str(field("/function/arguments"))
                .map_err(|cause| format!("the arguments are not a JSON object: {cause}")),
        }
    });
    Some(Reply {
        text,
        finish,
        usage,
        tool_calls: tool_calls.collect(),
        reasoning: None,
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
