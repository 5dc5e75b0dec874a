//! `apply` as a batch engine, and `merge`.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use calamine::Data;
use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::{Ran, Workspace};

/// The family `echo` answers with its input, and needs no tool.
fn echoing() -> Workspace {
    let workspace = Workspace::new();
    workspace.write("tools/flows/echo.json", r#"{"steps": [], "output": "{{ input }}"}"#);
    workspace
}

fn numbered(count: usize) -> impl Iterator<Item = Value> {
    (0..count).map(|number| json!({"id": format!("t{number}"), "input": number}))
}

#[test]
fn resuming_after_a_kill_loses_and_repeats_no_row() {
    const TASKS: usize = 2000;
    let workspace = echoing();
    workspace.write_lines("echo.jsonl", numbered(TASKS));
    for out in ["out.jsonl", "out.csv", "out.xlsx"] {
        // The rows overfill a pipe that nobody reads, so the run cannot end before the kill.
        let mut command = workspace.command(&["apply", "echo.jsonl", "--json", "--out", out]);
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut printed = BufReader::new(child.stdout.take().unwrap()).lines();
        printed.nth(9).unwrap().unwrap();
        child.kill().unwrap();
        child.wait().unwrap();

        let resumed =
            workspace.run(&format!("apply echo.jsonl --json --resume --out {out}")).exits(0);

        assert!((1..=TASKS - 10).contains(&resumed.json_lines().len()));
        let expected: Vec<_> = (0..TASKS).map(|number| format!("t{number}")).collect();
        assert_eq!(workspace.task_ids(out), expected);
    }
}

#[test]
fn resuming_mends_a_torn_row_and_a_refused_run_leaves_the_results_alone() {
    let workspace = echoing();
    workspace.write_lines("echo.jsonl", numbered(3));
    let resume = "apply echo.jsonl --resume --out out.jsonl";
    workspace.run(resume).exits(0);
    let whole = workspace.read("out.jsonl");
    workspace.write("out.jsonl", &whole[..whole.len() - 9]);
    workspace.run(resume).exits(0);

    workspace.write("echo.jsonl", workspace.read("echo.jsonl").replace(":1}", ":7}"));
    let changed = workspace.run(resume).exits(2);
    workspace.write("echo.jsonl", workspace.read("echo.jsonl") + "{");
    workspace.run("apply echo.jsonl --out out.jsonl").exits(2);

    assert_eq!(workspace.read("out.jsonl"), whole);
    assert_snapshot!(changed.stderr, @r#"
    error: out.jsonl: cannot resume: the task "t1" has changed
    hint: give the same tasks and options as before, or drop --resume to start again
    "#);
}

#[test]
fn shards_merge_into_input_order_only_if_every_task_appears_once() {
    let workspace = echoing();
    workspace.write_lines("echo.jsonl", numbered(5));
    workspace.run("apply echo.jsonl --shard 1/2 --out 1.jsonl").exits(0);
    workspace.run("apply echo.jsonl --shard 2/2 --out 2.jsonl").exits(0);
    workspace.run("apply echo.jsonl --shard 0/2").exits(2);

    workspace.run("merge echo.jsonl --results 2.jsonl 1.jsonl --out out.csv").exits(0);
    let doubled =
        workspace.run("merge echo.jsonl --results 1.jsonl 1.jsonl --out out.csv").exits(1);
    workspace.write_lines("echo.jsonl", numbered(4));
    let stray = workspace.run("merge echo.jsonl --results 1.jsonl 2.jsonl").exits(1);

    assert_eq!(workspace.task_ids("out.csv"), ["t0", "t1", "t2", "t3", "t4"]);
    assert_snapshot!(doubled.stderr + &stray.stderr, @r#"
    error: the results do not fit the tasks: 2 tasks without a row (first "t1"); 3 rows repeated (first "t0" at 1.jsonl:1)
    hint: name each shard's file once, and finish any shard with `apply --resume`
    error: the results do not fit the tasks: 1 row for other or changed tasks (first "t4" at 1.jsonl:3)
    hint: name each shard's file once, and finish any shard with `apply --resume`
    "#);
}

#[test]
fn text_stays_text_in_a_spreadsheet() {
    let workspace = echoing();
    let input =
        json!({"sum": "=1+1", "zip": "007", "long": 1_234_567_890_123_456_789_u64, "debt": -5});
    let long = "é".repeat(40_000);
    workspace.write_lines("echo.jsonl", [json!({"id": "@a", "input": input})]);
    workspace.write_lines("long.jsonl", [json!({"family": "echo", "input": {"text": long}})]);

    let ran = workspace.run("apply echo.jsonl --out out.csv").exits(0);
    workspace.run("apply echo.jsonl long.jsonl --out out.xlsx").exits(0);

    assert!(ran.stderr.contains("may drop leading zeros"), "{ran}");
    assert_snapshot!(workspace.read("out.csv"), @"
    task_id,status,output.sum,output.zip,output.long,output.debt,passed,family,suspect,suspect_reason,error,denials,confidence,answered_by,doubtful_fields
    '@a,ok,'=1+1,007,1234567890123456789,-5,,echo,false,,,,0.982,tools,
    ");
    let rows = workspace.sheet("out.xlsx");
    let texts = ["@a", "ok", "=1+1", "007", "1234567890123456789"];
    assert_eq!(rows[1][..5], texts.map(|text| Data::String(text.into())));
    assert_eq!(rows[1][5], Data::Float(-5.0));
    assert_eq!(rows[0][7], "output.text (2)");
    assert_eq!(format!("{}{}", rows[2][6], rows[2][7]), long);
}

#[test]
fn a_faulty_row_from_stdin_becomes_its_own_result() {
    let workspace = echoing();
    workspace.write("piped", "id;input;file\na;007;\nb;;\nc;x;gone.pdf\nd;y;\n");
    let mut command = workspace.command(&["apply", "-", "--family", "echo"]);
    let ran = Ran::of(command.stdin(File::open(workspace.path("piped")).unwrap())).exits(1);
    assert_snapshot!(ran.stdout, @r#"
    a	ok	"007"
    b	invalid_input	stdin:3: the task has no instruction or input; add `instruction` or `input`
    c	invalid_input	stdin:4: the file "gone.pdf" does not exist; paths are relative to the task file
    d	ok	"y"
    "#);
}

#[test]
fn files_are_tasks_whether_or_not_the_shell_expanded_the_pattern() {
    let workspace = Workspace::new();
    workspace.write("tools/flows/names.json", r#"{"steps": [], "output": "{{ files | length }}"}"#);
    workspace.write("in/b[1].pdf", "b").write("in/a.pdf", "a").write("in/._a.pdf", "");
    let apply = |files| workspace.run(&format!("apply --family names --files {files}"));
    for files in ["in/*.pdf", "in/b[1].pdf in/a.pdf"] {
        assert_eq!(apply(files).exits(0).stdout, "in/a.pdf\tok\t1\nin/b[1].pdf\tok\t1\n");
    }
    assert!(apply("in/*.png").exits(2).stderr.contains("no file matches"));
}

#[cfg(target_os = "linux")]
#[test]
fn an_oversized_task_is_refused_under_a_memory_cap() {
    let workspace = Workspace::new();
    for (name, opening) in [("a.json", r#"{"input": ""#), ("a.csv", "input\n\"")] {
        workspace.write(name, opening.to_owned() + &"a".repeat(17 << 20));
        let file = File::options().append(true).open(workspace.path(name));
        file.unwrap().set_len(200 << 20).unwrap();
        let mut command = std::process::Command::new("sh");
        command.args(["-c", r#"ulimit -d 150000 && exec "$0" apply "$1""#]);
        command.args([env!("CARGO_BIN_EXE_evolve"), name]);
        command.current_dir(workspace.path("")).env("TOKIO_WORKER_THREADS", "1");
        let ran = Ran::of(&mut command).exits(2);
        assert!(ran.stderr.contains("the task is larger than the limit of 16 MB"), "{ran}");
    }
}
