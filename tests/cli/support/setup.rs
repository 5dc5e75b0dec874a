//! Furnishes a scratch workspace with a model, settings, tools and tasks.

use serde_json::{Value, json};

use super::script::{shouting, source};
use super::{Ran, ScriptedModel, Workspace};

impl Workspace {
    pub fn with_model(model: &ScriptedModel) -> Self {
        let workspace = Self::new();
        workspace.write("evolve.toml", model.settings());
        workspace
    }

    /// With the library that `model` grows for [`shouting`].
    pub fn grown(model: &ScriptedModel) -> Self {
        let workspace = Self::with_model(model);
        workspace.write_family("shouting", shouting());
        workspace.run("run").exits(0);
        workspace
    }

    pub fn add_settings(&self, tables: &str) {
        let before = std::fs::read_to_string(self.path("evolve.toml")).unwrap_or_default();
        self.write("evolve.toml", format!("{before}{tables}\n"));
    }

    /// Writes a tool that takes `text`, as a person would.
    pub fn write_tool(&self, name: &str, body: &str) -> &Self {
        self.write(&format!("tools/{name}.py"), source(name, body))
    }

    pub fn call(&self, tool: &str, text: &str) -> Ran {
        self.evolve(&["tools", "call", tool, "--args", &json!({ "text": text }).to_string()])
    }

    /// Writes `tasks/FAMILY.jsonl`, with the ids `FAMILY-N`, from pairs of an input and its gold.
    pub fn write_family(&self, family: &str, pairs: impl IntoIterator<Item = (Value, Value)>) {
        let task = |(number, (input, gold))| {
            json!({
                "task_id": format!("{family}-{number}"), "family": family,
                "instruction": format!("Do the {family}"), "input": input, "gold_output": gold,
            })
        };
        self.write_lines(&format!("tasks/{family}.jsonl"), pairs.into_iter().enumerate().map(task));
    }
}
