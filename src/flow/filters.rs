//! The filters. Those that build values work on JSON and pay for what they read, so each is bounded
//! by the execution's budget; `minijinja`'s own would not be.

use minijinja::value::{Kwargs, ValueKind};
use minijinja::{Environment, Error, ErrorKind};
use serde_json::{Number, Value};

use super::values::{Budget, describe, from_json, invalid, text, to_json};

/// Gives `None` for a value that it does not apply to.
type Conversion = fn(&Value) -> Option<Value>;

/// Each with its name, and what it needs.
const CONVERSIONS: [(&str, &str, Conversion); 10] = [
    ("flatten", "a list", flatten),
    ("float", "a number, or text that is one", float),
    ("int", "a number, or text that is a whole one", integer),
    ("list", "a list or an object", list),
    ("lower", "text", |value| Some(value.as_str()?.to_lowercase().into())),
    ("reverse", "a list", |value| Some(value.as_array()?.iter().rev().cloned().collect())),
    ("string", "a value", |value| Some(text(value).into())),
    ("tojson", "a value", |value| Some(value.to_string().into())),
    ("trim", "text", |value| Some(value.as_str()?.trim().into())),
    ("upper", "text", |value| Some(value.as_str()?.to_uppercase().into())),
];

pub fn names() -> impl Iterator<Item = &'static str> {
    let others = ["default", "first", "join", "last", "length", "map"];
    others.into_iter().chain(CONVERSIONS.map(|(name, ..)| name))
}

pub(super) fn install(environment: &mut Environment<'static>, budget: &Budget) {
    type Operand = minijinja::Value;
    environment.add_test("defined", |value: &Operand| !value.is_undefined());
    environment.add_test("none", |value: &Operand| value.is_none());
    environment.add_filter("default", default);
    environment.add_filter("first", |value: &Operand| end("first", value, 0));
    environment.add_filter("last", |value: &Operand| end("last", value, -1));
    environment.add_filter("length", |value: &Operand| {
        value.len().ok_or_else(|| needs("length", "a list, an object or text", value))
    });
    let fuel_budget = budget.clone();
    environment.add_filter("join", move |value: &Operand, separator: Option<&Operand>| {
        join(value, separator, &fuel_budget)
    });
    let fuel_budget = budget.clone();
    environment.add_filter("map", move |value: &Operand, options: Kwargs| {
        map(value, &options, &fuel_budget)
    });
    for (name, needed, convert) in CONVERSIONS {
        let fuel_budget = budget.clone();
        environment.add_filter(name, move |value: &Operand| -> Result<Operand, Error> {
            let converted = convert(&to_json(value, &fuel_budget)?);
            let converted = converted.ok_or_else(|| needs(name, needed, value))?;
            fuel_budget.spend(converted.as_str().map_or(0, str::len))?;
            Ok(from_json(&converted))
        });
    }
}

fn needs(filter: &str, needed: &str, found: &minijinja::Value) -> Error {
    if found.is_undefined() {
        return ErrorKind::UndefinedError.into();
    }
    invalid(format!("`{filter}` needs {needed}, and got {}", describe(found)))
}

fn is_list(value: &minijinja::Value) -> bool {
    matches!(value.kind(), ValueKind::Seq | ValueKind::Iterable)
}

fn default(
    value: &minijinja::Value,
    fallback: &minijinja::Value,
    also_if_empty: Option<bool>,
) -> minijinja::Value {
    let lacking = value.is_undefined() || (also_if_empty == Some(true) && !value.is_true());
    if lacking { fallback } else { value }.clone()
}

fn end(filter: &str, value: &minijinja::Value, index: i64) -> Result<minijinja::Value, Error> {
    if !is_list(value) {
        return Err(needs(filter, "a list", value));
    }
    value.get_item(&index.into())
}

fn join(
    value: &minijinja::Value,
    separator: Option<&minijinja::Value>,
    budget: &Budget,
) -> Result<String, Error> {
    let Value::Array(items) = to_json(value, budget)? else {
        return Err(needs("join", "a list", value));
    };
    let separator = match separator {
        Some(given) => given.as_str().ok_or_else(|| needs("join", "text to join with", given))?,
        None => "",
    };
    budget.spend(separator.len().saturating_mul(items.len()))?;
    Ok(items.iter().map(text).collect::<Vec<_>>().join(separator))
}

fn map(
    value: &minijinja::Value,
    options: &Kwargs,
    budget: &Budget,
) -> Result<minijinja::Value, Error> {
    let key: &str = options.get("attribute")?;
    options.assert_all_used()?;
    if !is_list(value) {
        return Err(needs("map", "a list", value));
    }
    let pick = |item: minijinja::Value| {
        budget.spend(key.len())?;
        let found = item.get_attr(key).ok().filter(|found| !found.is_undefined());
        found.ok_or_else(|| needs("map", &format!("`{key}` in every item"), &item))
    };
    value.try_iter()?.map(pick).collect()
}

fn flatten(value: &Value) -> Option<Value> {
    let items = value.as_array()?.iter().flat_map(|item| match item {
        Value::Array(inner) => inner.as_slice(),
        single => std::slice::from_ref(single),
    });
    Some(items.cloned().collect())
}

fn list(value: &Value) -> Option<Value> {
    match value {
        Value::Array(_) => Some(value.clone()),
        _ => Some(value.as_object()?.keys().cloned().collect()),
    }
}

fn float(value: &Value) -> Option<Value> {
    Number::from_f64(text(value).trim().parse().ok()?).map(Value::Number)
}

fn integer(value: &Value) -> Option<Value> {
    let digits = match value.as_f64() {
        Some(number) if value.is_f64() => number.trunc().to_string().into(),
        _ => text(value),
    };
    Number::from_i128(digits.trim().parse().ok()?).map(Value::Number)
}
