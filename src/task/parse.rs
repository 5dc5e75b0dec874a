//! From a record's fields to the parts of a task.

use serde_json::Value;

use super::fields::{Field, Fields, Written, conflict, spells};
use super::score::holds_a_number;
use super::{Gold, Method, family_name};
use crate::error::{Error, Result};
use crate::text::one_line;
use crate::workspace::settings::HostRule;

const ID_LIMIT: usize = 500;
const DEFAULT_THRESHOLD: f64 = 0.8;
const DEFAULT_TOLERANCE: f64 = 1e-6;

pub fn id(fields: &mut Fields) -> Result<Option<String>> {
    let check = |written: Written| match label(&written) {
        Some(id) if id.chars().count() <= ID_LIMIT => Ok(id),
        _ => Err(written.must_be(&format!("a number or text of at most {ID_LIMIT} characters"))),
    };
    fields.take(Field::Id).map(check).transpose()
}

pub fn family(fields: &mut Fields) -> Result<Option<String>> {
    let check = |written| family_name(&label(&written).ok_or_else(|| written.must_be("text"))?);
    fields.take(Field::Family).map(check).transpose()
}

fn label(written: &Written) -> Option<String> {
    match &written.value {
        Value::String(text) => Some(text.trim().to_owned()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// The instruction and the input.
pub fn question(fields: &mut Fields) -> Result<(String, Value)> {
    let mut input = fields.take(Field::Input);
    let instruction = match (fields.take(Field::Instruction), fields.take(Field::Question)) {
        (Some(instruction), Some(question)) if instruction.value != question.value => {
            if input.as_ref().is_some_and(|input| input.value != "") {
                return Err(conflict(&instruction, &question));
            }
            input = Some(question);
            Some(instruction)
        }
        (instruction, question) => instruction.or(question),
    };
    let input = input.map_or(Value::Null, |written| written.value);
    let instruction = match &instruction {
        Some(written) => written.value.as_str().ok_or_else(|| written.must_be("text"))?,
        None => input.as_str().unwrap_or_default(),
    };
    Ok((instruction.to_owned(), input))
}

pub fn file_names(fields: &mut Fields) -> Result<Vec<String>> {
    let Some(written) = fields.take(Field::Files) else {
        return Ok(Vec::new());
    };
    let names = match &written.value {
        Value::Array(names) => names.as_slice(),
        name => std::slice::from_ref(name),
    };
    let names = names.iter().map(|name| name.as_str().map(str::to_owned));
    names.collect::<Option<_>>().ok_or_else(|| written.must_be("a list of paths"))
}

pub fn allowed_hosts(fields: &mut Fields) -> Result<Option<Vec<String>>> {
    let Some(written) = fields.take(Field::AllowedHosts) else {
        return Ok(None);
    };
    let rule = |value: &Value| Some(value.as_str()?.parse::<HostRule>().ok()?.to_string());
    let rules = written.value.as_array().and_then(|rules| rules.iter().map(rule).collect());
    let kind = r#"a list of hosts, such as ["shop.example", "*.cdn.example"]"#;
    rules.map(Some).ok_or_else(|| written.must_be(kind))
}

pub fn gold(fields: &mut Fields) -> Result<Option<Gold>> {
    let method = method(fields)?;
    let any_of = match (fields.take(Field::Gold), fields.take(Field::GoldAnyOf)) {
        (single, Some(list)) => {
            let answers = list.value.as_array().filter(|answers| !answers.is_empty());
            let answers = answers.ok_or_else(|| list.must_be("a list of one or more answers"))?;
            if let Some(single) = single.filter(|single| !answers.contains(&single.value)) {
                return Err(conflict(&single, &list));
            }
            answers.clone()
        }
        (single, None) => match single.or_else(|| fields.take(Field::Output)) {
            Some(single) => vec![single.value],
            None => return Ok(None),
        },
    };
    for answer in &any_of {
        check_suits(method, answer)?;
    }
    Ok(Some(Gold::new(any_of, method)))
}

/// Refuses gold that would turn its method into an exact match without a word.
fn check_suits(method: Method, answer: &Value) -> Result<()> {
    let (needed, example) = match (method, answer) {
        (Method::SetMatch, Value::String(_) | Value::Number(_) | Value::Bool(_)) => {
            ("a list", r#"["Anvil", "Rocket"]"#)
        }
        (Method::NumericMatch { .. }, Value::String(_)) if !holds_a_number(answer) => {
            ("a plain number", "1234.5")
        }
        _ => return Ok(()),
    };
    let found = one_line(&answer.to_string(), 40);
    let message = format!("{method} needs {needed} as gold, not {found}");
    Err(Error::input(message).hint(format!("write it like {example}, or use exact_match")))
}

fn method(fields: &mut Fields) -> Result<Method> {
    let mut method = fields.take(Field::Method).as_ref().map_or(Ok(Method::ExactMatch), named)?;
    if let Some(written) = fields.take(Field::Threshold) {
        let Method::PartialMatch { threshold } = &mut method else {
            return Err(out_of_place(&written, method, "partial_match"));
        };
        let share = number(&written).filter(|share| *share > 0.0 && *share <= 1.0);
        *threshold = share.ok_or_else(|| written.must_be("a number above 0 and at most 1"))?;
    }
    if let Some(written) = fields.take(Field::Tolerance) {
        let Method::NumericMatch { tolerance } = &mut method else {
            return Err(out_of_place(&written, method, "numeric_match"));
        };
        let distance = number(&written).filter(|distance| (0.0..f64::INFINITY).contains(distance));
        *tolerance = distance.ok_or_else(|| written.must_be("a number of 0 or more"))?;
    }
    Ok(method)
}

fn named(written: &Written) -> Result<Method> {
    let (threshold, tolerance) = (DEFAULT_THRESHOLD, DEFAULT_TOLERANCE);
    let methods = [
        Method::ExactMatch,
        Method::PartialMatch { threshold },
        Method::SemanticSimilarity,
        Method::SetMatch,
        Method::NumericMatch { tolerance },
    ];
    let name = written.value.as_str().unwrap_or_default();
    let found = methods.iter().find(|known| spells(name, &known.to_string()));
    found.copied().ok_or_else(|| {
        let names = methods.map(|known| known.to_string()).join(", ");
        written.must_be("an evaluation method").hint(format!("use one of {names}"))
    })
}

fn number(written: &Written) -> Option<f64> {
    label(written)?.parse().ok()
}

fn out_of_place(written: &Written, method: Method, suited: &str) -> Error {
    Error::input(format!("`{}` has no effect on {method}", written.name))
        .hint(format!(r#"remove it, or set "eval_method": "{suited}""#))
}
