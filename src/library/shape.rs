//! What a family's right outputs have in common, for noticing without gold that one is off.
//!
//! It is coarse on purpose: it holds no value from any example, and it rarely cries wolf.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// With fewer values than this, a trait that all share may be chance.
const ENOUGH_VALUES: usize = 6;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Shape {
    /// The JSON types seen here.
    types: BTreeSet<Type>,
    /// What no value here was.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    never: BTreeSet<Oddity>,
    /// A power of two well above the longest text.
    #[serde(skip_serializing_if = "Option::is_none")]
    longest: Option<usize>,
    /// The fields that every object had.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    fields: BTreeMap<String, Shape>,
    #[serde(skip_serializing_if = "Option::is_none")]
    items: Option<Box<Shape>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Type {
    Null,
    Boolean,
    Number,
    Text,
    List,
    Object,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Oddity {
    Empty,
    Markup,
    WithoutDigits,
    WithLetters,
}

impl Shape {
    pub fn of(values: &[&Value]) -> Self {
        let is_enough = values.len() >= ENOUGH_VALUES;
        let texts: Vec<_> = values.iter().filter_map(|value| value.as_str()).collect();
        let is_absent = |oddity: &Oddity| {
            let has_evidence = *oddity == Oddity::Empty || texts.len() >= ENOUGH_VALUES;
            has_evidence && !values.iter().any(|value| oddity.applies_to(value))
        };
        let items: Vec<_> = values.iter().filter_map(|value| value.as_array()).flatten().collect();
        let objects: Vec<_> = values.iter().filter_map(|value| value.as_object()).collect();
        let field = |name: &String| {
            let found: Option<Vec<_>> = objects.iter().map(|object| object.get(name)).collect();
            Some((name.clone(), Self::of(&found.filter(|_| objects.len() >= ENOUGH_VALUES)?)))
        };
        let longest = texts.iter().map(|text| text.len()).max().filter(|_| is_enough);
        Self {
            types: values.iter().map(|value| Type::of(value)).collect(),
            never: Oddity::ALL.into_iter().filter(is_absent).collect(),
            longest: longest.map(|length| (length * 8).max(64).next_power_of_two()),
            fields: objects
                .first()
                .into_iter()
                .flat_map(|first| first.keys())
                .filter_map(field)
                .collect(),
            items: (!items.is_empty()).then(|| Box::new(Self::of(&items))),
        }
    }

    /// Says how `output` is unlike the family's outputs. With no shape known, only emptiness is.
    pub fn doubt(&self, output: &Value) -> Option<String> {
        if self.types.is_empty() {
            return Oddity::Empty.applies_to(output).then(|| "the output is empty".to_owned());
        }
        let doubt = self.doubt_at("the output", output)?;
        Some(format!("{doubt}, unlike in the family's examples"))
    }

    /// The first field of `output` that is missing or odd.
    pub fn odd_field(&self, output: &Value) -> Option<&str> {
        let object = output.as_object()?;
        let is_odd = |(name, shape): &(&String, &Self)| {
            object.get(*name).is_none_or(|value| shape.doubt_at("", value).is_some())
        };
        self.fields.iter().find(is_odd).map(|(name, _)| name.as_str())
    }

    fn doubt_at(&self, place: &str, value: &Value) -> Option<String> {
        if let Some(oddity) = self.never.iter().find(|oddity| oddity.applies_to(value)) {
            return Some(format!("{place} {}", oddity.description()));
        }
        if !self.types.contains(&Type::of(value)) {
            return Some(format!("{place} has the type {}", serde_json::json!(Type::of(value))));
        }
        match value {
            Value::String(text) => {
                (text.len() > self.longest?).then(|| format!("{place} is very long"))
            }
            Value::Array(items) => {
                let (shape, place) = (self.items.as_ref()?, format!("an item of {place}"));
                items.iter().find_map(|item| shape.doubt_at(&place, item))
            }
            Value::Object(object) => {
                self.fields.iter().find_map(|(name, shape)| match object.get(name) {
                    Some(field) => shape.doubt_at(&format!("`{name}`"), field),
                    None => Some(format!("{place} has no `{name}`")),
                })
            }
            _ => None,
        }
    }
}

impl Type {
    fn of(value: &Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(_) => Self::Boolean,
            Value::Number(_) => Self::Number,
            Value::String(_) => Self::Text,
            Value::Array(_) => Self::List,
            Value::Object(_) => Self::Object,
        }
    }
}

impl Oddity {
    const ALL: [Self; 4] = [Self::Empty, Self::Markup, Self::WithoutDigits, Self::WithLetters];

    fn applies_to(self, value: &Value) -> bool {
        match (self, value) {
            (Self::Empty, Value::Null) => true,
            (Self::Empty, Value::String(text)) => text.trim().is_empty(),
            (Self::Empty, Value::Array(items)) => items.is_empty(),
            (Self::Empty, Value::Object(fields)) => fields.is_empty(),
            (Self::Markup, Value::String(text)) => text.contains("</") || text.contains("=\""),
            (Self::WithoutDigits, Value::String(text)) => !text.contains(char::is_numeric),
            (Self::WithLetters, Value::String(text)) => text.contains(char::is_alphabetic),
            _ => false,
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Empty => "is empty",
            Self::Markup => "holds markup",
            Self::WithoutDigits => "has no digits",
            Self::WithLetters => "has letters",
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn outputs_unlike_the_examples_are_doubted_and_new_values_are_not() {
        let example = |number| json!({"price": format!("${number}.99"), "tags": ["new"]});
        let examples: Vec<_> = (0..12).map(example).collect();
        let shape = Shape::of(&examples.iter().collect::<Vec<_>>());
        let doubt = |output: Value| Some(shape.doubt(&output)?.split(',').next()?.to_owned());

        assert_eq!(doubt(json!({"price": "$1,299.00", "tags": ["old", "used"], "more": 1})), None);
        for (output, expected) in [
            (json!({}), "the output is empty"),
            (json!("$1.99"), "the output has the type \"text\""),
            (json!({"tags": ["new"]}), "the output has no `price`"),
            (json!({"price": "Add to basket", "tags": ["new"]}), "`price` has no digits"),
            (json!({"price": "$1.99", "tags": ["<b>new</b>"]}), "an item of `tags` holds markup"),
        ] {
            assert_eq!(doubt(output).as_deref(), Some(expected));
        }
        assert!(!json!(shape).to_string().contains(".99"));
    }
}
