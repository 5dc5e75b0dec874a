//! Writes a recurring sequence as a mini agent, and puts it into the flows. No model is involved.

use std::fmt::Write;

use serde_json::{Map, Value, json};

use super::sequences::{Link, Sequence};
use super::{Attempt, Refactoring, agent_test};
use crate::error::Result;
use crate::flow::{Flow, Step};
use crate::library::{Kind, Library, Origin, Source, Tool};
use crate::text::one_line;

/// One of the agent's parameters, and the step's argument that it fills.
struct Parameter {
    name: String,
    step: usize,
    argument: String,
    schema: Value,
}

/// Gives the agent's name, and the library with the agent in use.
pub async fn compose(
    refactoring: &Refactoring<'_>,
    library: &Library,
    sequence: &Sequence,
) -> Result<(String, Attempt)> {
    let tools =
        sequence.links.iter().map(|link| library.tool(&link.tool)).collect::<Result<Vec<_>>>()?;
    let parameters = parameters(sequence, &tools);
    let (name, source) = named_source(library, sequence, &tools, &parameters);

    let mut composed = library.clone();
    if library.get(&name).is_none() {
        let inspection =
            match refactoring.toolbox.sandbox().await?.inspect(&name, &source.text).await? {
                Ok(inspection) => inspection,
                Err(problem) => return Ok((name, Err(problem))),
            };
        let mut agent =
            Tool::inspected(&name, source, inspection, library.next_version(&name), Origin::Model);
        agent.record.written_for = sequence.uses.keys().cloned().collect();
        composed.put_tool(agent);
    }
    for (family, steps) in &sequence.uses {
        if let Some(flow) = library.flow(family)? {
            composed.put_flow(family, rewired(flow, steps, &name, &parameters));
        }
    }
    if library.get(&name).is_none()
        && let Err(problem) = agent_test::attach(refactoring, &mut composed, &name).await?
    {
        return Ok((name, Err(problem)));
    }
    Ok((name, refactoring.prove(library, composed).await?))
}

/// Every argument that is not fed by the step before, under a name of its own.
fn parameters(sequence: &Sequence, tools: &[&Tool]) -> Vec<Parameter> {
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

/// The first name that is free, or that already holds this very agent.
fn named_source(
    library: &Library,
    sequence: &Sequence,
    tools: &[&Tool],
    parameters: &[Parameter],
) -> (String, Source) {
    let ends = [tools.first(), tools.last()].map(|tool| tool.map_or("", |tool| &tool.name));
    let stem = format!("{:.27}_then_{:.27}", ends[0], ends[1]);
    let mut name = stem.clone();
    for number in 2.. {
        let source = source(&name, &sequence.links, tools, parameters);
        if !library.is_taken(&name) || library.get(&name).is_some_and(|tool| tool.source == source)
        {
            break;
        }
        name = format!("{stem}_{number}");
    }
    let source = source(&name, &sequence.links, tools, parameters);
    (name, source)
}

fn source(name: &str, links: &[Link], tools: &[&Tool], parameters: &[Parameter]) -> Source {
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

/// `flow` with one step for `steps`. It takes the id of the last, which others read.
fn rewired(flow: &Flow, steps: &[Step], agent: &str, parameters: &[Parameter]) -> Flow {
    let mut flow = flow.clone();
    let [first, .., last] = steps else {
        return flow;
    };
    let passed = |parameter: &Parameter| {
        Some((parameter.name.clone(), steps[parameter.step].args.get(&parameter.argument)?.clone()))
    };
    let step = Step {
        id: last.id.clone(),
        tool: agent.to_owned(),
        for_each: first.for_each.clone(),
        args: parameters.iter().filter_map(passed).collect::<Map<_, _>>(),
    };
    flow.steps.retain(|other| other == last || !steps.contains(other));
    flow.steps.iter_mut().filter(|other| *other == last).for_each(|other| *other = step.clone());
    flow
}
