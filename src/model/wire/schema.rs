//! Which schemas a provider can enforce.

use serde_json::Value;

use super::common::list;

/// Whether every object is closed and wants all of its properties, and no keyword is used beyond
/// those that all providers know.
pub fn is_strict(schema: &Value) -> bool {
    let Some(keywords) = schema.as_object() else {
        return false;
    };
    let is_object = schema["type"] == "object" || list(&schema["type"]).contains(&"object".into());
    let is_closed = schema["additionalProperties"] == false && schema["properties"].is_object();
    let is_typed = keywords.contains_key("type") || keywords.contains_key("anyOf");
    is_typed
        && (!is_object || is_closed)
        && keywords.iter().all(|(keyword, value)| match keyword.as_str() {
            "type" | "enum" | "required" | "additionalProperties" | "title" | "description" => true,
            "items" => is_strict(value),
            "anyOf" => list(value).iter().all(is_strict),
            "properties" => value.as_object().into_iter().flatten().all(|(name, property)| {
                list(&schema["required"]).contains(&name.as_str().into()) && is_strict(property)
            }),
            _ => false,
        })
}
