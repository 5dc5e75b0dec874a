//! `evolve run` on data with a long tail: unlabelled inputs, probes, edits, labels and fits.

mod building;
mod diagnosing;
mod effort;
mod fitting;
mod unlabelled;

use serde_json::{Value, json};

use crate::support::script::plan;
use crate::support::{Prompt, Workspace};

/// The Planner asks for `tool`, and says that the family has a long tail.
fn long_tailed_plan(tool: &str) -> String {
    let mut reply: Value = serde_json::from_str(&plan(tool)).unwrap();
    reply["long_tail"] = json!(true);
    reply.to_string()
}

fn edit(search: &str, replace: &str) -> String {
    format!("```\n<<<<<<< SEARCH\n{search}\n=======\n{replace}\n>>>>>>> REPLACE\n```\n")
}

fn probe(code: &str) -> String {
    format!("```python probe\n{code}\n```\n")
}

/// The Labeller's reply, with `answer` for each text that it is asked about.
fn labels(prompt: &Prompt, answer: impl Fn(&str) -> Value) -> String {
    let asked = prompt.user.split("# Inputs to answer").nth(1).unwrap();
    let texts = asked.lines().filter_map(|line| line.strip_prefix("input (JSON): "));
    let answers = texts.map(|text| answer(&serde_json::from_str::<String>(text).unwrap()));
    let numbered: serde_json::Map<_, _> =
        (1..).map(|number: u32| number.to_string()).zip(answers).collect();
    json!({"answers": numbered}).to_string()
}

impl Workspace {
    /// Writes `pool.jsonl`, for a family that [`Workspace::write_family`] wrote.
    fn write_pool(&self, family: &str, texts: impl IntoIterator<Item = String>) {
        let task = |text| json!({"instruction": format!("Do the {family}"), "input": text});
        self.write_lines("pool.jsonl", texts.into_iter().map(task));
    }

    /// The report of the only family of a run.
    #[track_caller]
    fn learn(&self, options: &str, status: i32) -> Value {
        self.run(format!("run --json {options}").trim()).exits(status).json()["families"][0].take()
    }

    fn read_json(&self, path: &str) -> Value {
        serde_json::from_str(&self.read(path)).unwrap()
    }
}
