//! Confidence, `apply --escalate` and `--learn`, on a family of shops and their towns.
//!
//! The examples have the shops 0 and 1. The flow and one rival know a shop only from a label, and the
//! other rival works its town out, except for a shop with `x` in its line.

mod confidence;
mod escalating;
mod learning;

use serde_json::{Value, json};

use crate::support::script::{give_up, labels, long_tailed_plan};
use crate::support::{Prompt, ScriptedModel, Workspace};

const FITTING: &str = r#"import json
import warnings
from pathlib import Path


def fit_examples(examples: list[dict]) -> dict:
    return {row["input"].split()[0]: row["answer"]["town"] for row in examples}


def _answer(text):
    path = Path(__file__).with_suffix(".fitted.json")
    towns = json.loads(path.read_text()) if path.exists() else {}
    shop, _, sale, *_ = text.split()
    if shop not in towns:
        warnings.warn("guess: town: the shop is new")
    return {"town": towns.get(shop, "Town 0"), "sale": sale}
"#;

const RULES: &str = r#"def _answer(text):
    shop, _, sale, *_ = text.split()
    return {"town": "Town 77" if "x" in text else "Town " + shop[4:], "sale": sale}
"#;

/// The right answer.
fn truth(text: &str) -> Value {
    let words: Vec<_> = text.split(' ').collect();
    json!({"town": format!("Town {}", &words[0][4..]), "sale": words[2]})
}

fn file(name: &str, helpers: &str, parameters: &str, body: &str) -> String {
    format!(
        "```python\n{helpers}\n\ndef {name}({parameters}):\n    \"\"\"Reads a sale.\"\"\"\n    {body}\n```\n\
         ```python\nfrom tools.{name} import {name}\n\ndef test_it():\n    assert {name}\n```\n"
    )
}

/// A model that is right about every row.
fn script(prompt: &Prompt) -> String {
    let job = prompt.user.lines().nth(2).unwrap_or_default();
    let rival = |name, helpers| file(name, helpers, "task: dict", "return _answer(task['input'])");
    match prompt.role() {
        "Planner" => long_tailed_plan("sale"),
        "Diagnoser" => give_up(),
        "Labeller" | "Resolver" => labels(prompt, truth),
        _ if job.contains("sale_learned") => rival("sale_learned", FITTING),
        _ if job.contains("sale_rules") => rival("sale_rules", RULES),
        _ if job.contains("sale_invariants") => {
            let body = "return ['sale: is not in the input'] * (answer['sale'] not in task['input']) \
                        + ['sale: is no number'] * (not answer['sale'].isdigit()) + ['town: always']";
            file("sale_invariants", "", "task: dict, answer", body)
        }
        _ => file("sale", FITTING, "text: str", "return _answer(text)"),
    }
}

/// With the library that [`script`] grows, and then with `model` in its place.
fn grown(model: &ScriptedModel) -> Workspace {
    let builder = ScriptedModel::start(script);
    let workspace = Workspace::with_model(&builder);
    let texts = (0..20).map(|number| format!("shop{} sale {number}", number % 2));
    workspace.write_family("sales", texts.map(|text| (json!(text), truth(&text))));
    workspace.run("run").exits(0);
    workspace.write("evolve.toml", model.settings());
    workspace
}

/// Writes `rows.jsonl`, with no gold.
fn write_rows<Text: AsRef<str>>(workspace: &Workspace, texts: impl IntoIterator<Item = Text>) {
    let task = |text: Text| json!({"family": "sales", "instruction": "Do the sales", "input": text.as_ref()});
    workspace.write_lines("rows.jsonl", texts.into_iter().map(task));
}

#[track_caller]
fn apply(workspace: &Workspace, options: &str) -> Vec<Value> {
    workspace.run(format!("apply rows.jsonl --json {options}").trim()).exits(0).json_lines()
}

fn column(rows: &[Value], name: &str) -> Value {
    rows.iter().map(|row| row[name].clone()).collect()
}

/// The rows that the Resolver was asked about, without the examples that test it.
fn asked(model: &ScriptedModel) -> Vec<String> {
    let prompts = model.prompts().into_iter().filter(|prompt| prompt.role() == "Resolver");
    let is_example = |text: &String| text.starts_with("shop0 ") || text.starts_with("shop1 ");
    prompts.flat_map(|prompt| prompt.inputs()).filter(|text| !is_example(text)).collect()
}
