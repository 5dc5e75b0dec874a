//! Gemini's `generateContent`.

use serde_json::{Map, Value, json};

use super::common::{
    Options, Raw, RawCall, Stop, append, arguments, count, filled, list, original_blocks, spoken,
    string,
};
use crate::model::{Finish, Message, Reply, Request, ToolChoice, ToolResult, ToolSpec, Usage};

/// Stands in for the signature of a call that this model did not make.
const UNSIGNED: &str = "skip_thought_signature_validator";

pub fn resource(model: &str) -> String {
    if model.contains('/') { model.to_owned() } else { format!("models/{model}") }
}

pub fn path(model: &str, method: &str) -> String {
    format!("{}:{method}", resource(model))
}

pub fn tools(specs: &[ToolSpec]) -> Value {
    let declare = |tool: &ToolSpec| json!({"name": tool.name, "description": tool.description, "parametersJsonSchema": tool.schema});
    json!([{"functionDeclarations": specs.iter().map(declare).collect::<Value>()}])
}

pub fn encode(request: &Request, options: Options) -> Value {
    let mut contents: Vec<Value> = Vec::new();
    for message in &request.messages {
        let (role, parts) = match message {
            Message::User(text) => ("user", json!([{"text": filled(text)}])),
            Message::Assistant(reply) => ("model", assistant(reply)),
            Message::Results(results) => {
                let asked = contents.last().map_or(&[][..], |turn| list(&turn["parts"]));
                let mut calls = asked.iter().filter_map(|part| part.get("functionCall"));
                let has_ids = calls.any(|call| call["id"].is_string());
                ("user", results.iter().map(|result| response(result, has_ids)).collect())
            }
        };
        contents.push(json!({"role": role, "parts": parts}));
    }
    let mut body = json!({"contents": contents});
    if !request.system.is_empty() {
        body["systemInstruction"] = json!({"parts": [{"text": request.system}]});
    }
    if !request.tools.is_empty() {
        body["tools"] = tools(&request.tools);
    }
    let choice = match &request.tool_choice {
        ToolChoice::Auto => None,
        ToolChoice::None => Some(json!({"mode": "NONE"})),
        ToolChoice::Required => Some(json!({"mode": "ANY"})),
        ToolChoice::Named(name) => Some(json!({"mode": "ANY", "allowedFunctionNames": [name]})),
    };
    if let Some(choice) = choice {
        body["toolConfig"] = json!({"functionCallingConfig": choice});
    }
    if let Some(limit) = options.max_output_tokens {
        body["generationConfig"]["maxOutputTokens"] = limit.get().into();
    }
    if let Some(schema) = &request.output_schema {
        body["generationConfig"]["responseMimeType"] = "application/json".into();
        body["generationConfig"]["responseJsonSchema"] = schema.clone();
    }
    body
}

fn assistant(reply: &Reply) -> Value {
    if let Some(mut parts) = original_blocks(reply) {
        let calls = parts.iter_mut().filter_map(|part| part.get_mut("functionCall"));
        for (original, call) in calls.zip(&reply.tool_calls) {
            if let Some(id) = original.get_mut("id") {
                *id = call.id.as_str().into();
            }
        }
        return parts.into_iter().collect();
    }
    let text = spoken(reply).map(|text| json!({"text": text}));
    let calls = reply.tool_calls.iter().enumerate().map(|(position, call)| {
        let mut part = json!({"functionCall": {"name": call.name, "args": arguments(call)}});
        if position == 0 {
            part["thoughtSignature"] = UNSIGNED.into();
        }
        part
    });
    text.into_iter().chain(calls).collect()
}

/// An id goes back only if the call came with one.
fn response(result: &ToolResult, with_id: bool) -> Value {
    let field = if result.is_error { "error" } else { "output" };
    let mut response = json!({"name": result.name, "response": {field: result.content}});
    if with_id {
        response["id"] = result.id.as_str().into();
    }
    json!({"functionResponse": response})
}

pub fn absorb(raw: &mut Raw, event: &Value) {
    if let usage @ Value::Object(_) = &event["usageMetadata"] {
        raw.usage = Usage {
            input_tokens: count(&usage["promptTokenCount"]),
            output_tokens: count(&usage["candidatesTokenCount"])
                .saturating_add(count(&usage["thoughtsTokenCount"])),
            cache_read_tokens: count(&usage["cachedContentTokenCount"]),
            cache_write_tokens: 0,
        };
    }
    if event["promptFeedback"]["blockReason"].is_string() {
        raw.finish(Finish::Refused);
    }
    let candidate = &event["candidates"][0];
    for part in list(&candidate["content"]["parts"]) {
        absorb_part(raw, part);
    }
    match string(&candidate["finishReason"]) {
        "" | "FINISH_REASON_UNSPECIFIED" => {}
        "STOP" => raw.finish(Finish::Complete),
        reason @ ("MALFORMED_FUNCTION_CALL" | "UNEXPECTED_TOOL_CALL" | "TOO_MANY_TOOL_CALLS") => {
            raw.stop = Some(Stop::BadCall(reason.to_owned()));
        }
        reason @ ("MALFORMED_RESPONSE" | "MISSING_THOUGHT_SIGNATURE" | "OTHER") => {
            raw.stop = Some(Stop::Failed(reason.to_owned()));
        }
        "MAX_TOKENS" | "CONTINUATION" => raw.finish(Finish::Truncated),
        // The rest are filters of one kind or another, and what they let through is not whole.
        _ => raw.finish(Finish::Refused),
    }
}

fn absorb_part(raw: &mut Raw, part: &Value) {
    if let Some(call) = part.get("functionCall") {
        raw.calls.push(RawCall::new(&call["id"], &call["name"], &call["args"]));
    } else if part["thought"] != true {
        raw.text += string(&part["text"]);
    }
    raw.has_reasoning |= part["thoughtSignature"].is_string();
    let Some(fields) = part.as_object() else {
        return;
    };
    // A signature belongs to its own part, so only plain text is joined.
    let is_plain = |fields: &Map<_, _>| fields.len() == 1 && fields.contains_key("text");
    match raw.blocks.last_mut() {
        Some(last) if is_plain(last) && is_plain(fields) => {
            append(last, "text", string(&part["text"]));
        }
        _ if is_plain(fields) && part["text"] == "" => {}
        _ => raw.blocks.push(fields.clone()),
    }
}
