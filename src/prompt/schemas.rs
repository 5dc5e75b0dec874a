//! The schemas of the replies that a server can be asked to enforce.
//!
//! They are closed and want every field, as strict servers require. The Planner has none, because
//! a step's arguments are an open object.

use serde_json::{Value, json};

pub fn sorting() -> Value {
    let family =
        object(&json!({"name": {"type": "string"}, "tasks": list(&json!({"type": "integer"}))}));
    object(&json!({"families": list(&family)}))
}

pub fn diagnosis() -> Value {
    let (text, optional) = (json!({"type": "string"}), json!({"type": ["string", "null"]}));
    object(&json!({
        "cause": text,
        "action": {"type": "string", "enum": ["repair", "add_capability", "replan", "give_up"]},
        "tool": optional,
        "advice": optional,
        "disputed": list(&object(&json!({"task_id": text, "reason": text}))),
    }))
}

pub fn judgement() -> Value {
    object(&json!({"same_meaning": {"type": "boolean"}}))
}

fn object(properties: &Value) -> Value {
    let names: Vec<_> =
        properties.as_object().into_iter().flatten().map(|(name, _)| name).collect();
    json!({"type": "object", "properties": properties, "required": names, "additionalProperties": false})
}

fn list(items: &Value) -> Value {
    json!({"type": "array", "items": items})
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::json_in;

    #[test]
    fn the_example_in_each_prompt_fits_its_schema() {
        for (prompt, schema) in [
            (include_str!("../evolution/prompts/sorter.md"), sorting()),
            (include_str!("../evolution/prompts/diagnoser.md"), diagnosis()),
            (include_str!("../evaluation/judge.md"), judgement()),
        ] {
            let example = json_in(prompt).unwrap();
            assert!(jsonschema::is_valid(&schema, &example), "{example}");
        }
    }
}
