//! The library as a function-calling client sees it, in which a flow is one more tool.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::capability::asks_model;
use crate::digest::fingerprint;
use crate::flow::{Flow, Question};
use crate::library::{Library, Tool};
use crate::model::ToolSpec;
use crate::sandbox::task_file_path;
use crate::text::head_and_tail;

// No tool's name has a hyphen, so these are never taken.
const FLOW_PREFIX: &str = "flow-";
const LONGEST_NAME: usize = 64;
const DESCRIPTION_BYTES: usize = 1000;

pub struct Function {
    pub spec: ToolSpec,
    /// Set if it is a family's flow.
    pub family: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FlowArguments {
    instruction: Option<String>,
    input: Value,
    files: Option<Vec<String>>,
}

/// The tools, capabilities and flows that are permitted.
pub fn all(library: &Library) -> Vec<Function> {
    let tool = |tool: &Tool| Function {
        spec: spec(&tool.name, &tool.record.description, tool.record.schema.clone()),
        family: None,
    };
    let flows = library.flows().filter(|(_, flow)| can_run(library, flow));
    let flows = flows.map(|(family, flow)| Function {
        spec: flow_spec(library, family, flow),
        family: Some(family.to_owned()),
    });
    library.permitted().map(tool).chain(flows).collect()
}

impl FlowArguments {
    /// Unless the arguments choose among them, the flow reads all the `attached` files.
    pub fn question<'name>(&self, attached: impl Iterator<Item = &'name String>) -> Question<'_> {
        let attached = || attached.map(|name| task_file_path(name)).collect();
        Question {
            // As in a task file, a lone text input is also the instruction.
            instruction: self.instruction.as_deref().or(self.input.as_str()).unwrap_or_default(),
            input: &self.input,
            files: self.files.clone().unwrap_or_else(attached),
        }
    }
}

fn can_run(library: &Library, flow: &Flow) -> bool {
    let mut reached = library.reach(flow.tools()).into_iter();
    reached.all(|name| library.get(name).is_some()) && library.check_permitted(flow.tools()).is_ok()
}

fn flow_spec(library: &Library, family: &str, flow: &Flow) -> ToolSpec {
    let status = library.verdict(family).map(|verdict| verdict.status().to_string());
    let status = status.as_deref().unwrap_or("unverified");
    let mark = if asks_model(library, family) { "; it asks a model" } else { "" };
    let example = library.family(family).and_then(|record| record.instructions.first());
    let example = example.map(|text| format!(" An instruction is like: {text}"));
    let description = format!(
        "Solves a task of the family `{family}` ({status}{mark}).{}\nIts steps show what it reads: {}",
        example.unwrap_or_default(),
        json!(flow.steps),
    );
    let schema = json!({"type": "object", "additionalProperties": false, "properties": {
        "instruction": {"type": "string"},
        "input": {"description": "Any JSON value"},
        "files": {"type": "array", "items": {"type": "string"}, "description": "Attached files"},
    }});
    spec(&flow_name(family), &description, schema)
}

/// A family may have any letters in its name, and a provider's tool may not.
pub fn flow_name(family: &str) -> String {
    let is_plain = |letter: &char| letter.is_ascii_alphanumeric() || matches!(letter, '_' | '-');
    let name = format!("{FLOW_PREFIX}{family}");
    if name.len() <= LONGEST_NAME && name.chars().all(|letter| is_plain(&letter)) {
        return name;
    }
    let digest = fingerprint([family]);
    let kept = name.chars().filter(is_plain).take(LONGEST_NAME - digest.len());
    kept.chain(digest.chars()).collect()
}

pub fn spec(name: &str, description: &str, schema: Value) -> ToolSpec {
    ToolSpec {
        name: name.to_owned(),
        description: head_and_tail(description, DESCRIPTION_BYTES).into_owned(),
        schema,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_family_has_a_name_of_its_own_that_providers_accept() {
        assert_eq!(flow_name("invoice_totals"), "flow-invoice_totals");
        assert_ne!(flow_name("发票"), flow_name("收据"));
        assert!(flow_name("发票").is_ascii());
        assert_eq!(flow_name(&"a".repeat(80)).len(), LONGEST_NAME);
    }
}
