//! Pieces from which tests script the replies of the Planner, the Builder and the Diagnoser.

use serde_json::{Value, json};

use super::{Prompt, ScriptedModel};

impl Prompt {
    /// `Planner`, `Tool Builder`, `Diagnoser`, `Judge` or `Sorter`.
    pub fn role(&self) -> &str {
        let role = self.system.strip_prefix("You are the ").unwrap();
        role.split('.').next().unwrap()
    }

    /// Whether any part of the request holds `text`.
    pub fn holds(&self, text: &str) -> bool {
        self.body.to_string().contains(text)
    }

    /// The ids of the examples that it shows.
    pub fn examples(&self) -> Vec<&str> {
        let lines = self.user.lines();
        lines.filter_map(|line| line.strip_prefix("## Example ")).collect()
    }
}

impl ScriptedModel {
    pub fn roles(&self) -> Vec<String> {
        self.prompts().iter().map(|prompt| prompt.role().to_owned()).collect()
    }
}

/// A flow that hands the input to `tool` as `text`.
pub fn flow(tool: &str) -> Value {
    let step = json!({"id": "only", "tool": tool, "args": {"text": "{{ input }}"}});
    json!({"steps": [step], "output": "{{ steps.only }}"})
}

/// The Planner asks for `tool` to be written or extended.
pub fn plan(tool: &str) -> String {
    json!({"flow": flow(tool), "tools": [{"name": tool, "purpose": "As the examples show."}]})
        .to_string()
}

/// The source of a tool that takes `text`.
pub fn source(tool: &str, body: &str) -> String {
    let body = body.replace('\n', "\n    ");
    format!("def {tool}(text: str):\n    \"\"\"Do the job.\"\"\"\n    {body}\n")
}

/// The Builder writes `tool`, with one test that asserts `check`.
pub fn code(tool: &str, body: &str, check: &str) -> String {
    let tests = format!("from tools.{tool} import {tool}\n\ndef test_it():\n    assert {check}\n");
    format!("Here it is.\n```python\n{}```\n```python\n{tests}```", source(tool, body))
}

pub fn repair(tool: &str, advice: &str) -> String {
    json!({"cause": "A case is missed.", "action": "repair", "tool": tool, "advice": advice})
        .to_string()
}

pub fn give_up() -> String {
    json!({"cause": "No idea.", "action": "give_up"}).to_string()
}

/// Twenty texts, each with itself in capitals as gold.
pub fn shouting() -> Vec<(Value, Value)> {
    let pair = |number| (json!(format!("word {number}")), json!(format!("WORD {number}")));
    (0..20).map(pair).collect()
}

/// Solves [`shouting`] at the first attempt.
pub fn shouter(prompt: &Prompt) -> String {
    match prompt.role() {
        "Planner" => plan("shout"),
        "Tool Builder" => code("shout", "return text.upper()", "shout('a') == 'A'"),
        role => panic!("the {role} was not expected"),
    }
}

/// The Planner asks for `tool`, and says that the family has a long tail.
pub fn long_tailed_plan(tool: &str) -> String {
    let mut reply: Value = serde_json::from_str(&plan(tool)).unwrap();
    reply["long_tail"] = json!(true);
    reply.to_string()
}

impl Prompt {
    /// The texts that the Labeller or the Resolver is asked about.
    pub fn inputs(&self) -> Vec<String> {
        let asked = self.user.split("# Inputs to answer").nth(1).unwrap_or_default();
        let texts = asked.lines().filter_map(|line| line.strip_prefix("input (JSON): "));
        texts.map(|text| serde_json::from_str(text).unwrap()).collect()
    }
}

/// The reply of the Labeller or the Resolver, with `answer` for each text that it is asked about.
pub fn labels(prompt: &Prompt, answer: impl Fn(&str) -> Value) -> String {
    let answers = prompt.inputs().into_iter().map(|text| answer(&text));
    let numbered: serde_json::Map<_, _> =
        (1..).map(|number: u32| number.to_string()).zip(answers).collect();
    json!({"answers": numbered}).to_string()
}
