//! A call's arguments, freed from the extra encoding that servers put on them.

use serde_json::{Map, Value};

pub fn parse(text: &str, schema: &Value) -> Result<Map<String, Value>, String> {
    if text.trim().is_empty() {
        return Ok(Map::new());
    }
    match serde_json::from_str(text) {
        Ok(Value::Null) => Ok(Map::new()),
        Ok(Value::String(inner)) => parse(&inner, schema),
        Ok(Value::Object(mut fields)) => {
            unpack_fields(&mut fields, schema);
            Ok(fields)
        }
        Ok(_) => Err("the arguments must be a JSON object".to_owned()),
        Err(cause) => Err(format!("the arguments are not valid JSON: {cause}")),
    }
}

/// A value that was written without quotes or types, as the schema would have it.
pub fn typed(text: &str, schema: &Value) -> Value {
    let literal = match text.trim() {
        "True" => "true",
        "False" => "false",
        "None" => "null",
        other => other,
    };
    match serde_json::from_str(literal) {
        Ok(value) if !allows(schema, "string") => value,
        _ => text.into(),
    }
}

fn unpack_fields(fields: &mut Map<String, Value>, schema: &Value) {
    for (name, value) in fields {
        unpack(value, &schema["properties"][name]);
    }
}

/// Decodes text where the schema wants a list or an object, and no text.
fn unpack(value: &mut Value, schema: &Value) {
    if let Value::String(text) = value
        && !allows(schema, "string")
    {
        match serde_json::from_str(text) {
            Ok(list @ Value::Array(_)) if allows(schema, "array") => *value = list,
            Ok(object @ Value::Object(_)) if allows(schema, "object") => *value = object,
            _ => {}
        }
    }
    let shaped =
        |keyword| alternatives(schema).find(|one| one[keyword].is_object()).unwrap_or(schema);
    match value {
        Value::Array(items) => {
            for item in items {
                unpack(item, &shaped("items")["items"]);
            }
        }
        Value::Object(fields) => unpack_fields(fields, shaped("properties")),
        _ => {}
    }
}

fn allows(schema: &Value, kind: &str) -> bool {
    match &schema["type"] {
        Value::String(only) => only == kind,
        Value::Array(kinds) => kinds.iter().any(|one| one == kind),
        _ => {
            alternatives(schema).next().is_none()
                || alternatives(schema).any(|one| allows(one, kind))
        }
    }
}

fn alternatives(schema: &Value) -> impl Iterator<Item = &Value> {
    ["anyOf", "oneOf"].into_iter().filter_map(|keyword| schema[keyword].as_array()).flatten()
}
