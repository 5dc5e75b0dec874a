//! `evolve run` on data with a long tail: unlabelled inputs, probes, edits, labels and fits.

mod building;
mod diagnosing;
mod effort;
mod fitting;
mod unlabelled;

use serde_json::{Value, json};

use crate::support::Workspace;

fn edit(search: &str, replace: &str) -> String {
    format!("```\n<<<<<<< SEARCH\n{search}\n=======\n{replace}\n>>>>>>> REPLACE\n```\n")
}

fn probe(code: &str) -> String {
    format!("```python probe\n{code}\n```\n")
}

impl Workspace {
    /// Writes `pool.jsonl`, for a family that [`Workspace::write_family`] wrote.
    pub fn write_pool(&self, family: &str, texts: impl IntoIterator<Item = String>) {
        let task = |text| json!({"instruction": format!("Do the {family}"), "input": text});
        self.write_lines("pool.jsonl", texts.into_iter().map(task));
    }

    /// The report of the only family of a run.
    #[track_caller]
    pub fn learn(&self, options: &str, status: i32) -> Value {
        self.run(format!("run --json {options}").trim()).exits(status).json()["families"][0].take()
    }

    pub fn read_json(&self, path: &str) -> Value {
        serde_json::from_str(&self.read(path)).unwrap()
    }
}
