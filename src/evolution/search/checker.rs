//! The Capability Checker: what a flow can use as it is, and what must be written. No model call.

use serde::{Deserialize, Serialize};

use crate::flow::{Flow, Step};
use crate::library::{Library, check_name};

const MOST_TOOLS_IN_A_PLAN: usize = 8;

/// A tool to build or, if the library has the name, to extend.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Requirement {
    pub name: String,
    #[serde(default)]
    pub signature: String,
    #[serde(alias = "description")]
    pub purpose: String,
}

/// Checks a plan against the library, and puts its requirements in the order to build them:
/// tools that only other tools import, then each step's tool after those that feed it.
pub fn gaps(
    flow: &Flow,
    mut requirements: Vec<Requirement>,
    library: &Library,
    may_rewrite: impl Fn(&str) -> Result<(), String>,
) -> Result<Vec<Requirement>, String> {
    if requirements.len() > MOST_TOOLS_IN_A_PLAN {
        return Err(format!("a plan may ask for at most {MOST_TOOLS_IN_A_PLAN} tools"));
    }
    for (index, Requirement { name, .. }) in requirements.iter().enumerate() {
        check_name(name)?;
        library.check_permitted([name.as_str()])?;
        if requirements[..index].iter().any(|other| other.name.eq_ignore_ascii_case(name)) {
            return Err(format!("`{name}` is under `tools` twice"));
        } else if library.owns(name) {
            may_rewrite(name)?;
        } else if library.is_taken(name) || library.get(name).is_some() {
            return Err(format!("the name `{name}` is taken; choose another"));
        }
    }
    let is_required = |step: &&Step| requirements.iter().any(|needed| needed.name == step.tool);
    for step in flow.steps.iter().filter(|step| !is_required(step)) {
        let Some(tool) = library.get(&step.tool) else {
            return Err(format!("`{}` is neither in the library nor under `tools`", step.tool));
        };
        library.check_permitted([step.tool.as_str()])?;
        tool.check_call(step)?;
    }
    let order = in_order(flow);
    requirements.sort_by_key(|needed| order.iter().position(|step| step.tool == needed.name));
    Ok(requirements)
}

fn in_order(flow: &Flow) -> Vec<&Step> {
    let mut waiting: Vec<_> = flow.steps.iter().collect();
    let mut ordered: Vec<&Step> = Vec::new();
    while let Some(ready) = waiting.iter().position(|step| {
        let mut needs = flow.dependencies(step).into_iter();
        needs.all(|id| ordered.iter().any(|done| done.id == id))
    }) {
        ordered.push(waiting.remove(ready));
    }
    ordered
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn check(names: &[&str]) -> Result<Vec<String>, String> {
        let steps = json!([
            {"id": "second", "tool": "add_up", "args": {"rows": "{{ steps.first }}"}},
            {"id": "first", "tool": "read_rows", "args": {"text": "{{ input }}"}},
        ]);
        let flow =
            Flow::from_json(json!({"steps": steps, "output": "{{ steps.second }}"})).unwrap();
        let requirement =
            |name| serde_json::from_value(json!({"name": name, "purpose": ""})).unwrap();
        let requirements = names.iter().map(requirement).collect();
        let gaps = gaps(&flow, requirements, &Library::default(), |_| Ok(()))?;
        Ok(gaps.into_iter().map(|gap| gap.name).collect())
    }

    #[test]
    fn tools_are_built_after_those_that_feed_them() {
        let order = check(&["add_up", "read_rows", "parse_cell"]).unwrap();
        assert_eq!(order, ["parse_cell", "read_rows", "add_up"]);
    }

    #[test]
    fn a_step_needs_a_tool_or_a_requirement() {
        let problem = check(&["add_up"]).unwrap_err();
        assert_eq!(problem, "`read_rows` is neither in the library nor under `tools`");
    }

    #[test]
    fn a_name_cannot_be_a_path() {
        assert!(check(&["../add_up"]).unwrap_err().contains("cannot name a tool"));
    }
}
