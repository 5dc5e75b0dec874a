//! Task files in every format, and the numbers and words of answers.

#![expect(clippy::unwrap_used, reason = "a target fails by panicking")]

#[path = "workbook.rs"]
mod workbook;

use std::fs;

use serde_json::{Value, json};

use super::{Gold, Layout, Method, Task, family_name, score, slug};
use crate::error::{Fault, Result};
use crate::workspace::Workspace;

pub fn json(bytes: &[u8]) {
    check("tasks.json", bytes);
}

pub fn yaml(bytes: &[u8]) {
    check("tasks.yaml", bytes);
}

pub fn csv(bytes: &[u8]) {
    check("tasks.csv", bytes);
}

/// The content alone gives the format and the encoding.
pub fn unnamed(bytes: &[u8]) {
    check("tasks", bytes);
}

/// The input is a workbook, or the rows of its sheet: a change inside an archive breaks a checksum.
pub fn xlsx(bytes: &[u8]) {
    check(
        "tasks.xlsx",
        &if bytes.starts_with(b"PK") { bytes.to_vec() } else { workbook::around(bytes) },
    );
}

/// A file is refused as bad input with its place and a hint, or its tasks survive a trip through JSON.
fn check(name: &str, bytes: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let workspace = Workspace::open(folder.path()).unwrap();
    let read = |name: &str, bytes: &[u8]| -> Result<Vec<Task>> {
        let path = folder.path().join(name);
        fs::write(&path, bytes).unwrap();
        super::read(&workspace, path, &Layout::default())
    };
    let tasks = match read(name, bytes) {
        Ok(tasks) => tasks,
        Err(error) => {
            assert!(
                error.fault == Fault::Input && error.message.contains(name) && error.hint.is_some(),
                "{error:?}"
            );
            return;
        }
    };
    let inputs = |tasks: Vec<Task>| tasks.into_iter().map(|task| task.input).collect::<Vec<_>>();
    let inputs_read = inputs(tasks);
    let again: Value =
        inputs_read.iter().map(|input| json!({"instruction": "i", "input": input})).collect();
    assert_eq!(read("again.json", again.to_string().as_bytes()).map(inputs), Ok(inputs_read));
}

/// The input is two numbers. Nearness is symmetric, and equal numbers are equal as floats.
pub fn numbers(text: &str) {
    let Some((one, other)) = text.split_once(' ') else { return };
    let near = |output: &str, gold: &str| {
        passes(&output.into(), &gold.into(), Method::NumericMatch { tolerance: 0.5 })
    };
    assert_eq!(near(one, other), near(other, one));
    if let Ok(number @ Value::Number(_)) = serde_json::from_str(one)
        && passes(&other.into(), &number, Method::ExactMatch)
    {
        assert_eq!(other.trim().parse().ok(), number.as_f64());
    }
}

/// Any text has all of its own keywords, and gives a valid name of a family.
pub fn words(text: &str) {
    assert!(passes(&text.into(), &text.into(), Method::PartialMatch { threshold: 1.0 }));
    assert_eq!(family_name(&slug(text)), Ok(slug(text)));
    assert!(crate::terms::terms(text).iter().all(|term| !term.contains(' ')));
}

fn passes(output: &Value, gold: &Value, method: Method) -> bool {
    let score = score(output, &Gold::new(vec![gold.clone()], method));
    assert!((0.0..=1.0).contains(&score.value));
    score.passed
}
