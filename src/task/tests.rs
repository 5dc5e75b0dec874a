//! What reading gives. The errors that a user meets are tested through the binary.

use std::fs;
use std::path::PathBuf;

use proptest::prelude::*;
use serde_json::json;
use tempfile::TempDir;

use super::*;
use crate::error::Result;
use crate::properties::{any_json, seeded};
use crate::workspace::Workspace;

/// Writes the files in a scratch folder whose `work` is the workspace, and reads `work/tasks`.
fn read_files(files: &[(&str, &str)]) -> (TempDir, Result<Vec<Task>>) {
    let scratch = TempDir::new().unwrap();
    let root = scratch.path().join("work");
    fs::create_dir_all(root.join("tasks")).unwrap();
    for (name, content) in files {
        let path = root.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    let workspace = Workspace::open(&root).unwrap();
    let tasks = read(&workspace, workspace.tasks_folder(), &Layout::default());
    (scratch, tasks)
}

fn read_text(text: &str) -> Vec<Task> {
    read_files(&[("tasks/sums.json", text)]).1.unwrap()
}

/// The instruction, the input and the gold of a single task.
fn parts(text: &str) -> Value {
    let task = read_text(text).remove(0);
    json!([task.instruction, task.input, task.gold.map(|gold| gold.any_of)])
}

#[test]
fn every_layout_gives_the_same_tasks_with_their_own_lines() {
    for (layout, lines) in [
        ("A\nB\n", [1, 2]),
        ("\nA,\n\n\u{feff}B", [2, 4]),
        ("[A, B]", [1, 1]),
        ("[\nA,\nB\n]", [2, 3]),
        ("[A]\n[]\n[B]", [1, 3]),
        ("{\"canary\": [1],\n\"examples\": [\nA,\nB], \"z\": {}}", [3, 4]),
        ("{\"tasks\": [A,\r\nB]}", [1, 2]),
    ] {
        let text = layout.replace('A', r#"{"input": "]"}"#).replace('B', r#"{"input":2}"#);
        let tasks = read_text(&text).into_iter();
        let found: Vec<Value> =
            tasks.map(|task| json!([task.id, task.input, task.place.line])).collect();
        let expected = [json!(["sums-1", "]", lines[0]]), json!(["sums-2", 2, lines[1]])];
        assert_eq!(found, expected, "{text}");
    }
}

#[test]
fn common_spellings_are_understood_and_unknown_fields_are_dropped() {
    for (text, expected) in [
        (r#"{"question": "q", "answer": 1}"#, json!(["q", null, [1]])),
        (r#"{"Prompt": "q", "goldOutput": null}"#, json!(["q", null, [null]])),
        (r#"{"input": "q", "target": 1, "expected": 1}"#, json!(["q", "q", [1]])),
        (r#"{"input": [1], "solution": 2, "_answer": 2}"#, json!(["", [1], null])),
        (r#"{"instruction": "i", "question": "q"}"#, json!(["i", "q", null])),
        (r#"{"instruction": "i", "input": "", "output": 1}"#, json!(["i", "", [1]])),
        (r#"{"input": 0, "output": 1, "gold": 2}"#, json!(["", 0, [2]])),
        (r#"{"input": 0, "gold": 2, "gold_any_of": [1, 2]}"#, json!(["", 0, [1, 2]])),
        (r#"{"input": 0, "examples": [{"input": 1}]}"#, json!(["", 0, null])),
        (r#"{"instruction": "i", "tasks": [{"input": "q"}]}"#, json!(["i", "q", null])),
    ] {
        assert_eq!(parts(text), expected, "{text}");
    }
}

#[test]
fn fields_beside_a_list_are_defaults() {
    let tasks = read_text(
        r#"{"id": "all", "family": "Sums", "eval_method": "numeric_match", "tolerance": 0.5, "tasks": [
            {"input": 1, "gold": 1}, {"input": 2, "gold": [2], "eval_method": "set_match"}]}"#,
    );
    let describe = |task: Task| (task.id, task.family.unwrap(), task.gold.unwrap().method);
    assert_eq!(
        tasks.into_iter().map(describe).collect::<Vec<_>>(),
        [
            ("sums-1".into(), "sums".into(), Method::NumericMatch { tolerance: 0.5 }),
            ("sums-2".into(), "sums".into(), Method::SetMatch),
        ]
    );
}

#[test]
fn long_integers_keep_every_digit() {
    let long = "123456789012345678901234567890";
    let text = format!(r#"{{"id": {long}, "input": [-{long}, {}, 1e30, "\" {long}"]}}"#, u64::MAX);
    let task = read_text(&text).remove(0);
    assert_eq!(task.id, long);
    assert_eq!(task.input, json!([format!("-{long}"), u64::MAX, 1e30, format!("\" {long}")]));
}

#[test]
fn the_key_depends_on_the_question_alone() {
    let lines = r#"
        {"input": {"a": 1, "b": 2}, "files": ["one.txt"], "gold": 1}
        {"input": {"b": 2, "a": 1}, "files": ["copy.txt"], "gold": 2, "family": "other"}
        {"input": {"a": 1, "b": 2}, "files": ["two.txt"]}
        {"input": {"a": 1, "b": 2}, "files": ["one.txt"], "instruction": "Add"}"#;
    let (_scratch, tasks) = read_files(&[
        ("tasks/a.jsonl", lines),
        ("tasks/one.txt", "1"),
        ("tasks/copy.txt", "1"),
        ("tasks/two.txt", "2"),
    ]);
    let tasks = tasks.unwrap();
    let same: Vec<bool> = tasks.iter().map(|task| task.key() == tasks[0].key()).collect();
    assert_eq!(same, [true, true, false, false]);
    assert_eq!(tasks[0].key(), "a17948aeab13459f", "workspaces store keys");
}

#[test]
fn files_get_safe_distinct_names_and_are_read_on_demand() {
    let line = r#"{"input": 1, "files": ["./a.txt", "../a.txt", "in\\b.txt", "../../data/c.txt"]}"#;
    let (_scratch, tasks) = read_files(&[
        ("evolve.toml", "[tasks]\nallow_folders = ['../data']"),
        ("tasks/a.jsonl", line),
        ("tasks/a.txt", "near"),
        ("a.txt", "far"),
        ("tasks/in/b.txt", ""),
        ("../data/c.txt", ""),
    ]);
    let files = tasks.unwrap().remove(0).files;
    let names: Vec<&str> = files.iter().map(|file| file.name.as_str()).collect();
    assert_eq!(names, ["a.txt", "2/a.txt", "in/b.txt", "data/c.txt"]);
    assert_eq!(files[1].read().unwrap(), "far");
    fs::write(&files[1].path, "edited").unwrap();
    let error = files[1].read().unwrap_err();
    assert!(error.message.ends_with("the file changed after its task was read"));
}

#[test]
fn files_may_number_their_own_tasks_and_are_read_once() {
    let lines = r#"{"id": 1, "input": 1} {"input": 2}"#;
    let (scratch, _) = read_files(&[
        ("tasks/b.JSONL", lines),
        ("tasks/a.json", lines),
        ("tasks/.hidden.json", "?"),
        ("tasks/more/a.json", r#"{"input": 3}"#),
    ]);
    let root = scratch.path().join("work");
    let paths: [PathBuf; 3] = ["tasks", "tasks/a.json", "tasks/more"].map(|path| root.join(path));
    let (workspace, layout) = (Workspace::open(&root).unwrap(), Layout::default());
    let source = Source::new(&workspace, &paths, &layout, drop).unwrap();
    let tasks = source.tasks().unwrap();
    let ids: Vec<String> = tasks.into_iter().map(|task| task.id).collect();
    assert_eq!(ids, ["1", "a-2", "1", "b-2", "a.2-1"]);
}

fn records(text: &str) -> Result<Vec<fields::Record>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    let reading =
        format::Reading { file: file.path().into(), layout: &Layout::default(), warn: drop };
    let mut records = Vec::new();
    reading.records(&mut |record| {
        records.push(record);
        Ok(())
    })?;
    Ok(records)
}

#[test]
fn a_value_may_lie_across_any_edge_of_the_window() {
    let task = "{\"input\": [-1.5e-3, \"é\"]}\r\n";
    for padding in 64 * 1024 - task.len()..=64 * 1024 {
        let found = records(&format!("{}{task}{task}", " ".repeat(padding))).unwrap();
        assert_eq!((&found[0].fields[0].1, found[1].place.line), (&json!([-0.0015, "é"]), 2));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn pretty_objects_in_a_row_read_back_unchanged(inputs in prop::collection::vec(any_json(), 1..4)) {
        let text = inputs.iter().map(|input| format!("{:#}", json!({"input": input})));
        let records = records(&text.collect::<Vec<_>>().join("\n")).unwrap().into_iter();
        let found: Vec<Value> = records.map(|mut record| record.fields.remove(0).1).collect();
        prop_assert_eq!(found, inputs);
    }

    #[test]
    fn a_list_cut_short_is_an_error_within_the_file(input in any_json(), cut: prop::sample::Index) {
        let text = format!("{:#}", json!([{"input": input}]));
        let text = &text[..text.floor_char_boundary(1 + cut.index(text.len() - 1))];
        let message = records(text).err().unwrap().message;
        let line: usize = message.split(':').nth(1).unwrap().parse().unwrap();
        prop_assert!((1..=text.lines().count()).contains(&line), "{message}");
    }

    #[test]
    fn a_slug_is_a_family_name_and_its_own_slug(text in r"\PC{0,80}") {
        let name = slug(&text);
        prop_assert_eq!(family_name(&name), Ok(name.clone()));
        prop_assert_eq!(slug(&name), name);
    }
}
