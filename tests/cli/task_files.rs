//! Task files, and the errors that a user meets in them. A command reads its tasks before anything
//! else.

use std::fs::File;
use std::os::unix::fs::symlink;

use insta::assert_snapshot;

use crate::support::Workspace;

const MEGABYTE: u64 = 1024 * 1024;

#[track_caller]
fn refusal(workspace: &Workspace, arguments: &[&str]) -> String {
    let ran = workspace.evolve(arguments).exits(2);
    assert_eq!(ran.stdout, "");
    ran.stderr
}

/// What `run` says to each text as the content of `a.jsonl`.
fn refusals(texts: &[&str]) -> String {
    let workspace = Workspace::new();
    let refuse = |text| refusal(workspace.write("a.jsonl", text), &["run", "a.jsonl"]);
    texts.iter().map(refuse).collect()
}

#[test]
fn malformed_json_is_reported_at_the_line_to_correct() {
    assert_snapshot!(refusals(&[
        "{\"input\": 1}\n{\"input\": 2\n\n{\"input\": 3}\n",
        "{\"input\": 1}\n{\"input\": \"two}\n{\"input\": 3}\n",
        "[\n{\"input\": 1}\n{\"input\": 2}\n]",
        "[\n{\"input\": 1},\n{\"input\": 2}\n\n",
        "{\"input\": \"é\"}\n{\"input\": \"é\", 'gold': None}\n",
        r#"{"input": 1, "files": ["pages\acme.html"]}"#,
        "{\"input\": 1,\n\"gold\": 1e999}",
        "input,target\n1,2\n",
    ]), @r#"
    error: a.jsonl:2: not valid JSON at column 12: expected `,` or `}`
    hint: add the missing comma or bracket; inside text, write a quote as \"
    error: a.jsonl:2: not valid JSON at column 15: a line break or control character inside quotes
    hint: close the quote, or write a line break as \n and a tab as \t
    error: a.jsonl:2: not valid JSON at column 13: expected `,` or `]`
    hint: add the missing comma or bracket; inside text, write a quote as \"
    error: a.jsonl:3: not valid JSON at column 13: the file ends in the middle of a value
    hint: close every quote and bracket, and check that the file was saved whole
    error: a.jsonl:2: not valid JSON at column 16: key must be a string
    hint: tasks are JSON or JSON Lines: double quotes, true, false and null, and no comments, NaN or trailing commas
    error: a.jsonl:1: not valid JSON at column 31: invalid escape
    hint: write a backslash as \\
    error: a.jsonl:2: not valid JSON at column 13: number out of range
    hint: tasks are JSON or JSON Lines: double quotes, true, false and null, and no comments, NaN or trailing commas
    error: a.jsonl:1: not valid JSON at column 1: expected value
    hint: tasks are JSON or JSON Lines: double quotes, true, false and null, and no comments, NaN or trailing commas
    "#);
}

#[test]
fn a_table_from_western_excel_is_read_with_one_warning_that_shows_a_word() {
    let workspace = Workspace::new();
    workspace.write("tasks/shops.csv", b"input;answer\r\nBar;1\r\nCaf\xe9;2\r\n");
    workspace.write("tools/flows/shops.json", r#"{"steps": [], "output": "{{ input }}"}"#);
    let ran = workspace.evolve(&["--json", "apply", "tasks"]);
    assert_eq!(ran.json_lines()[1]["output"], "Café");
    let warnings: Vec<_> = ran.stderr.lines().filter(|line| line.starts_with("warning")).collect();
    assert_snapshot!(warnings.join("\n"), @r#"warning: tasks/shops.csv:3: not UTF-8, so read as Windows-1252, which gives "Café"; --encoding names another"#);
}

#[test]
fn an_element_of_a_list_is_reported_at_its_own_line() {
    assert_snapshot!(refusals(&[
        "[\n{\"input\": 1},\n\"2 + 2\"\n]",
        "{\"examples\": [\n{\"input\": 1},\n\n{\"text\": \"2 + 2\", \"label\": 4}\n]}",
    ]), @r#"
    error: a.jsonl:3: a task is an object, not "2 + 2"
    hint: write each task as {"input": …, "gold_output": …}
    error: a.jsonl:4: the task has no instruction or input
    hint: put the question under `input`; unknown: "text", "label"
    "#);
}

#[test]
fn misspelt_and_contradictory_fields_are_refused() {
    assert_snapshot!(refusals(&[
        r#"{"input": 1, "anwser": 2}"#,
        r#"{"instruction": "Add", "inputs": [1, 2]}"#,
        r#"{"eval_metod": "set_match", "tasks": [{"input": 1}]}"#,
        r#"{"input": 1, "target": 2, "expected": 3}"#,
        r#"{"input": 1, "gold": 2, "gold": 3}"#,
        r#"{"input": 1, "gold": 2, "gold_any_of": [3]}"#,
        r#"{"instruction": "Add", "question": "1 + 1", "input": 1}"#,
    ]), @r#"
    error: a.jsonl:1: unknown field "anwser"
    hint: did you mean `answer`? To keep the field as a note, start its name with `_`
    error: a.jsonl:1: unknown field "inputs"
    hint: did you mean `input`? To keep the field as a note, start its name with `_`
    error: a.jsonl:1: unknown field "eval_metod"
    hint: did you mean `eval_method`? To keep the field as a note, start its name with `_`
    error: a.jsonl:1: `target` and `expected` mean the same, but their values differ
    hint: remove one, or start its name with `_` to keep it as a note
    error: a.jsonl:1: `gold` is given twice, with different values
    hint: remove one, or start its name with `_` to keep it as a note
    error: a.jsonl:1: `gold` and `gold_any_of` mean the same, but their values differ
    hint: remove one, or start its name with `_` to keep it as a note
    error: a.jsonl:1: `instruction` and `question` mean the same, but their values differ
    hint: remove one, or start its name with `_` to keep it as a note
    "#);
}

#[test]
fn values_of_the_wrong_kind_are_refused() {
    assert_snapshot!(refusals(&[
        r#"{"input": 1, "id": [1]}"#,
        r#"{"input": 1, "family": "../My shop"}"#,
        r#"{"prompt": [{"role": "user"}]}"#,
        r#"{"input": 1, "files": [1]}"#,
        r#"{"input": 1, "gold_any_of": []}"#,
    ]), @r#"
    error: a.jsonl:1: `id` must be a number or text of at most 500 characters, not [1]
    hint: correct the value; docs/tasks.md describes every field
    error: a.jsonl:1: "../My shop" cannot be the name of a family
    hint: use letters, digits, `_` and `-`, in at most 64 bytes, such as `my_shop`
    error: a.jsonl:1: `prompt` must be text, not [{"role":"user"}]
    hint: correct the value; docs/tasks.md describes every field
    error: a.jsonl:1: `files` must be a list of paths, not [1]
    hint: correct the value; docs/tasks.md describes every field
    error: a.jsonl:1: `gold_any_of` must be a list of one or more answers, not []
    hint: correct the value; docs/tasks.md describes every field
    "#);
}

#[test]
fn scoring_that_cannot_work_as_written_is_refused() {
    assert_snapshot!(refusals(&[
        r#"{"input": 1, "gold": 1, "eval_method": "fuzzy"}"#,
        r#"{"input": 1, "gold": 1, "tolerance": 0.1}"#,
        r#"{"input": 1, "gold": 1, "eval_method": "numeric_match", "tolerance": -1}"#,
        r#"{"input": 1, "gold": "$1,200", "eval_method": "numeric_match"}"#,
        r#"{"input": 1, "gold": "a", "eval_method": "partial_match", "threshold": 80}"#,
        r#"{"input": 1, "gold": "a, b", "eval_method": "set_match"}"#,
    ]), @r#"
    error: a.jsonl:1: `eval_method` must be an evaluation method, not "fuzzy"
    hint: use one of exact_match, partial_match, semantic_similarity, set_match, numeric_match
    error: a.jsonl:1: `tolerance` has no effect on exact_match
    hint: remove it, or set "eval_method": "numeric_match"
    error: a.jsonl:1: `tolerance` must be a number of 0 or more, not -1
    hint: correct the value; docs/tasks.md describes every field
    error: a.jsonl:1: numeric_match needs a plain number as gold, not "$1,200"
    hint: write it like 1234.5, or use exact_match
    error: a.jsonl:1: `threshold` must be a number above 0 and at most 1, not 80
    hint: correct the value; docs/tasks.md describes every field
    error: a.jsonl:1: set_match needs a list as gold, not "a, b"
    hint: write it like ["Anvil", "Rocket"], or use exact_match
    "#);
}

#[test]
fn a_duplicate_id_names_both_places() {
    let workspace = Workspace::new();
    let task = r#"{"id": 7, "family": "sums", "input": 1}"#;
    workspace
        .write("tasks/a.jsonl", task)
        .write("tasks/b.jsonl", task)
        .write("c.jsonl", format!("{task}\n{}", r#"{"id": "7", "input": 2}"#));
    let errors = ["tasks", "c.jsonl"].map(|path| refusal(&workspace, &["apply", path]));
    assert_snapshot!(errors.concat(), @r#"
    error: tasks/b.jsonl:1: the id "7" is already used at tasks/a.jsonl:1
    hint: give each task an id of its own
    error: c.jsonl:2: the id "7" is already used at c.jsonl:1
    hint: give each task an id of its own
    "#);
}

#[test]
fn having_no_tasks_is_an_error() {
    let workspace = Workspace::new();
    workspace
        .write("blank.jsonl", "\n")
        .write("list.json", r#"{"tasks": []}"#)
        .write("folder/below/a.jsonl", r#"{"input": 1}"#);
    let paths = ["blank.jsonl", "list.json", "folder", "missing.jsonl"];
    assert_snapshot!(paths.map(|path| refusal(&workspace, &["apply", path])).concat(), @r#"
    error: blank.jsonl: the file holds no tasks
    hint: add a line such as {"input": "2 + 2", "gold_output": 4}
    error: list.json: the file holds no tasks
    hint: add a line such as {"input": "2 + 2", "gold_output": 4}
    error: folder: the folder holds no task files
    hint: add a JSON, CSV, YAML or xlsx file; subfolders are not searched
    error: cannot read missing.jsonl: No such file or directory (os error 2)
    hint: check the path
    "#);
}

#[test]
fn a_task_cannot_name_what_a_tool_must_not_read() {
    let scratch = Workspace::new();
    scratch
        .write("outside.txt", "")
        .write("work/.env", "")
        .write("work/.evolve/notes", "")
        .write("work/tasks/b.jsonl", r#"{"input": 1, "gold": 2}"#);
    symlink("../../outside.txt", scratch.path("work/tasks/out.txt")).unwrap();
    symlink("../.env", scratch.path("work/tasks/keys.txt")).unwrap();
    let mut errors = String::new();
    for name in [
        "missing.html",
        ".",
        "../../outside.txt",
        "out.txt",
        "a.jsonl",
        "b.jsonl",
        "../.env",
        "keys.txt",
        "../.evolve/notes",
    ] {
        scratch.write("work/tasks/a.jsonl", format!(r#"{{"files": ["{name}"]}}"#));
        errors += &refusal(&scratch, &["-C", "work", "run", "tasks"]);
    }
    assert_snapshot!(errors, @r#"
    error: tasks/a.jsonl:1: the file "missing.html" does not exist
    hint: paths are relative to the task file
    error: tasks/a.jsonl:1: the file "." is not a regular file
    hint: name each file, not its folder
    error: tasks/a.jsonl:1: the file "../../outside.txt" is outside the task file's folder and the workspace
    hint: move it there, or add its folder to `allow_folders` under [tasks] in evolve.toml
    error: tasks/a.jsonl:1: the file "out.txt" is outside the task file's folder and the workspace
    hint: move it there, or add its folder to `allow_folders` under [tasks] in evolve.toml
    error: tasks/a.jsonl:1: the file "a.jsonl" is a task file, and gold must never reach a tool
    hint: remove it from `files`
    error: tasks/a.jsonl:1: the file "b.jsonl" is a task file, and gold must never reach a tool
    hint: remove it from `files`
    error: tasks/a.jsonl:1: the file "../.env" may hold keys or gold, which must never reach a tool
    hint: remove it from `files`
    error: tasks/a.jsonl:1: the file "keys.txt" may hold keys or gold, which must never reach a tool
    hint: remove it from `files`
    error: tasks/a.jsonl:1: the file "../.evolve/notes" may hold keys or gold, which must never reach a tool
    hint: remove it from `files`
    "#);
}

#[test]
fn input_past_a_limit_is_refused() {
    let deep = format!(r#"{{"input": {}{}}}"#, "[".repeat(100_000), "]".repeat(100_000));
    let large = format!(r#"{{"input": "{}"}}"#, "a".repeat(16 << 20));
    let many = format!(r#"{{"files": {:?}}}"#, ["a.txt"; 1001]);
    let mut errors = refusals(&[&deep, &large, &many]);

    let workspace = Workspace::new();
    workspace.write("a.jsonl", r#"{"files": ["huge.jsonl"]}"#);
    let sparse = File::create(workspace.path("huge.jsonl")).unwrap();
    sparse.set_len(513 * MEGABYTE).unwrap();
    errors.extend(["a.jsonl", "huge.jsonl"].map(|path| refusal(&workspace, &["apply", path])));
    assert_snapshot!(errors, @r"
    error: a.jsonl:1: nested deeper than the limit of 64 levels
    hint: put such data in a file, and name it under `files`
    error: a.jsonl:1: the task is larger than the limit of 16 MB
    hint: put large data in a file, and name it under `files`
    error: a.jsonl:1: the task's files are over the limit of 1000 files
    hint: split the task into smaller ones
    error: a.jsonl:1: the task's files are over the limit of 100 MB
    hint: split the task into smaller ones
    error: huge.jsonl: larger than the limit of 512 MB
    hint: split the file, or make it smaller
    ");
}
