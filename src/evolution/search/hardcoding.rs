//! Tells a table of answers from a vocabulary.
//!
//! This catches the plain ways to copy answers into code, early enough to tell the model. The gate
//! catches the rest: a disguised table fails every example that it was not written from.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::examples::Examples;
use crate::flow::Flow;
use crate::sandbox::{TableEntry, task_file_path};
use crate::task::{Task, answer_leaves, leaves, score};

const COMPUTE_IT: &str = "Compute the answer from the input: it will be checked on other examples";

/// Refuses a tool that maps examples to their answers.
pub fn check_tables(tables: &[Vec<TableEntry>], examples: &Examples) -> Result<(), String> {
    let (visible, mut seen) = (examples.visible_with_labels(), examples.seen());
    seen.extend(examples.labels.tasks());
    match tables.iter().find_map(|table| copied_entry(table, &visible, &seen)) {
        Some(TableEntry { line, .. }) => {
            Err(format!("line {line} looks an example's answer up in a table. {COMPUTE_IT}."))
        }
        None => Ok(()),
    }
}

/// Refuses a flow that ignores its task, or that holds examples beside their answers.
pub fn check_flow(flow: &Flow, examples: &Examples) -> Result<(), String> {
    if !flow.reads_task() {
        return Err(format!(
            "the output depends on no `instruction`, `input` or `files`. {COMPUTE_IT}"
        ));
    }
    let arguments = flow.steps.iter().map(|step| json!([step.args, step.for_each]));
    let text = json!([arguments.collect::<Vec<_>>(), flow.output]).to_string();
    let is_quoted = |value: &String| {
        let quoted = [json!(value).to_string(), format!("'{value}'"), format!("\\\"{value}\\\"")];
        value.len() > 2 && quoted.iter().any(|form| text.contains(form))
    };
    let is_copied = |task: &&&Task| {
        let (questions, answers) = (whole_inputs(task), answer_leaves(task));
        answers.iter().any(|answer| !questions.contains(answer) && text.contains(answer))
            && questions.iter().any(is_quoted)
            && !seen_elsewhere(task, &examples.seen(), is_quoted)
    };
    let visible = examples.visible();
    if visible.iter().filter(is_copied).count() >= visible.len().clamp(1, 2) {
        return Err(format!("the flow holds examples beside their answers. {COMPUTE_IT}"));
    }
    Ok(())
}

/// Whether every quoted input of `task` is one that other examples have too, as a setting is.
fn seen_elsewhere(task: &Task, seen: &[&Task], is_quoted: impl Fn(&String) -> bool) -> bool {
    let others = || seen.iter().filter(|other| other.key() != task.key());
    let mut quoted = whole_inputs(task).into_iter().filter(is_quoted);
    quoted.all(|value| others().any(|other| whole_inputs(other).contains(&value)))
}

/// The entry that gives a table away, if it is a table of answers.
fn copied_entry<'table>(
    table: &'table [TableEntry],
    visible: &[&Task],
    seen: &[&Task],
) -> Option<&'table TableEntry> {
    let mut suspects = Vec::new();
    let mut covered = BTreeSet::new();
    for entry in table {
        for task in visible.iter().filter(|task| is_answer(&entry.value, task)) {
            match evidence(entry, task, seen) {
                Evidence::Proof => return Some(entry),
                Evidence::Hint if covered.insert(task.key()) => suspects.push(entry),
                Evidence::Hint | Evidence::None => {}
            }
        }
    }
    // A vocabulary goes well beyond the examples. A table of answers has little else.
    let is_mostly_examples = suspects.len() >= 2 && suspects.len() * 4 >= table.len() * 3;
    suspects.first().copied().filter(|_| is_mostly_examples)
}

enum Evidence {
    None,
    /// The key singles the example out, as a word in a vocabulary also might.
    Hint,
    /// No general rule would hold this entry.
    Proof,
}

/// How strongly an entry, whose value is the answer to `task`, points at that very example.
fn evidence(entry: &TableEntry, task: &Task, seen: &[&Task]) -> Evidence {
    if entry.keys.is_empty() {
        return Evidence::Proof;
    }
    let answer = leaves(&entry.value).join(" ").to_lowercase();
    let others: Vec<_> = seen.iter().filter(|other| other.key() != task.key()).collect();
    let is_category = others.iter().any(|other| is_answer(&entry.value, other));
    let inputs = whole_inputs(task);
    let mut evidence = Evidence::None;
    for key in entry.keys.iter().flat_map(leaves) {
        let is_shared = others.iter().any(|other| whole_inputs(other).contains(&key));
        let is_whole = inputs.iter().any(|input| input.trim().eq_ignore_ascii_case(key.trim()));
        // `"canon": "Canon"` only mends a spelling.
        if is_shared || !is_whole && key.to_lowercase() == answer {
            continue;
        }
        let is_hash = key.len() >= 16 && key.chars().all(|digit| digit.is_ascii_hexdigit());
        let is_sentence = key.len() >= 30 && key.split_whitespace().count() >= 5;
        let is_record = key.len() >= 6 && key.contains(|digit: char| digit.is_ascii_digit());
        if is_whole && (is_sentence || is_record) {
            return Evidence::Proof;
        } else if is_whole || is_hash || !is_category && key.len() >= 3 && holds(task, &key) {
            evidence = Evidence::Hint;
        }
    }
    evidence
}

fn is_answer(value: &Value, task: &Task) -> bool {
    task.gold.as_ref().is_some_and(|gold| score(value, gold).passed)
}

/// Each value by which a tool could recognise the task outright.
fn whole_inputs(task: &Task) -> Vec<String> {
    let names = task.files.iter().flat_map(|file| {
        let last = file.name.rsplit('/').next().unwrap_or_default();
        [task_file_path(&file.name), last.to_owned()]
    });
    let values = leaves(&task.input).into_iter().chain([task.instruction.clone()]);
    values.chain(names).filter(|value| !value.is_empty()).collect()
}

fn holds(task: &Task, text: &str) -> bool {
    let mut contents = task.files.iter().filter_map(|file| file.read().ok());
    whole_inputs(task).iter().any(|input| input.contains(text))
        || contents.any(|content| String::from_utf8_lossy(&content).contains(text))
}
