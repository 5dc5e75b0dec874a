//! Stored files that this version must not touch: a newer version's, and a merge in conflict.

use std::process::Command;

use insta::assert_snapshot;
use serde_json::{Value, json};

use super::scenes::Scene;
use crate::support::script::source;
use crate::support::{Ran, Workspace};

/// Those that read the library, and write to it, to the history or to a file.
const WRITERS: [&str; 22] = [
    "init",
    "run",
    "run --record replies.jsonl",
    "apply tasks --out out.csv",
    "compare tasks",
    "ask Anything?",
    "tools add new.py",
    r#"tools call other --args {"text":"a"}"#,
    "tools list",
    "tools search shout",
    "tools test",
    "tools test --record",
    "tools rollback shout",
    "tools archive other",
    "tools restore other",
    "tools pin other",
    "tools unpin other",
    "refactor --apply",
    "report",
    "export python --out package",
    "export skills --out skills",
    "mcp",
];

/// A workspace with every stored format, and with a tool that any command would register.
fn grown() -> (Workspace, Scene) {
    let scene = Scene::run();
    let workspace = scene.start.copy();
    workspace.run(scene.line).exits(0);
    workspace.write_tool("by_hand", "return text").write("new.py", source("new", "return text"));
    (workspace, scene)
}

#[test]
fn a_workspace_from_a_newer_version_is_refused_untouched() {
    let (start, _scene) = grown();
    for path in [
        "tools/registry.json",
        "tools/flows/shouting.json",
        "tools/families/shouting.json",
        "tools/fixtures/shout/traffic.json",
        "tools/.staging/manifest.json",
        ".evolve/history.db",
    ] {
        let workspace = start.copy();
        let known = if path.starts_with(".evolve") {
            let history = rusqlite::Connection::open(workspace.path(path)).unwrap();
            history.pragma_update(None, "user_version", 99).unwrap();
            2
        } else {
            workspace.write(path, json!({"unknown": [{"version": 1}], "version": 99}).to_string());
            1
        };
        let before = workspace.tree("");
        let others = ["audit", "memory forget --all", "export finetune --out training.jsonl"];
        for line in WRITERS.into_iter().chain(others) {
            assert_eq!(
                workspace.run(line).exits(2).stderr,
                format!(
                    "error: {path}: format version 99 is newer than this program's {known}\nhint: upgrade evolve\n"
                ),
            );
            assert!(
                workspace.tree("") == before,
                "`{line}` changed a workspace with a newer {path}"
            );
        }
    }
}

#[test]
fn a_newer_recording_is_refused_untouched() {
    let (workspace, _scene) = grown();
    let before = workspace.write("replies.jsonl", "{\"version\": 99}\n").tree("");
    for command in ["run", "refactor --apply", "ask Anything?"] {
        for flag in ["--record", "--replay"] {
            let ran = workspace.run(&format!("{command} {flag} replies.jsonl")).exits(2);
            assert!(ran.stderr.contains("hint: upgrade evolve"), "{ran}");
            assert!(workspace.tree("") == before, "{command} {flag}");
        }
    }
}

#[test]
fn a_newer_history_that_was_killed_while_it_upgraded_is_refused_too() {
    let start = Workspace::new();
    start.run("audit").exits(0);
    let history = rusqlite::Connection::open(start.path(".evolve/history.db")).unwrap();
    history.pragma_update(None, "user_version", 99).unwrap();
    // The new version is only in the log. SQLite makes its index of that log afresh.
    let workspace = start.copy();
    let stored = || {
        ["db", "db-wal"]
            .map(|end| std::fs::read(workspace.path(&format!(".evolve/history.{end}"))).unwrap())
    };
    let before = stored();

    assert!(workspace.run("tools list").exits(2).stderr.contains("upgrade evolve"));
    assert!(stored() == before);
}

#[test]
fn a_merge_conflict_stops_every_command_until_either_side_is_taken() {
    let (workspace, _scene) = grown();
    workspace.run("tools list").exits(0);
    let base = workspace.read("tools/registry.json");
    let branch = |name: &str| {
        let clone = workspace.copy();
        clone.write_tool(name, "return text").run("tools list").exits(0);
        workspace.write_tool(name, "return text");
        clone.read("tools/registry.json")
    };
    let (ours, theirs) = (branch("this"), branch("that"));
    workspace.write("base", base).write("theirs", &theirs).write("tools/registry.json", &ours);
    let merge = ["merge-file", "tools/registry.json", "base", "theirs"];
    assert!(
        Ran::of(Command::new("git").args(merge).current_dir(workspace.path(""))).status > Some(0)
    );
    let conflicted = workspace.tree("tools");

    let lines = workspace.read("tools/registry.json");
    let line = lines.lines().position(|line| line.starts_with("<<<<<<<")).unwrap() + 1;
    for command in WRITERS {
        let refusal =
            workspace.run(command).exits(2).stderr.replace(&format!(":{line}:"), ":LINE:");
        insta::allow_duplicates! {
            assert_snapshot!(refusal, @"
            error: tools/registry.json:LINE: unresolved merge conflict
            hint: resolve it, or put any earlier copy in its place, or delete it: the tools that it lacks are registered again, unverified
            ");
        }
        assert!(workspace.tree("tools") == conflicted, "{command}");
    }

    for (registry, trust) in
        [(Some(ours), "provisional"), (Some(theirs), "provisional"), (None, "unverified")]
    {
        let mended = workspace.copy();
        std::fs::remove_file(mended.path("tools/registry.json")).unwrap();
        registry.map(|text| mended.write("tools/registry.json", text));
        mended.run("apply tasks").exits(0);
        let tools = mended.run("tools list --json").exits(0).json();
        let names: Value =
            tools.as_array().unwrap().iter().map(|tool| tool["name"].clone()).collect();
        assert_eq!(names, json!(["by_hand", "other", "shout", "that", "this"]));
        assert_eq!(tools[2]["status"], trust);
    }
}

#[test]
fn an_archived_file_that_the_registry_has_lost_is_not_overwritten_unseen() {
    let workspace = Workspace::new();
    workspace.write_tool("echo", "return 'first'").run("tools archive echo").exits(0);
    std::fs::remove_file(workspace.path("tools/registry.json")).unwrap();

    workspace.write_tool("echo", "return 'second'").run("tools archive echo").exits(0);

    let kept: Vec<_> = workspace.tree(".evolve/replaced").into_values().collect();
    assert_eq!(kept, [source("echo", "return 'first'").into_bytes()]);
}
