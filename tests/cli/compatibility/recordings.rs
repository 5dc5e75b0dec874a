//! Replays the demo of release 0.1.0, with its tasks. The replies are a language model's, so they
//! hold the search to the order of calls that made them.

use std::fs::{self, File};

use crate::support::Workspace;

fn unpacked() -> Workspace {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/compatibility/recordings/0.1.0.tar");
    let workspace = Workspace::new();
    tar::Archive::new(File::open(path).unwrap()).unpack(workspace.path("")).unwrap();
    workspace
}

/// How many families are verified, and from how many replies.
#[track_caller]
fn verified(workspace: &Workspace, line: &str) -> (usize, u64) {
    let report = workspace.run(&format!("{line} --json")).exits(0).json();
    let families = report["families"].as_array().unwrap().iter();
    let verified = families.filter(|family| family["status"] == "verified");
    (verified.count(), report["model_calls"].as_u64().unwrap())
}

#[test]
fn the_everyday_families_and_their_refactoring_replay() {
    let workspace = unpacked();
    assert_eq!(verified(&workspace, "run --replay demo/replies.jsonl"), (6, 18));
    workspace.run("apply demo/new-tasks").exits(0);

    let later = |command: &str| format!("{command} --replay demo/later/replies.jsonl");
    assert_eq!(verified(&workspace, &later("run demo/later/tasks/project_hours.jsonl")).0, 1);
    assert_eq!(workspace.run(&later("refactor --apply --json")).exits(0).json()["applied"], true);
    assert_eq!(verified(&workspace, &later("run demo/later/tasks/warehouse_units.jsonl")).0, 1);
}

#[test]
fn the_example_replays() {
    let line = "run tasks/shipment_weight.jsonl --replay demo/example/replies.jsonl";
    assert_eq!(verified(&unpacked(), line), (1, 3));
}

#[test]
fn the_web_family_replays() {
    let workspace = unpacked();
    // Chromium is slow to start on a busy machine.
    let settings = workspace.read("demo/web/evolve.toml") + "\n[sandbox]\ntimeout_seconds = 120\n";
    fs::write(workspace.path("demo/web/evolve.toml"), settings).unwrap();
    assert_eq!(verified(&workspace, "-C demo/web run --replay replies.jsonl").0, 1);
}
