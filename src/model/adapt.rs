//! Rewriting a request for one server: what it cannot take as a field is said in the prompt, and
//! reasoning that it could not verify is left out.

use std::fmt::Write as _;

use serde_json::json;

use super::features::{Feature, Features};
use super::reading::portable;
use super::wire::{Wire, schema};
use super::{Message, Reply, Request, ToolChoice};
use crate::digest::fingerprint;

pub struct Adapted {
    pub request: Request,
    /// The model and its server.
    author: String,
    /// A digest of all that the model will read.
    context: String,
}

impl Adapted {
    pub fn new(mut request: Request, wire: Wire, author: String, refused: &Features) -> Self {
        adapt_schema(&mut request, wire, refused);
        adapt_tools(&mut request, wire, refused);
        let mut context = fingerprint([&request.system, &json!(request.tools).to_string()]);
        for message in &mut request.messages {
            if let Message::Assistant(reply) = message {
                let seal = seal(&author, reply);
                reply.reasoning.take_if(|reasoning| {
                    // Anthropic alone signs the history as well as the turn.
                    let is_stale = wire == Wire::Anthropic && reasoning.context != context;
                    is_stale || reasoning.seal != seal || refused.contains(&Feature::Reasoning)
                });
            }
            if wire == Wire::Anthropic {
                restrict_ids(message);
            }
            context = fingerprint([context, json!(message).to_string()]);
        }
        Self { request, author, context }
    }

    pub fn has_reasoning(&self) -> bool {
        let mut messages = self.request.messages.iter();
        messages.any(
            |message| matches!(message, Message::Assistant(reply) if reply.reasoning.is_some()),
        )
    }

    /// Marks the reasoning in the reply to this request with where it holds.
    pub fn stamp(&self, reply: &mut Reply) {
        let seal = seal(&self.author, reply);
        if let Some(reasoning) = &mut reply.reasoning {
            reasoning.seal = seal;
            reasoning.context.clone_from(&self.context);
        }
    }
}

fn seal(author: &str, reply: &Reply) -> String {
    fingerprint([author, &reply.text, &json!(reply.tool_calls).to_string()])
}

/// Other servers give ids such as `functions.add:0`.
fn restrict_ids(message: &mut Message) {
    match message {
        Message::User(_) => {}
        Message::Assistant(reply) => {
            for call in &mut reply.tool_calls {
                call.id = portable(&call.id);
            }
        }
        Message::Results(results) => {
            for result in results {
                result.id = portable(&result.id);
            }
        }
    }
}

fn instruct(request: &mut Request, instruction: &str) {
    if !request.system.is_empty() {
        request.system.truncate(request.system.trim_end().len());
        request.system.push_str("\n\n");
    }
    request.system.push_str(instruction);
}

fn adapt_schema(request: &mut Request, wire: Wire, refused: &Features) {
    let Some(schema) = request.output_schema.take() else {
        return;
    };
    let is_enforceable = match wire {
        // A grammar for the answer would leave no way to write a call.
        Wire::ChatCompletions | Wire::Gemini => request.tools.is_empty(),
        Wire::Responses => !refused.contains(&Feature::Tools),
        Wire::Anthropic => schema::is_strict(&schema) && !refused.contains(&Feature::Tools),
    };
    let is_sent =
        is_enforceable && schema["type"] == "object" && !refused.contains(&Feature::Schema);
    // llama.cpp enforces a schema without showing it to the model.
    if !is_sent || wire == Wire::ChatCompletions {
        instruct(
            request,
            &format!("Answer with JSON alone, which fits this JSON Schema:\n{schema}"),
        );
    }
    request.output_schema = is_sent.then_some(schema);
}

fn adapt_tools(request: &mut Request, wire: Wire, refused: &Features) {
    let is_described = refused.contains(&Feature::Tools);
    if request.tools.is_empty() {
        request.tool_choice = ToolChoice::Auto;
    } else if is_described {
        let mut text = include_str!("written_calls.md").to_owned();
        for tool in std::mem::take(&mut request.tools) {
            let _ = write!(text, "\n{}", json!(tool));
        }
        instruct(request, &text);
    }
    if is_described || refused.contains(&Feature::ToolChoice) {
        match std::mem::take(&mut request.tool_choice) {
            ToolChoice::Auto => {}
            ToolChoice::None => instruct(request, "Call no tool in your next reply."),
            ToolChoice::Required => instruct(request, "Your next reply must call a tool."),
            ToolChoice::Named(name) => {
                instruct(request, &format!("Your next reply must call {name}."));
            }
        }
    }
    // Anthropic takes earlier calls only along with tools.
    if is_described || wire == Wire::Anthropic && request.tools.is_empty() {
        request.messages.iter_mut().for_each(write_out_calls);
    }
}

fn write_out_calls(message: &mut Message) {
    match message {
        Message::User(_) => {}
        Message::Assistant(reply) => {
            for call in std::mem::take(&mut reply.tool_calls) {
                let call =
                    json!({"name": call.name, "arguments": call.arguments.unwrap_or_default()});
                let _ = write!(reply.text, "\n<tool_call>{call}</tool_call>");
            }
        }
        Message::Results(results) => {
            let lines = results.iter().map(|result| {
                let field = if result.is_error { "error" } else { "output" };
                format!(
                    "<tool_response>{}</tool_response>",
                    json!({"name": result.name, field: result.content})
                )
            });
            *message = Message::user(lines.collect::<Vec<_>>().join("\n"));
        }
    }
}
