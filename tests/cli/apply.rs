//! `evolve apply`, with flows and tools written by hand.

use serde_json::json;

use crate::support::Workspace;
use crate::support::script::{flow, source};

fn with_halving() -> Workspace {
    let workspace = Workspace::new();
    workspace.write("tools/halve.py", source("halve", "return int(text) / 2"));
    workspace.write("tools/flows/halves.json", flow("halve").to_string());
    workspace
}

#[test]
fn rows_come_in_input_order_and_one_bad_task_stops_no_other() {
    let workspace = with_halving();
    let tasks = [
        json!({"id": "right", "input": "84", "gold_output": "42"}),
        json!({"id": "wrong", "input": "2", "gold_output": 2}),
        json!({"id": "raises", "input": "two"}),
        json!({"id": "mistyped", "input": [2]}),
        json!({"id": "stray", "family": "thirds", "input": "3"}),
        json!({"id": "plain", "input": "3"}),
    ];
    workspace.write_lines("halves.jsonl", tasks);

    let ran = workspace.evolve(&["apply", "halves.jsonl", "--json", "--out", "out.jsonl"]).exits(1);

    let brief = |row: &serde_json::Value| {
        json!([row["task_id"], row["status"], row["output"], row["passed"]])
    };
    assert_eq!(
        json!(ran.json_lines().iter().map(brief).collect::<Vec<_>>()),
        json!([
            ["right", "ok", 42.0, true],
            ["wrong", "ok", 1.0, false],
            ["raises", "error", null, null],
            ["mistyped", "invalid_input", null, null],
            ["stray", "error", null, null],
            ["plain", "ok", 1.5, null],
        ])
    );
    assert_eq!(workspace.read("out.jsonl"), ran.stdout);
    assert!(
        ran.stderr.contains("Answered 3 of 6 tasks, right 1/2 (9–91%), with 0 model calls"),
        "{ran}"
    );
}

#[test]
fn for_each_fans_out_and_values_are_never_evaluated_again() {
    let workspace = Workspace::new();
    workspace.write("tools/echo.py", source("echo", "return text"));
    let step = json!({"id": "each", "tool": "echo", "for_each": "{{ input }}", "args": {"text": "{{ item }}"}});
    workspace.write(
        "tools/flows/echoes.json",
        json!({"steps": [step], "output": "{{ steps.each }}"}).to_string(),
    );
    let input = json!(["a", "{{ instruction }}", "c"]);
    workspace.write_lines("new.jsonl", [json!({"input": input})]);

    let row =
        workspace.evolve(&["apply", "new.jsonl", "--family", "echoes", "--json"]).exits(0).json();

    assert_eq!(row["output"], input);
}

#[test]
fn mistakes_in_the_command_are_refused_before_anything_runs() {
    let workspace = with_halving();
    workspace.write("tools/flows/broken.json", r#"{"steps": [], "output": "{{ steps.a }}"}"#);
    workspace.write_lines("halves.jsonl", [json!({"input": "2"})]);
    let refusal =
        |option, value| workspace.evolve(&["apply", "halves.jsonl", option, value]).exits(2).stderr;
    let refusals = [
        refusal("--family", "thirds"),
        refusal("--family", "broken"),
        refusal("--out", "halves.jsonl"),
    ];
    insta::assert_snapshot!(refusals.concat(), @"
    error: the family `thirds` has no flow
    hint: grow one with `evolve run`, or write tools/flows/thirds.json
    error: tools/flows/broken.json: output: there is no step `a` (steps: )
    hint: correct the flow, or delete it and let `evolve run` plan another
    warning: tools/flows/broken.json: output: there is no step `a` (steps: )
    error: halves.jsonl: the results would overwrite the tasks
    hint: give --out another file
    ");
}
