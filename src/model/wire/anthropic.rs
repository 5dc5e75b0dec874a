//! Anthropic's Messages.

use std::num::NonZeroU32;

use serde_json::{Value, json};

use super::common::{
    Options, Raw, RawCall, append, arguments, filled, is_kind, list, original_blocks, spoken,
    string,
};
use crate::model::features::Feature;
use crate::model::{Finish, Message, Reply, Request, ToolCall, ToolChoice, ToolSpec};

pub const VERSION: &str = "2026-10-21";
/// The format has no default of its own.
const MAX_TOKENS: u32 = 32_000;

pub fn tools(specs: &[ToolSpec]) -> Value {
    let declare = |tool: &ToolSpec| json!({"name": tool.name, "description": tool.description, "input_schema": tool.schema});
    specs.iter().map(declare).collect()
}

pub fn encode(request: &Request, options: Options) -> Value {
    let messages = request.messages.iter().map(|message| match message {
        Message::User(text) => json!({"role": "user", "content": filled(text)}),
        Message::Assistant(reply) => json!({"role": "assistant", "content": assistant(reply)}),
        Message::Results(results) => {
            let blocks = results.iter().map(|result| {
                json!({
                    "type": "tool_result", "tool_use_id": result.id,
                    "content": filled(&result.content), "is_error": result.is_error,
                })
            });
            json!({"role": "user", "content": blocks.collect::<Value>()})
        }
    });
    let mut body = json!({
        "model": options.model,
        "max_tokens": options.max_output_tokens.map_or(MAX_TOKENS, NonZeroU32::get),
        "messages": messages.collect::<Value>(),
        "stream": options.stream,
    });
    let has_system = !request.system.trim().is_empty();
    if has_system {
        body["system"] = json!([{"type": "text", "text": request.system}]);
    }
    if !options.refused.contains(&Feature::Caching) {
        if has_system {
            body["system"][0]["cache_control"] = json!({"type": "ephemeral"});
        }
        // Writing to the cache costs extra, and a lone question is seldom asked again.
        if request.messages.len() > 1 || !request.tools.is_empty() {
            body["cache_control"] = json!({"type": "ephemeral"});
        }
    }
    if !request.tools.is_empty() {
        body["tools"] = tools(&request.tools);
    }
    match &request.tool_choice {
        ToolChoice::Auto => {}
        ToolChoice::None => body["tool_choice"] = json!({"type": "none"}),
        ToolChoice::Required => body["tool_choice"] = json!({"type": "any"}),
        ToolChoice::Named(name) => body["tool_choice"] = json!({"type": "tool", "name": name}),
    }
    if let Some(schema) = &request.output_schema {
        body["output_config"] = json!({"format": {"type": "json_schema", "schema": schema}});
    }
    body
}

fn assistant(reply: &Reply) -> Value {
    let tool_use = |call: &ToolCall| json!({"type": "tool_use", "id": call.id, "name": call.name, "input": arguments(call)});
    let mut calls = reply.tool_calls.iter().map(tool_use);
    let Some(blocks) = original_blocks(reply) else {
        let text = spoken(reply).map(|text| json!({"type": "text", "text": text}));
        return text.into_iter().chain(calls).collect();
    };
    let restore = |block| match Value::Object(block) {
        block if block["type"] == "tool_use" => calls.next(),
        block if block["type"] == "text" && string(&block["text"]).trim().is_empty() => None,
        block => Some(block),
    };
    blocks.into_iter().filter_map(restore).collect()
}

pub fn absorb(raw: &mut Raw, event: &Value) {
    match string(&event["type"]) {
        "message_start" => absorb_usage(raw, &event["message"]["usage"]),
        "content_block_start" => start_block(raw, &event["content_block"], event["index"].as_u64()),
        "content_block_delta" => continue_block(raw, &event["delta"], event["index"].as_u64()),
        "message_delta" => {
            absorb_usage(raw, &event["usage"]);
            if let Some(reason) = event["delta"]["stop_reason"].as_str() {
                raw.finish(finish(reason));
            }
        }
        "message" | "" if event["content"].is_array() => {
            for block in list(&event["content"]) {
                start_block(raw, block, None);
            }
            absorb_usage(raw, &event["usage"]);
            raw.finish(finish(string(&event["stop_reason"])));
        }
        _ => {}
    }
}

fn start_block(raw: &mut Raw, block: &Value, index: Option<u64>) {
    match string(&block["type"]) {
        "text" => raw.text += string(&block["text"]),
        "thinking" | "redacted_thinking" => raw.has_reasoning = true,
        "tool_use" => {
            // A stream opens with `{}` and then sends the true input.
            let input = Some(&block["input"]).filter(|input| **input != json!({}));
            let call = RawCall::new(&block["id"], &block["name"], input.unwrap_or(&Value::Null));
            raw.calls.push(RawCall { index, ..call });
        }
        _ => {}
    }
    raw.blocks.push(block.as_object().cloned().unwrap_or_default());
}

fn continue_block(raw: &mut Raw, delta: &Value, index: Option<u64>) {
    if let Some(more) = delta["partial_json"].as_str()
        && let Some(call) = raw.calls.iter_mut().rfind(|call| call.index == index)
    {
        call.arguments += more;
    }
    let position = index.and_then(|index| usize::try_from(index).ok());
    let Some(block) = position.and_then(|position| raw.blocks.get_mut(position)) else {
        raw.text += string(&delta["text"]);
        return;
    };
    for field in ["text", "thinking", "signature"] {
        if let Some(more) = delta[field].as_str() {
            append(block, field, more);
        }
    }
    if is_kind(block, "text") {
        raw.text += string(&delta["text"]);
    }
}

/// Later counts replace earlier ones. Anthropic's `input_tokens` leaves out the cached ones.
fn absorb_usage(raw: &mut Raw, stated: &Value) {
    let usage = &mut raw.usage;
    let count = |field: &str, known: u64| {
        stated[field].as_u64().filter(|count| *count > 0).unwrap_or(known)
    };
    let cached = usage.cache_read_tokens.saturating_add(usage.cache_write_tokens);
    let fresh = count("input_tokens", usage.input_tokens.saturating_sub(cached));
    usage.cache_read_tokens = count("cache_read_input_tokens", usage.cache_read_tokens);
    usage.cache_write_tokens = count("cache_creation_input_tokens", usage.cache_write_tokens);
    usage.output_tokens = count("output_tokens", usage.output_tokens);
    usage.input_tokens =
        fresh.saturating_add(usage.cache_read_tokens).saturating_add(usage.cache_write_tokens);
}

fn finish(reason: &str) -> Finish {
    match reason {
        "max_tokens" | "model_context_window_exceeded" | "pause_turn" => Finish::Truncated,
        "refusal" => Finish::Refused,
        _ => Finish::Complete,
    }
}
