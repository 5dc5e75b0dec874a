//! A library that improves with use: refactoring, versions, memory, repair and working by hand.

mod agents;
mod manual;
mod memory;
mod merging;
mod repair;
mod status;
mod versions;

use serde_json::{Value, json};

use crate::support::Workspace;

/// Twenty examples, from how the Nth input and answer are written.
fn pairs(input: &str, gold: &str) -> Vec<(Value, Value)> {
    let fill = |pattern: &str, number: usize| json!(pattern.replace("{}", &number.to_string()));
    (0..20).map(|number| (fill(input, number), fill(gold, number))).collect()
}

fn tool_names(workspace: &Workspace, options: &[&str]) -> Vec<String> {
    let listed =
        workspace.evolve(&[&["tools", "list", "--json"], options].concat()).exits(0).json();
    let name = |tool: &Value| tool["name"].as_str().unwrap().to_owned();
    listed.as_array().unwrap().iter().map(name).collect()
}
