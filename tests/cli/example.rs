//! `evolve init --example`, which works with no model and nothing from the repository.

use serde_json::json;

use crate::support::{ScriptedModel, Workspace};

#[test]
fn the_example_is_grown_applied_and_compared_with_no_model() {
    let workspace = Workspace::new();
    workspace.evolve(&["init", "--example"]).exits(0);

    let ran = workspace.evolve(&["run", "--json"]).exits(0);

    assert!(ran.stderr.starts_with("This is a replay of replies.jsonl"), "{ran}");
    assert_eq!(ran.json()["families"][0]["status"], "verified");
    let rows = workspace.evolve(&["apply", "new-tasks", "--json"]).exits(0).json_lines();
    assert_eq!(rows.iter().filter(|row| row["passed"] == true).count(), 10);
    let comparison = workspace.evolve(&["compare", "new-tasks", "--json"]).exits(0).json();
    let direct = &comparison["families"][0]["direct"];
    assert_eq!((&direct["total"], &direct["seconds_per_task"]), (&json!(10), &json!(null)));
}

#[test]
fn a_named_model_takes_the_place_of_the_recording() {
    let model = ScriptedModel::start(|_| json!({"cannot_solve": "Not today."}).to_string());
    let workspace = Workspace::new();
    workspace.evolve(&["init", "--example"]).exits(0);

    workspace
        .evolve(&["run", "--model", "compatible:scripted", "--base-url", &model.url()])
        .exits(1);

    assert_eq!(model.roles(), ["Planner"]);
}

#[test]
fn the_example_replaces_none_of_the_users_files() {
    let workspace = Workspace::new();
    workspace.write("replies.jsonl", "mine");

    let ran = workspace.evolve(&["init", "--example"]).exits(0);

    assert!(ran.stderr.contains("replies.jsonl is yours"), "{ran}");
    assert_eq!(workspace.read("replies.jsonl"), "mine");
}
