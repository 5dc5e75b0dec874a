//! Chat Completions. Its many servers agree on little, so we send the least and read leniently.

use serde_json::{Value, json};

use super::common::{
    Block, Options, Raw, RawCall, Stop, append, arguments, count, filled, json_text, list,
    original_blocks, spoken, string,
};
use super::schema;
use crate::model::features::Feature;
use crate::model::{Finish, Message, Reply, Request, ToolChoice, ToolSpec, Usage};

pub fn tools(specs: &[ToolSpec]) -> Value {
    let declare = |tool: &ToolSpec| {
        let function =
            json!({"name": tool.name, "description": tool.description, "parameters": tool.schema});
        json!({"type": "function", "function": function})
    };
    specs.iter().map(declare).collect()
}

pub fn encode(request: &Request, options: Options) -> Value {
    let mut messages = Vec::new();
    if !request.system.is_empty() {
        messages.push(json!({"role": "system", "content": request.system}));
    }
    for message in &request.messages {
        match message {
            Message::User(text) => messages.push(json!({"role": "user", "content": filled(text)})),
            Message::Assistant(reply) => messages.push(assistant(reply)),
            Message::Results(results) => messages.extend(results.iter().map(|result| {
                json!({"role": "tool", "tool_call_id": result.id, "content": filled(&result.content)})
            })),
        }
    }
    let mut body = json!({"model": options.model, "messages": messages});
    if let Some(limit) = options.max_output_tokens {
        let is_renamed = options.refused.contains(&Feature::MaxTokens);
        body[if is_renamed { "max_completion_tokens" } else { "max_tokens" }] = limit.get().into();
    }
    if !request.tools.is_empty() {
        body["tools"] = tools(&request.tools);
    }
    match &request.tool_choice {
        ToolChoice::Auto => {}
        ToolChoice::None => body["tool_choice"] = "none".into(),
        ToolChoice::Required => body["tool_choice"] = "required".into(),
        ToolChoice::Named(name) => {
            body["tool_choice"] = json!({"type": "function", "function": {"name": name}});
        }
    }
    if let Some(schema) = &request.output_schema {
        let format =
            json!({"name": "answer", "schema": schema, "strict": schema::is_strict(schema)});
        body["response_format"] = json!({"type": "json_schema", "json_schema": format});
    }
    if options.stream {
        body["stream"] = true.into();
        if !options.refused.contains(&Feature::StreamOptions) {
            body["stream_options"] = json!({"include_usage": true});
        }
    }
    body
}

fn assistant(reply: &Reply) -> Value {
    let mut turn = json!({"role": "assistant", "content": spoken(reply).unwrap_or_default()});
    if !reply.tool_calls.is_empty() {
        let calls = reply.tool_calls.iter().map(|call| {
            let function = json!({"name": call.name, "arguments": arguments(call).to_string()});
            json!({"id": call.id, "type": "function", "function": function})
        });
        turn["tool_calls"] = calls.collect();
    }
    for (field, reasoning) in original_blocks(reply).into_iter().flatten().flatten() {
        turn[field] = reasoning;
    }
    turn
}

