//! Replies are paid for once: a stopped run resumes, and a recording replays.

use std::sync::Mutex;
use std::sync::mpsc::channel;

use super::verdicts;
use crate::support::script::{shouter, shouting};
use crate::support::{ScriptedModel, Workspace, eventually};

#[test]
fn a_killed_run_resumes_without_paying_again() {
    let (asked, is_asked) = channel();
    let (killed, is_killed) = channel::<()>();
    let is_killed = Mutex::new(is_killed);
    let model = ScriptedModel::start(move |prompt| {
        if prompt.role() == "Tool Builder" {
            asked.send(()).unwrap();
            let _ = is_killed.lock().unwrap().recv();
        }
        shouter(prompt)
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());
    let mut first = workspace.spawn("run");
    eventually(|| is_asked.try_recv().ok());
    first.kill().unwrap();
    first.wait().unwrap();
    drop(killed);

    let report = workspace.evolve(&["run", "--json"]).exits(0).json();

    assert_eq!(verdicts(&report), ["shouting verified 8/8"]);
    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Tool Builder"]);
    assert_eq!(report["model_calls"], 1);
}

#[test]
fn a_replay_rebuilds_the_library_whatever_the_prompts_say_and_a_miss_is_an_error() {
    let model = ScriptedModel::start(shouter);
    let recorded = Workspace::with_model(&model);
    recorded.write_family("shouting", shouting());
    // With more effort, the size of an excerpt also decides which examples are shown.
    recorded.run("run --effort quick --record replies.jsonl").exits(0);
    let replay = |settings: &str| {
        let workspace = Workspace::new();
        workspace
            .write("replies.jsonl", recorded.read("replies.jsonl"))
            .write("evolve.toml", settings);
        workspace.write_family("shouting", shouting());
        (workspace.evolve(&["run", "--replay", "replies.jsonl"]), workspace.tree("tools"))
    };

    let (ran, library) = replay("[run]\nexcerpt_bytes = 30\n");
    assert!(ran.stderr.starts_with("This is a replay of replies.jsonl"), "{ran}");
    assert!(ran.stderr.contains("testing shout"), "{ran}");
    assert_eq!(library, recorded.tree("tools"));
    assert_eq!(model.prompts().len(), 2);

    let (ran, library) = replay("[run]\nseed = 1\n");
    insta::assert_snapshot!(ran, @"
    exit 2
    --- stdout
    --- stderr
    This is a replay of replies.jsonl: no model is called, and every tool is built, tested and run.
    shouting: planning
    error: family `shouting`: replies.jsonl: no reply is recorded for family shouting, planner, attempt 1, examples faaf14b71ffd6219
      nearest: family shouting, planner, attempt 1, examples a32e79706e9b6eeb
      nearest: family shouting, builder of shout, attempt 1, examples a32e79706e9b6eeb
    hint: replay with the tasks, settings and library that were recorded, or record again with `--model` and `--record`
    ");
    assert!(library.is_empty());
}
