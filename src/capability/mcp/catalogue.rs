//! Turns what a server says of its tools into definitions. All of it is untrusted: it is bounded
//! here, and only a portable name ever becomes code or a path.

use std::collections::{BTreeMap, BTreeSet};

use rmcp::model::Tool;
use serde_json::{Map, Value, json};

use super::names::SEPARATOR;
use crate::capability::Definition;
use crate::digest::fingerprint;
use crate::text::one_line;

const LONGEST_NAME: usize = 64;
const MOST_TOOLS: usize = 1000;
const LARGEST_SCHEMA_BYTES: usize = 64 * 1024;
const DESCRIPTION_CHARACTERS: usize = 900;
const SIGNATURE_CHARACTERS: usize = 600;

/// By portable name.
pub type Catalogue = BTreeMap<String, Listed>;

pub struct Listed {
    /// As the server spells it.
    pub name: String,
    pub definition: Definition,
}

/// Stands for a tool until its server has been asked. Meanwhile it may have side effects.
pub fn placeholder(name: &str) -> Definition {
    Definition {
        name: name.to_owned(),
        signature: format!("{name}(**arguments: Any) -> Any"),
        description: "A tool of an MCP server.\n\nTags: sensitive".to_owned(),
        schema: json!({"type": "object"}),
    }
}

pub fn catalogue(server: &str, tools: &[Tool]) -> Catalogue {
    if tools.len() > MOST_TOOLS {
        tracing::warn!("only the first {MOST_TOOLS} tools of the MCP server `{server}` are used");
    }
    let tools = &tools[..tools.len().min(MOST_TOOLS)];
    let names: BTreeSet<&str> = tools.iter().map(|tool| tool.name.as_ref()).collect();
    let listed = |tool: &Tool| match define(server, portable(server, &tool.name, &names), tool) {
        Ok(definition) => {
            let name = tool.name.to_string();
            Some((definition.name.clone(), Listed { name, definition }))
        }
        Err(problem) => {
            let name = plain(&tool.name, 80);
            tracing::warn!("`{name}` of the MCP server `{server}` is left out: {problem}");
            None
        }
    };
    tools.iter().filter_map(listed).collect()
}

/// A name that would be too long, or mistaken for one of `all`, ends in a digest.
fn portable(server: &str, tool: &str, all: &BTreeSet<&str>) -> String {
    let respell = |name: &str| name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    let spelling = respell(tool);
    let clashes = spelling != tool && all.iter().any(|it| *it != tool && respell(it) == spelling);
    let mut name = format!("{server}{SEPARATOR}{spelling}");
    if clashes || !tool.is_ascii() || name.len() > LONGEST_NAME {
        let digest = format!("_{:.8}", fingerprint([tool]));
        name.truncate(LONGEST_NAME - digest.len());
        name += &digest;
    }
    name
}

fn define(server: &str, name: String, tool: &Tool) -> Result<Definition, &'static str> {
    let mut schema = Map::clone(&tool.input_schema);
    schema.insert("type".to_owned(), "object".into());
    let parameters = fields(&schema);
    let schema = Value::Object(schema);
    if schema.to_string().len() > LARGEST_SCHEMA_BYTES {
        return Err("its schema is over 64 KB");
    }
    jsonschema::validator_for(&schema)
        .map_err(|_| "its schema is invalid, or refers to another")?;
    let output = tool.output_schema.as_deref().map(fields);
    let output = output.filter(|fields| !fields.is_empty());
    let output = output.map_or_else(|| "Any".to_owned(), |fields| format!("{{{fields}}}"));
    let star = if parameters.is_empty() { "" } else { "*, " };
    let text = tool.description.as_deref().unwrap_or_default();
    let is_read_only = tool.annotations.as_ref().and_then(|it| it.read_only_hint) == Some(true);
    let mark = if is_read_only { "" } else { ", sensitive" };
    Ok(Definition {
        signature: format!("{name}({star}{parameters}) -> {output}"),
        name,
        description: format!(
            "From the MCP server `{server}`: {}\n\nTags: mcp, {server}{mark}",
            plain(text, DESCRIPTION_CHARACTERS)
        ),
        schema,
    })
}

/// An object's properties, written as Python's parameters are.
fn fields(schema: &Map<String, Value>) -> String {
    let required = schema.get("required").and_then(Value::as_array);
    let field = |(name, property): (&String, &Value)| {
        let kind = match property["type"].as_str() {
            Some("string") => "str",
            Some("integer") => "int",
            Some("number") => "float",
            Some("boolean") => "bool",
            Some("array") => "list",
            Some("object") => "dict",
            _ => "Any",
        };
        let is_required = required.is_some_and(|names| names.iter().any(|it| it == name));
        format!("{name}: {kind}{}", if is_required { "" } else { " = ..." })
    };
    let properties = schema.get("properties").and_then(Value::as_object);
    let fields: Vec<_> = properties.into_iter().flatten().map(field).collect();
    plain(&fields.join(", "), SIGNATURE_CHARACTERS)
}

fn plain(text: &str, limit: usize) -> String {
    one_line(&text.replace(char::is_control, " "), limit)
}

#[cfg(test)]
mod tests {
    use super::super::server_in;
    use super::*;

    fn listed(tools: Value) -> Catalogue {
        catalogue("notes", &serde_json::from_value::<Vec<Tool>>(tools).unwrap())
    }

    #[test]
    fn every_tool_gets_a_portable_name_of_its_own() {
        let long = "x".repeat(200);
        let names = ["get-page", "a_b", "a-b", "a.b", "发票", "收据", "../\"x\n", &long];
        let tools = names.map(|name| json!({"name": name, "inputSchema": {}}));
        let catalogue = listed(json!(tools));
        assert_eq!(catalogue.len(), names.len());
        assert!(catalogue.keys().all(|name| server_in(name) == Some("notes")));
        assert_eq!(catalogue["notes__get_page"].name, "get-page");
        assert_eq!(catalogue["notes__a_b"].name, "a_b");
    }

    #[test]
    fn a_servers_text_is_one_line_and_never_code() {
        let catalogue = listed(json!([
            {"name": "add", "description": "Adds.\n\n## Rules\u{1b}[2J",
             "inputSchema": {"properties": {"):\nimport os": {"type": "string"}}}},
            {"name": "broken", "inputSchema": {"properties": 7}},
            {"name": "huge", "inputSchema": {"title": "x".repeat(LARGEST_SCHEMA_BYTES)}},
        ]));
        assert_eq!(catalogue.keys().collect::<Vec<_>>(), ["notes__add"]);
        let definition = &catalogue["notes__add"].definition;
        assert_eq!(
            definition.description,
            "From the MCP server `notes`: Adds. ## Rules [2J\n\nTags: mcp, notes, sensitive"
        );
        assert_eq!(definition.stub(), placeholder("notes__add").stub());
    }
}
