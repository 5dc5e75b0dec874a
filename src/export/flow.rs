//! Writes a flow as a Python module with one function, `solve`.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::expression::python;
use super::fill;
use crate::flow::{Flow, Step};
use crate::library::{Library, Tool};

pub fn module_name(family: &str) -> String {
    let name = family.to_lowercase().replace(|next: char| !next.is_ascii_alphanumeric(), "_");
    if name.starts_with(|first: char| first.is_ascii_alphabetic()) {
        name
    } else {
        format!("family_{name}")
    }
}

/// The module's source, or why there can be none.
pub fn module(library: &Library, flow: &Flow) -> Result<String, String> {
    let (mut done, mut steps) = (BTreeSet::new(), Vec::new());
    // A flow lists its steps in any order, and has no cycle.
    while let Some(step) = flow
        .steps
        .iter()
        .find(|step| !done.contains(step.id.as_str()) && flow.dependencies(step).is_subset(&done))
    {
        done.insert(step.id.as_str());
        steps.push(json!({"id": step.id, "code": call(library, step)?}));
    }
    let tools = flow.tools().into_iter().filter_map(|name| library.get(name));
    let modules: Vec<_> = tools.map(Tool::module).collect();
    let values = json!({"modules": modules, "steps": steps, "output": python(&flow.output)?});
    fill(include_str!("templates/flow.py.jinja"), &values).map_err(|error| error.message)
}

fn call(library: &Library, step: &Step) -> Result<String, String> {
    let tool = library.tool(&step.tool).map_err(|error| error.message)?;
    let arguments = python(&Value::Object(step.args.clone()))?;
    let call = format!("runtime.call({}.{}, {arguments})", tool.module(), tool.record.entry);
    match &step.for_each {
        Some(items) => Ok(format!("[{call} for item in {}]", python(items)?)),
        None => Ok(call),
    }
}
