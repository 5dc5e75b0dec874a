//! Calls that a model wrote in its text, because its server did not parse them or has no tools.

use serde_json::{Map, Value};

use super::arguments;
use crate::model::ToolSpec;
use crate::model::wire::RawCall;

const TAG: &str = "<tool_call>";
const FUNCTION: &str = "<function=";
pub const MARKERS: [&str; 4] = [TAG, FUNCTION, "[TOOL_CALLS]", "<|python_tag|>"];

/// The text before the first call, and the calls.
pub fn split<'text>(text: &'text str, tools: &[ToolSpec]) -> (&'text str, Vec<RawCall>) {
    if let Some(calls) = bare(text, tools) {
        return ("", calls);
    }
    let Some(start) = first_marker(text) else {
        return (text, Vec::new());
    };
    let (mut rest, mut calls) = (&text[start..], Vec::new());
    while let Some(start) = first_marker(rest) {
        rest = read_marked(&rest[start..], tools, &mut calls);
    }
    (text[..start].trim_end(), calls)
}

/// A marker between backticks is being talked about.
pub fn first_marker(text: &str) -> Option<usize> {
    let mut is_quoted = false;
    text.match_indices(['`', '<', '[']).find_map(|(position, symbol)| {
        is_quoted ^= symbol == "`";
        let is_marker = MARKERS.iter().any(|marker| text[position..].starts_with(marker));
        (is_marker && !is_quoted).then_some(position)
    })
}

/// A text that is nothing but calls, as JSON, to tools on offer. Other JSON is an answer.
fn bare(text: &str, tools: &[ToolSpec]) -> Option<Vec<RawCall>> {
    let text = text.trim();
    let fenced = text.strip_prefix("```").and_then(|inner| inner.strip_suffix("```"));
    let text = fenced.map_or(text, |inner| inner.trim_start_matches(char::is_alphabetic));
    let values: Result<Vec<Value>, _> =
        serde_json::Deserializer::from_str(text).into_iter().collect();
    let calls: Vec<_> = values.ok()?.iter().flat_map(calls_in).collect();
    let is_call = |call: &RawCall| {
        !call.arguments.is_empty() && tools.iter().any(|tool| tool.name == call.name)
    };
    (!calls.is_empty() && calls.iter().all(is_call)).then_some(calls)
}

fn calls_in(value: &Value) -> Vec<RawCall> {
    if let Value::Array(items) = value {
        return items.iter().flat_map(calls_in).collect();
    }
    let call = value.get("function").filter(|inner| inner.is_object()).unwrap_or(value);
    let arguments = call.get("arguments").unwrap_or(&call["parameters"]);
    vec![RawCall::new(&Value::Null, &call["name"], arguments)]
}

/// Reads the call whose marker opens `text`, and gives what follows. One that cannot be read is
/// added with no name, and ends the reading.
fn read_marked<'text>(
    text: &'text str,
    tools: &[ToolSpec],
    calls: &mut Vec<RawCall>,
) -> &'text str {
    let opened = MARKERS
        .iter()
        .filter(|marker| **marker != FUNCTION)
        .find_map(|marker| text.strip_prefix(marker));
    let body = opened.unwrap_or(text).trim_start();
    let read = match body.strip_prefix(FUNCTION) {
        Some(function) => read_function(function, tools).map(|(call, rest)| (vec![call], rest)),
        None => leading_json(body).map(|(value, rest)| (calls_in(&value), rest)),
    };
    let (found, rest) = read.unwrap_or_else(|| (vec![RawCall::default()], ""));
    calls.extend(found);
    rest
}

fn leading_json(text: &str) -> Option<(Value, &str)> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter();
    let value = values.next()?.ok()?;
    Some((value, &text[values.byte_offset()..]))
}

/// `NAME>`, then JSON or `<parameter=NAME>VALUE</parameter>` for each argument, then `</function>`.
fn read_function<'text>(text: &'text str, tools: &[ToolSpec]) -> Option<(RawCall, &'text str)> {
    let (name, mut rest) = text.split_once('>')?;
    let name = name.trim_matches([' ', '"']);
    let schema =
        tools.iter().find(|tool| tool.name == name).map_or(&Value::Null, |tool| &tool.schema);
    let mut fields = Map::new();
    if let Some((Value::Object(written), after)) = leading_json(rest) {
        (fields, rest) = (written, after);
    }
    while let Some(parameter) = rest.trim_start().strip_prefix("<parameter=") {
        let (field, after) = parameter.split_once('>')?;
        let (value, after) = after.split_once("</parameter>")?;
        let value = value.strip_prefix('\n').unwrap_or(value);
        let value = value.strip_suffix('\n').unwrap_or(value);
        fields.insert(field.to_owned(), arguments::typed(value, &schema["properties"][field]));
        rest = after;
    }
    let rest = rest.trim_start().strip_prefix("</function>")?;
    Some((RawCall::new(&Value::Null, &name.into(), &fields.into()), rest))
}
