//! Opens the workspace that each release left in `workspaces/`. Those files never change.

use std::fs::{self, File};
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{ScriptedModel, Workspace};

fn released() -> Vec<Workspace> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/compatibility/workspaces");
    let unpack = |entry: std::io::Result<fs::DirEntry>| {
        let workspace = Workspace::new();
        let mut archive = tar::Archive::new(File::open(entry.unwrap().path()).unwrap());
        archive.set_preserve_mtime(false);
        archive.unpack(workspace.path("")).unwrap();
        workspace
    };
    let workspaces: Vec<_> = fs::read_dir(folder).unwrap().map(unpack).collect();
    assert!(!workspaces.is_empty());
    workspaces
}

/// These fields of each item that the command prints, one after another.
#[track_caller]
fn listed(workspace: &Workspace, command: &str, fields: &[&str]) -> Value {
    let arguments: Vec<_> = command.split(' ').chain(["--json"]).collect();
    let ran = workspace.evolve(&arguments);
    assert!(matches!(ran.status, Some(0 | 1)) && !ran.stderr.contains("history"), "{ran}");
    let items = ran.json_lines().into_iter().flat_map(|line| match line {
        Value::Array(items) => items,
        item => vec![item],
    });
    items.map(|item| fields.iter().map(|field| item[field].clone()).collect::<Value>()).collect()
}

#[test]
fn a_released_library_is_whole_and_works() {
    for workspace in released() {
        assert_eq!(
            listed(&workspace, "tools list", &["name", "status", "pinned"]),
            json!([
                ["exclaim", "verified", null],
                ["fetch", "verified", null],
                ["shout", "verified", true],
                ["shout_then_exclaim", "verified", null],
            ])
        );
        // Its tests must do with their recorded traffic.
        fs::remove_file(workspace.path("acme/index.html")).unwrap();
        workspace.evolve(&["tools", "test"]).exits(0);
        assert_eq!(listed(&workspace, "apply new.jsonl", &["passed"]), json!([[true], [false]]));
        workspace.evolve(&["tools", "restore", "spare"]).exits(0);
        assert_eq!(workspace.call("spare", "").exits(0).stdout, "1\n");
    }
}

#[test]
fn released_families_stay_settled_with_the_same_split() {
    for workspace in released() {
        let report = workspace.evolve(&["run", "--json"]).exits(0).json();
        let families = report["families"].as_array().unwrap().iter();
        let verdicts: Value =
            families.map(|family| json!([family["settled"], family["unseen"]["passed"]])).collect();
        assert_eq!(verdicts, json!([[true, 8], [true, 8]]));
    }
}

#[test]
fn a_released_history_is_whole() {
    let model = ScriptedModel::start(|_| "As before.".to_owned());
    for workspace in released() {
        let denied = listed(&workspace, "audit --decision denied", &["tool", "kind"]);
        assert_eq!(denied, json!([["fetch", "network"]]));
        assert_eq!(
            listed(&workspace, "tools history shout", &["diagnosis"]),
            json!([[["A case is missed."]]])
        );
        assert_eq!(
            listed(&workspace, "memory list", &["role"]),
            json!([["planner"], ["diagnoser"]])
        );
        workspace.evolve(&["report"]).exits(0);
        for piece in ["Break-even after", "A case is missed.", "tracker.example"] {
            assert!(workspace.read("report.html").contains(piece), "the report lacks {piece}");
        }
        workspace.add_settings(&model.settings());
        workspace.evolve(&["ask", "--continue", "Again"]).exits(0);
        assert_eq!(model.prompts().pop().unwrap().user, "Shout\n\nAgain");
    }
}

#[test]
fn released_results_resume_and_merge_and_a_released_recording_replays() {
    for workspace in released() {
        assert_eq!(
            listed(&workspace, "apply new.jsonl --out shard.jsonl --resume", &["task_id"]),
            json!([])
        );
        assert_eq!(
            listed(&workspace, "merge new.jsonl --results shard.jsonl", &["passed"]),
            json!([[true], [false]])
        );
        for folder in ["tools", ".evolve"] {
            fs::remove_dir_all(workspace.path(folder)).unwrap();
        }
        workspace.evolve(&["run", "--replay", "replies.jsonl"]).exits(0);
    }
}