pub fn absorb(raw: &mut Raw, event: &Value) {
    if let usage @ Value::Object(_) = &event["usage"] {
        let details = &usage["prompt_tokens_details"];
        raw.usage = Usage {
            input_tokens: count(&usage["prompt_tokens"]),
            output_tokens: count(&usage["completion_tokens"]),
            cache_read_tokens: count(&details["cached_tokens"])
                .max(count(&usage["prompt_cache_hit_tokens"])),
            cache_write_tokens: count(&details["cache_write_tokens"]),
        };
    }
    let choice = &event["choices"][0];
    let is_whole = choice["message"].is_object() && !choice["delta"].is_object();
    let message = &choice[if is_whole { "message" } else { "delta" }];
    raw.text += &content(&message["content"]);
    absorb_reasoning(raw, message);
    for call in list(&message["tool_calls"]) {
        let function = call.get("function").unwrap_or(call);
        let piece = RawCall {
            index: call["index"].as_u64(),
            ..RawCall::new(&call["id"], &function["name"], &function["arguments"])
        };
        match continued(&mut raw.calls, &piece).filter(|_| !is_whole) {
            Some(call) => {
                call.arguments += &piece.arguments;
                if call.name.is_empty() {
                    call.name = piece.name;
                }
            }
            None => raw.calls.push(piece),
        }
    }
    if let Some(refusal) = message["refusal"].as_str().filter(|text| !text.is_empty()) {
        raw.text += refusal;
        raw.finish(Finish::Refused);
    }
    match string(&choice["finish_reason"]) {
        "" if !is_whole => {}
        reason @ ("error" | "abort" | "insufficient_system_resource") => {
            raw.stop = Some(Stop::Failed(reason.to_owned()));
        }
        reason if reason.to_lowercase().contains("malformed_function_call") => {
            raw.stop = Some(Stop::BadCall(reason.to_owned()));
        }
        "content_filter" => raw.finish(Finish::Refused),
        "length" | "max_tokens" | "model_length" => raw.finish(Finish::Truncated),
        _ if raw.stop.is_none() => raw.finish(Finish::Complete),
        _ => {}
    }
}

/// The call that a streamed piece adds to. An index may be missing or start again, an id may be
/// missing, shared or new in each piece, and a name may be repeated, so none decides alone.
fn continued<'raw>(calls: &'raw mut [RawCall], piece: &RawCall) -> Option<&'raw mut RawCall> {
    let same_index =
        |call: &RawCall| piece.index.is_none() || call.index.is_none() || call.index == piece.index;
    let same_id = |call: &RawCall| piece.id.is_empty() || call.id == piece.id;
    let known = calls.iter().rposition(|call| same_index(call) && same_id(call));
    if piece.name.is_empty() {
        let begins = known.is_none() && piece.arguments.is_empty();
        let position = known.or_else(|| calls.iter().rposition(same_index).filter(|_| !begins));
        return calls.get_mut(position?);
    }
    let call = &mut calls[known?];
    let starts_again = piece.arguments.trim_start().starts_with('{') || piece.id.is_empty();
    let is_over = starts_again && serde_json::from_str::<Block>(&call.arguments).is_ok();
    (call.name.is_empty() || call.name == piece.name && !is_over).then_some(call)
}

/// Reasoning is kept under the server's own field, where it must go back.
fn absorb_reasoning(raw: &mut Raw, message: &Value) {
    for field in ["reasoning_content", "reasoning", "reasoning_details"] {
        let value = &message[field];
        if string(value).is_empty() && list(value).is_empty() {
            continue;
        }
        raw.has_reasoning = true;
        raw.blocks.resize_with(1, Block::new);
        match value {
            Value::String(more) => append(&mut raw.blocks[0], field, more),
            _ => {
                if let Value::Array(details) = raw.blocks[0].entry(field).or_insert(json!([])) {
                    for piece in list(value) {
                        add_detail(details, piece);
                    }
                }
            }
        }
    }
}

/// OpenRouter streams one detail as many pieces, with the signature in the last.
fn add_detail(details: &mut Vec<Value>, piece: &Value) {
    let continues = |last: &&mut Value| {
        ["reasoning.text", "reasoning.summary"].contains(&string(&piece["type"]))
            && ["type", "index"].iter().all(|field| last[field] == piece[field])
            && string(&last["signature"]).is_empty()
    };
    let Some(Value::Object(last)) = details.last_mut().filter(continues) else {
        return details.push(piece.clone());
    };
    for (field, value) in piece.as_object().into_iter().flatten() {
        match field.as_str() {
            "text" | "summary" => append(last, field, string(value)),
            _ if value.is_null() => {}
            _ => _ = last.insert(field.clone(), value.clone()),
        }
    }
}

/// Content is text, null, or a list of parts of which some are text.
fn content(content: &Value) -> String {
    let Value::Array(parts) = content else {
        return json_text(content);
    };
    parts
        .iter()
        .filter(|part| part["type"].as_str().is_none_or(|kind| kind.ends_with("text")))
        .filter_map(|part| part["text"].as_str().or(part.as_str()))
        .collect()
}
