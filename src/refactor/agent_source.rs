//! The Python source of a mini agent that runs a sequence of tools.

use std::fmt::Write;

use serde_json::{Value, json};

use super::sequences::{Link, Sequence};
use crate::library::{Kind, Source, Tool};
use crate::text::one_line;

/// One of the agent's parameters, and the step's argument that it fills.
pub struct Parameter {
    pub name: String,
    pub step: usize,
    pub argument: String,
    schema: Value,
}

/// Every argument that is not fed by the step before, under a name of its own.
pub fn parameters(sequence: &Sequence, tools: &[&Tool]) -> Vec<Parameter> {
    let mut parameters: Vec<Parameter> = Vec::new();
    for (step, (link, tool)) in sequence.links.iter().zip(tools).enumerate() {
        for argument in tool.parameters() {
            let schema = tool.record.schema["properties"][argument].clone();
            let is_fed = link.feed.as_ref().is_some_and(|feed| feed.argument == argument);
            let is_passed =
                sequence.uses.values().any(|steps| steps[step].args.contains_key(argument));
            if !is_fed && (is_passed || schema.get("default").is_some()) {
                let is_taken = |name: &str| {
                    ["self", "result", "item"].contains(&name)
                        || tools.iter().any(|tool| tool.name == name)
                        || parameters.iter().any(|other| other.name == name)
                };
                let name = if is_taken(argument) {
                    format!("{argument}_{}", step + 1)
                } else {
                    argument.to_owned()
                };
                parameters.push(Parameter { name, step, argument: argument.to_owned(), schema });
            }
        }
    }
    parameters
}

pub fn source(name: &str, links: &[Link], tools: &[&Tool], parameters: &[Parameter]) -> Source {
    let mut imports: Vec<_> = tools
        .iter()
        .map(|tool| format!("from {} import {}\n", tool.module(), tool.record.entry))
        .collect();
    imports.sort();
    imports.dedup();
    let capitalised = |word: &str| {
        word.get(..1).unwrap_or_default().to_uppercase() + word.get(1..).unwrap_or_default()
    };
    let class: String = name.split('_').map(capitalised).collect();
    let names: Vec<_> = tools.iter().map(|tool| tool.name.as_str()).collect();

    let mut text = format!("from typing import Any\n\n{}\n\nclass {class}:\n", imports.concat());
    let _ = writeln!(
        text,
        "    \"\"\"Run {} as one step, each on the result of the last.\n",
        names.join(", then ")
    );
    for tool in tools {
        let description =
            one_line(&tool.record.description, 320).replace('\\', "\\\\").replace('"', "'");
        let _ = writeln!(text, "    {}: {description}", tool.name);
    }
    text.push_str("    \"\"\"\n\n    def run(\n        self,\n");
    let (optional, required): (Vec<_>, Vec<_>) =
        parameters.iter().partition(|parameter| parameter.schema.get("default").is_some());
    for Parameter { name, schema, .. } in required.into_iter().chain(optional) {
        let default = schema.get("default").map(|value| format!(" = {}", literal(value)));
        let _ = writeln!(
            text,
            "        {name}: {}{},",
            annotation(schema),
            default.unwrap_or_default()
        );
    }
    text.push_str("    ) -> Any:\n");
    for (step, (link, tool)) in links.iter().zip(tools).enumerate() {
        let assignment = match step {
            0 => "result: Any =",
            _ if step + 1 == links.len() => "return",
            _ => "result =",
        };
        let own = parameters.iter().filter(|parameter| parameter.step == step);
        let _ = writeln!(text, "        {assignment} {}", call(link, tool, own));
    }
    Source::new(&text)
}

fn call<'all>(
    link: &Link,
    tool: &Tool,
    parameters: impl Iterator<Item = &'all Parameter>,
) -> String {
    let is_each = link.feed.as_ref().is_some_and(|feed| feed.is_each);
    let fed = link
        .feed
        .iter()
        .map(|feed| format!("{}={}", feed.argument, if is_each { "item" } else { "result" }));
    let given = parameters.map(|parameter| format!("{}={}", parameter.argument, parameter.name));
    let method = if tool.record.kind == Kind::Agent { "().run" } else { "" };
    let call = format!(
        "{}{method}({})",
        tool.record.entry,
        fed.chain(given).collect::<Vec<_>>().join(", ")
    );
    if is_each { format!("[{call} for item in result]") } else { call }
}

fn annotation(schema: &Value) -> String {
    let either = |options: Vec<String>| options.join(" | ");
    if let Some(options) = schema["anyOf"].as_array() {
        return either(options.iter().map(annotation).collect());
    }
    match &schema["type"] {
        Value::Array(types) => either(
            types
                .iter()
                .map(|name| annotation(&json!({"type": name, "items": schema["items"]})))
                .collect(),
        ),
        name => match name.as_str().unwrap_or_default() {
            "string" => "str".to_owned(),
            "integer" => "int".to_owned(),
            "number" => "float".to_owned(),
            "boolean" => "bool".to_owned(),
            "null" => "None".to_owned(),
            "array" => format!("list[{}]", annotation(&schema["items"])),
            "object" => "dict[str, Any]".to_owned(),
            _ => "Any".to_owned(),
        },
    }
}

fn literal(value: &Value) -> String {
    let joined = |parts: Vec<String>| parts.join(", ");
    match value {
        Value::Null => "None".to_owned(),
        Value::Bool(true) => "True".to_owned(),
        Value::Bool(false) => "False".to_owned(),
        Value::Array(items) => format!("[{}]", joined(items.iter().map(literal).collect())),
        Value::Object(fields) => {
            let fields =
                fields.iter().map(|(name, value)| format!("{}: {}", json!(name), literal(value)));
            format!("{{{}}}", joined(fields.collect()))
        }
        other => other.to_string(),
    }
}
