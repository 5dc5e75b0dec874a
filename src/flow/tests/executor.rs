//! The Executor's own work: order, concurrency and failure. The tools here are Rust closures.

use std::cell::Cell;

use futures::FutureExt;
use futures::executor::block_on;
use proptest::prelude::*;
use serde_json::{Map, Value, json};

use crate::error::{Error, Result};
use crate::flow::{Execution, Flow, execute};
use crate::properties::{any_json, seeded};
use crate::sandbox::{Outcome, Status};
use crate::task::{self, Task};
use crate::workspace::Workspace;

fn task(input: &Value) -> Task {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tasks.jsonl");
    let line = json!({"instruction": "Count", "input": input, "files": ["page.html"]});
    std::fs::write(&path, line.to_string()).unwrap();
    std::fs::write(folder.path().join("page.html"), "").unwrap();
    task::read(&Workspace::open(folder.path()).unwrap(), path, &task::Layout::default())
        .unwrap()
        .remove(0)
}

fn flow(steps: Value, output: &str) -> Flow {
    Flow::from_json(Value::from_iter([("steps", steps), ("output", output.into())])).unwrap()
}

fn each(id: &str, items: &str) -> Value {
    json!({"id": id, "tool": "echo", "for_each": items, "args": {"value": "{{ item }}"}})
}

fn once(id: &str, value: &str) -> Value {
    json!({"id": id, "tool": "echo", "args": {"value": value}})
}

/// Gives its `value` back, after yielding that many times. A negative one times out.
async fn echo(_tool: String, arguments: Map<String, Value>) -> Result<Outcome> {
    let number = arguments["value"].as_i64().unwrap_or(0);
    for _ in 0..number.abs() {
        tokio::task::yield_now().await;
    }
    Ok(match number {
        ..0 => Outcome::failed(Status::Timeout, format!("stuck on {number}")),
        _ => Outcome::ok(arguments["value"].clone()),
    })
}

fn run(flow: &Flow, input: &Value) -> Execution {
    // `boxed` holds the future to being `Send`.
    block_on(execute(flow, (&task(input)).into(), echo).boxed()).unwrap()
}

fn calls(execution: &Execution) -> Vec<(&str, Option<usize>)> {
    execution.trace.iter().map(|call| (call.step.as_str(), call.item)).collect()
}

#[test]
fn steps_run_when_their_inputs_are_ready_and_are_traced_as_listed() {
    let steps = json!([
        once("second", "{{ instruction }} {{ steps.first[0] }}"),
        each("first", "{{ files }}")
    ]);
    let execution = run(&flow(steps, "{{ steps.second }}"), &json!({}));
    assert_eq!(execution.output, "Count /task/page.html");
    assert_eq!(calls(&execution), [("second", None), ("first", Some(0))]);
}

#[test]
fn a_step_over_no_items_gives_an_empty_list() {
    let steps = json!([once("after", "{{ steps.none }}"), each("none", "{{ input }}")]);
    assert_eq!(run(&flow(steps, "{{ steps.after }}"), &json!([])).output, json!([]));
}

#[test]
fn a_failure_skips_only_its_dependants_and_the_first_listed_is_reported() {
    let steps = json!([
        each("pages", "{{ input }}"),
        once("skipped", "{{ steps.pages }}"),
        once("slow", "{{ 20 }}"),
        once("later", "{{ steps.slow }}"),
    ]);
    let execution = run(&flow(steps, "{{ steps.later }}"), &json!([-9, -1]));
    assert_eq!((execution.status, &execution.output), (Status::Timeout, &Value::Null));
    assert_eq!(execution.error.as_deref(), Some("step `pages` (echo), item 0: stuck on -9"));
    assert_eq!(
        calls(&execution),
        [("pages", Some(0)), ("pages", Some(1)), ("slow", None), ("later", None)]
    );
}

#[test]
fn a_fault_in_the_flow_names_its_place_and_calls_nothing() {
    let over = flow(json!([each("rows", "{{ input }}")]), "");
    let executions = [
        run(&over, &json!({"rows": []})),
        run(&over, &json!(vec![0; 1001])),
        run(&flow(json!([once("row", "{{ input.row }}")]), ""), &json!({"rows": []})),
        run(&flow(json!([]), "{{ files[1] }}"), &json!({})),
    ];
    assert!(executions.iter().all(|execution| execution.trace.is_empty()));
    let errors = executions.map(|ended| format!("{}: {}", ended.status, ended.error.unwrap()));
    insta::assert_snapshot!(errors.join("\n"), @r"
    error: step `rows` (echo): for_each: needs a list, and got an object with the keys rows
    limit: step `rows` (echo): for_each: 1001 items are over the limit of 1000; pass the list to one call
    error: step `row` (echo): argument `value`: in `{{ input.row }}`: `input` has no `row`: it is an object with the keys rows
    error: output: in `{{ files[1] }}`: `files` has no `1`: it is a list of 1 item
    ");
}

#[test]
fn steps_and_items_overlap_up_to_the_bound() {
    let flow = flow(json!([each("a", "{{ input }}"), each("b", "{{ input }}")]), "");
    let (task, started) = (task(&json!(vec![0; 20])), Cell::new(0));
    let unending = execute(&flow, (&task).into(), |_, _| async {
        started.set(started.get() + 1);
        std::future::pending().await
    });
    assert!(unending.now_or_never().is_none());
    assert_eq!(started.get(), 32);
}

#[test]
fn a_fault_of_the_environment_is_not_a_result() {
    let (flow, gone) = (flow(json!([once("a", "")]), ""), Error::environment("the engine is gone"));
    let result =
        block_on(execute(&flow, (&task(&json!({}))).into(), |_, _| async { Err(gone.clone()) }));
    assert_eq!(result.unwrap_err(), gone);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_value_passes_from_step_to_step_and_is_never_evaluated(value in any_json()) {
        let steps = json!([once("first", "{{ input }}"), each("second", "{{ steps.first }}")]);
        let input = json!([[value, "{{ instruction }}"]]);
        prop_assert_eq!(run(&flow(steps, "{{ steps.second }}"), &input).output, input);
    }

    #[test]
    fn results_keep_the_order_of_items_whatever_the_timing_and_the_listing(
        delays in prop::collection::vec(0..9_u8, 0..50),
        steps in Just(vec![each("a", "{{ input }}"), each("b", "{{ steps.a }}"), each("c", "{{ input }}")]).prop_shuffle(),
    ) {
        let execution = run(&flow(steps.into(), "{{ [steps.b, steps.c] }}"), &json!(delays));
        prop_assert_eq!(execution.output, json!([delays, delays]));
    }
}
