//! OpenAI's Responses. Nothing is stored on the server, so reasoning travels encrypted with us.

use serde_json::{Value, json};

use super::common::{
    Options, Raw, RawCall, Stop, arguments, count, filled, is_kind, list, original_blocks, spoken,
    string,
};
use super::schema;
use crate::digest::fingerprint;
use crate::model::features::Feature;
use crate::model::{Finish, Message, Reply, Request, ToolChoice, ToolSpec, Usage};

pub fn tools(specs: &[ToolSpec]) -> Value {
    // Strict tools would have no optional arguments.
    let declare = |tool: &ToolSpec| {
        json!({
            "type": "function", "name": tool.name, "description": tool.description,
            "parameters": tool.schema, "strict": false,
        })
    };
    specs.iter().map(declare).collect()
}

pub fn encode(request: &Request, options: Options) -> Value {
    let mut input = Vec::new();
    for message in &request.messages {
        match message {
            Message::User(text) => input.push(json!({"role": "user", "content": filled(text)})),
            Message::Assistant(reply) => input.extend(assistant(reply)),
            Message::Results(results) => input.extend(results.iter().map(|result| {
                json!({"type": "function_call_output", "call_id": result.id, "output": result.content})
            })),
        }
    }
    let mut body =
        json!({"model": options.model, "input": input, "store": false, "stream": options.stream});
    if !request.system.is_empty() {
        body["instructions"] = request.system.as_str().into();
    }
    if !options.refused.contains(&Feature::EncryptedReasoning) {
        body["include"] = json!(["reasoning.encrypted_content"]);
    }
    if !options.refused.contains(&Feature::Caching) {
        body["prompt_cache_key"] = fingerprint([&request.system]).into();
    }
    if let Some(limit) = options.max_output_tokens {
        body["max_output_tokens"] = limit.get().into();
    }
    if !request.tools.is_empty() {
        body["tools"] = tools(&request.tools);
    }
    match &request.tool_choice {
        ToolChoice::Auto => {}
        ToolChoice::None => body["tool_choice"] = "none".into(),
        ToolChoice::Required => body["tool_choice"] = "required".into(),
        ToolChoice::Named(name) => body["tool_choice"] = json!({"type": "function", "name": name}),
    }
    if let Some(schema) = &request.output_schema {
        let strict = schema::is_strict(schema);
        body["text"] = json!({"format": {"type": "json_schema", "name": "answer", "schema": schema, "strict": strict}});
    }
    body
}

fn assistant(reply: &Reply) -> Vec<Value> {
    if let Some(mut items) = original_blocks(reply) {
        let calls = items.iter_mut().filter(|item| is_kind(item, "function_call"));
        for (item, call) in calls.zip(&reply.tool_calls) {
            item.insert("call_id".to_owned(), call.id.as_str().into());
        }
        return items.into_iter().map(Value::Object).collect();
    }
    let text = spoken(reply).map(|text| json!({"role": "assistant", "content": text}));
    let calls = reply.tool_calls.iter().map(|call| {
        json!({"type": "function_call", "call_id": call.id, "name": call.name, "arguments": arguments(call).to_string()})
    });
    text.into_iter().chain(calls).collect()
}

pub fn absorb(raw: &mut Raw, event: &Value) {
    match string(&event["type"]) {
        "response.output_text.delta" => raw.text += string(&event["delta"]),
        "response.output_item.done" => raw.blocks.extend(event["item"].as_object().cloned()),
        "response.completed" | "response.incomplete" | "response.failed" => {
            conclude(raw, &event["response"]);
        }
        "" if event["output"].is_array() => conclude(raw, event),
        _ => {}
    }
}

/// The items that were streamed win over the closing copy, which may lack their encrypted content.
fn conclude(raw: &mut Raw, response: &Value) {
    let streamed = raw.blocks.drain(..).map(Value::Object).collect::<Vec<_>>();
    let rest = list(&response["output"]).iter().skip(streamed.len());
    let mut text = String::new();
    for item in streamed.iter().chain(rest) {
        match string(&item["type"]) {
            "message" => {
                for part in list(&item["content"]) {
                    text.extend([string(&part["text"]), string(&part["refusal"])]);
                    if part["type"] == "refusal" {
                        raw.finish(Finish::Refused);
                    }
                }
            }
            "function_call" => {
                raw.calls.push(RawCall::new(&item["call_id"], &item["name"], &item["arguments"]));
            }
            _ => {}
        }
        raw.has_reasoning |= item["encrypted_content"].is_string() || item["phase"].is_string();
        raw.blocks.extend(item.as_object().cloned());
    }
    if !text.is_empty() {
        raw.text = text;
    }
    let usage = &response["usage"];
    raw.usage = Usage {
        input_tokens: count(&usage["input_tokens"]),
        output_tokens: count(&usage["output_tokens"]),
        cache_read_tokens: count(&usage["input_tokens_details"]["cached_tokens"]),
        cache_write_tokens: count(&usage["input_tokens_details"]["cache_write_tokens"]),
    };
    match (string(&response["status"]), string(&response["incomplete_details"]["reason"])) {
        ("completed" | "", _) => raw.finish(Finish::Complete),
        ("incomplete", "content_filter") => raw.finish(Finish::Refused),
        ("incomplete", _) => raw.finish(Finish::Truncated),
        (status, _) => raw.stop = Some(Stop::Failed(status.to_owned())),
    }
}
