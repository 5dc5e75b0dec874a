//! Inside a workspace, a command finds it from any subfolder.

use serde_json::json;

use crate::support::Workspace;

#[test]
fn settings_and_library_come_from_the_workspace_and_paths_from_the_current_folder() {
    let workspace = Workspace::new();
    workspace.run("init --example").exits(0);
    workspace.write("data/may/new.jsonl", workspace.read("new-tasks/shipment_weight.jsonl"));

    // This needs tasks/, and the recording that evolve.toml names.
    workspace.run("-C data/may run").exits(0);
    workspace.run("-C data/may apply new.jsonl --out out.csv").exits(0);

    let tools = workspace.run("-C data tools list --json").exits(0).json();
    assert_eq!(tools[0]["families"], json!(["shipment_weight"]));
    let files: Vec<_> = workspace.tree("data").into_keys().collect();
    assert_eq!(json!(files), json!(["may/new.jsonl", "may/out.csv"]));
}

#[test]
fn a_workspace_can_be_made_inside_another() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "not settings").write("inner/notes.txt", "");
    workspace.run("-C inner tools list").exits(2);
    workspace.run("-C inner init").exits(0);
    workspace.run("-C inner tools list").exits(0);
}
