//! The stored form of a flow, and every check that needs no task.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::expression::Expression;
use super::listed;
use super::template::{self, Part};
use crate::text::one_line;

const VERSION: u64 = 1;
const MAX_STEPS: usize = 64;
const MAX_BYTES: usize = 64 * 1024;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Flow {
    version: u64,
    pub steps: Vec<Step>,
    pub output: Value,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `id`, `tool` and `args`")]
pub struct Step {
    pub id: String,
    pub tool: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub for_each: Option<Value>,
    #[serde(default)]
    pub args: Map<String, Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `steps` and `output`")]
struct Written {
    #[serde(rename = "version")]
    _version: Option<u64>,
    steps: Vec<Value>,
    output: Value,
}

impl Flow {
    /// One call of `tool`, which gets the whole question as `task`.
    pub fn calling(tool: &str) -> Self {
        let task = ["instruction", "input", "files"]
            .map(|part| (part.to_owned(), format!("{{{{ {part} }}}}").into()));
        let args = Map::from_iter([("task".to_owned(), Map::from_iter(task).into())]);
        let step = Step { id: "answer".to_owned(), tool: tool.to_owned(), for_each: None, args };
        Self { version: VERSION, steps: vec![step], output: "{{ steps.answer }}".into() }
    }

    /// Reads and checks a flow. The message of a refusal suits a user and a model alike.
    pub fn from_json(value: Value) -> Result<Self, String> {
        check_version(value.get("version"))?;
        if value.to_string().len() > MAX_BYTES {
            let limit = MAX_BYTES / 1024;
            return Err(format!("the flow is larger than {limit} KB; move data into a tool"));
        }
        let written: Written =
            serde_json::from_value(value).map_err(|error| format!("not a flow: {error}"))?;
        if written.steps.len() > MAX_STEPS {
            return Err(format!("a flow has at most {MAX_STEPS} steps"));
        }
        let steps = written.steps.into_iter().zip(1..).map(|(step, number)| {
            serde_json::from_value(step).map_err(|error| format!("step {number}: {error}"))
        });
        let flow = Self {
            version: VERSION,
            steps: steps.collect::<Result<_, _>>()?,
            output: written.output,
        };
        flow.check_names()?;
        flow.check_expressions()?;
        flow.check_order()?;
        Ok(flow)
    }

    pub fn tools(&self) -> BTreeSet<&str> {
        self.steps.iter().map(|step| step.tool.as_str()).collect()
    }

    /// The ids of the steps that `step` reads.
    pub fn dependencies(&self, step: &Step) -> BTreeSet<&str> {
        self.steps_read_by(step.args.values().chain(&step.for_each))
    }

    pub fn output_reads(&self, step: &Step) -> bool {
        self.steps_read_by([&self.output]).contains(step.id.as_str())
    }

    /// Whether the output depends on the task at all, directly or through steps.
    pub fn reads_task(&self) -> bool {
        let mut reached = BTreeSet::new();
        let mut pending = vec![&self.output];
        while let Some(value) = pending.pop() {
            let expressions = expressions(value).unwrap_or_default();
            if expressions.iter().any(Expression::reads_task) {
                return true;
            }
            let read = self.steps_read_by([value]);
            for step in &self.steps {
                if read.contains(step.id.as_str()) && reached.insert(&step.id) {
                    pending.extend(step.args.values().chain(&step.for_each));
                }
            }
        }
        false
    }

    fn ids(&self) -> impl Iterator<Item = &str> {
        self.steps.iter().map(|step| step.id.as_str())
    }

    fn steps_read_by<'value>(
        &self,
        values: impl IntoIterator<Item = &'value Value>,
    ) -> BTreeSet<&str> {
        let read: BTreeSet<&str> = values
            .into_iter()
            .flat_map(|value| expressions(value).unwrap_or_default())
            .flat_map(|expression| expression.steps().collect::<Vec<_>>())
            .collect();
        self.ids().filter(|id| read.contains(id)).collect()
    }

    fn check_names(&self) -> Result<(), String> {
        let mut seen = BTreeSet::new();
        for (step, number) in self.steps.iter().zip(1..) {
            for (field, name) in [("id", &step.id), ("tool", &step.tool)] {
                if !is_identifier(name) {
                    return Err(format!(
                        "step {number}: the {field} `{}` must be at most 64 letters, digits and \
                         underscores, and not start with a digit",
                        one_line(name, 80)
                    ));
                }
            }
            if !seen.insert(&step.id) {
                return Err(format!("two steps have the id `{}`", step.id));
            }
        }
        Ok(())
    }

    fn check_expressions(&self) -> Result<(), String> {
        for step in &self.steps {
            if let Some(items) = &step.for_each {
                self.check_value(items, false)
                    .and_then(|()| check_may_be_list(items))
                    .map_err(|cause| format!("step `{}`: for_each: {cause}", step.id))?;
            }
            for (name, value) in &step.args {
                self.check_value(value, step.for_each.is_some())
                    .map_err(|cause| format!("step `{}`: argument `{name}`: {cause}", step.id))?;
            }
        }
        self.check_value(&self.output, false).map_err(|cause| format!("output: {cause}"))
    }

    fn check_value(&self, value: &Value, has_item: bool) -> Result<(), String> {
        for expression in expressions(value)? {
            expression.check(has_item)?;
            let mut read = expression.steps();
            if let Some(unknown) = read.find(|name| self.ids().all(|id| id != *name)) {
                let ids = listed(self.ids());
                return Err(format!("there is no step `{unknown}` (steps: {ids})"));
            }
        }
        Ok(())
    }

    /// Peels off steps that wait for none of the rest, or that none of the rest waits for. What
    /// remains is a cycle.
    fn check_order(&self) -> Result<(), String> {
        let steps = self.steps.iter();
        let mut rest: Vec<_> =
            steps.map(|step| (step.id.as_str(), self.dependencies(step))).collect();
        while let Some(free) = rest.iter().position(|(id, reads)| {
            rest.iter().all(|(other, _)| !reads.contains(other))
                || rest.iter().all(|(_, others)| !others.contains(id))
        }) {
            rest.remove(free);
        }
        match rest.as_slice() {
            [] => Ok(()),
            [(id, _)] => Err(format!("step `{id}` reads its own result")),
            _ => Err(format!(
                "these steps wait for each other: {}",
                listed(rest.iter().map(|(id, _)| *id))
            )),
        }
    }
}

fn check_version(version: Option<&Value>) -> Result<(), String> {
    match version.map_or(Some(VERSION), Value::as_u64) {
        Some(VERSION) => Ok(()),
        Some(newer) if newer > VERSION => Err(format!(
            "the flow has version {newer}, and this evolve reads version {VERSION}; upgrade evolve"
        )),
        _ => Err(format!("`version` must be the number {VERSION}, or left out")),
    }
}

fn check_may_be_list(items: &Value) -> Result<(), String> {
    match items {
        Value::Array(_) => Ok(()),
        Value::String(text) if matches!(template::parse(text)?[..], [Part::Expression(_)]) => {
            Ok(())
        }
        _ => Err("must be a list, or one expression such as `{{ steps.links }}`".to_owned()),
    }
}

fn is_identifier(name: &str) -> bool {
    (1..=64).contains(&name.len())
        && !name.starts_with(|first: char| first.is_ascii_digit())
        && name.bytes().all(super::syntax::is_word)
}

/// Every expression in the strings of `value`, at any depth.
fn expressions(value: &Value) -> Result<Vec<Expression<'_>>, String> {
    let mut found = Vec::new();
    let mut pending = vec![value];
    while let Some(value) = pending.pop() {
        match value {
            Value::String(text) => {
                found.extend(template::parse(text)?.into_iter().filter_map(Part::expression));
            }
            Value::Array(items) => pending.extend(items.iter().rev()),
            Value::Object(entries) => {
                if let Some(key) = entries.keys().find(|key| key.contains("{{")) {
                    return Err(format!(
                        "the key `{}` cannot hold an expression",
                        one_line(key, 80)
                    ));
                }
                pending.extend(entries.values().rev());
            }
            _ => {}
        }
    }
    Ok(found)
}
