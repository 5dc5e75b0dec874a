//! Ctrl-C and SIGTERM.

use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::json;

use super::injection::{Fault, Watched};
use super::scenes::{Outcome, Scene};
use crate::support::containers::Containers;
use crate::support::process_tree::{is_running, kill, sleeper_below};
use crate::support::script::{code, flow, plan, shouter, shouting};
use crate::support::{Ran, ScriptedModel, Service, Workspace, eventually, isolation};

/// Longer than any test waits, and easy to see from outside.
const HANG: &str = "__import__('os').execv('/bin/sleep', ['sleep', '600'])";

/// Signals a command once a call of its hangs. It must end at once, and leave nothing running.
#[track_caller]
fn interrupt_a_call(workspace: &Workspace, line: &str, signal: &str) -> Ran {
    workspace.add_settings("[sandbox]\ntimeout_seconds = 600");
    let child = workspace.spawn(line);
    let process = child.id();
    if isolation() == "docker" {
        Containers::connect().sleeping(process);
        return interrupt(child, signal);
    }
    let sleeper = eventually(|| sleeper_below(&process.to_string()));
    let ran = interrupt(child, signal);
    eventually(|| (!is_running(&sleeper)).then_some(()));
    ran
}

#[track_caller]
fn interrupt(mut child: Child, signal: &str) -> Ran {
    let process = child.id();
    kill(signal, &process.to_string());
    eventually(|| child.try_wait().unwrap());
    no_container_is_left(process);
    Ran::after(child)
}

#[track_caller]
fn no_container_is_left(process: u32) {
    if isolation() == "docker" {
        assert_eq!(Containers::connect().of(process), [""; 0]);
    }
}

#[test]
fn run_keeps_the_families_that_landed_and_the_replies_that_were_paid_for() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        _ if !prompt.user.contains("Do the waiting") => shouter(prompt),
        "Planner" => plan("wait"),
        _ => code("wait", HANG, "wait('')"),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());
    workspace.write_family("waiting", ["a", "b", "c"].map(|text| (json!(text), json!(1))));
    let settings = workspace.read("evolve.toml");

    for _ in 0..2 {
        workspace.write("evolve.toml", &settings);
        interrupt_a_call(&workspace, "run --jobs 1", "INT").exits(130);
        assert_eq!(model.roles(), ["Planner", "Tool Builder", "Planner", "Tool Builder"]);
    }

    let tools = workspace.run("tools list --json").exits(0).json();
    assert_eq!(
        json!([tools[0]["name"], tools[0]["status"], tools[1]]),
        json!(["shout", "verified", null])
    );
}

#[test]
fn add_and_refactor_change_nothing() {
    let hanging = format!("def test_it():\n    {HANG}\n");
    for (scene, tests) in
        [(Scene::add(), "new/test_echo.py"), (Scene::refactor(), "tools/test_tidy_hashes.py")]
    {
        let workspace = scene.start.copy();
        let before = workspace.write(tests, &hanging).tree("tools");
        interrupt_a_call(&workspace, scene.line, "INT").exits(130);
        assert!(workspace.tree("tools") == before);

        workspace.write(tests, "def test_it():\n    assert 1\n").run(scene.line).exits(0);
    }
}

#[test]
fn apply_keeps_its_rows_and_audits_the_call_that_was_cut_short() {
    for (signal, status) in [("INT", 130), ("TERM", 143)] {
        let service = Service::start(|_, number| (200, json!(number == 3)));
        let workspace = Workspace::new();
        workspace.write("evolve.toml", service.allowed());
        let body = service.client("GET").replace("return ", "is_third = ");
        workspace.write_tool("get", &format!("{body}\nreturn {HANG} if is_third else text"));
        workspace.write("tools/flows/get.json", flow("get").to_string());
        workspace.write_lines(
            "get.jsonl",
            ["a", "b", "c", "d"].map(|id| json!({"id": id, "input": id})),
        );
        let line = "apply get.jsonl --jobs 1 --out out.jsonl --resume";

        interrupt_a_call(&workspace, line, signal).exits(status);

        assert_eq!(workspace.task_ids("out.jsonl"), ["a", "b"]);
        let audited = workspace.run("audit --json").exits(0).json_lines();
        let tasks: Vec<_> = audited.iter().map(|entry| &entry["task_id"]).collect();
        assert_eq!(tasks, ["a", "b", "c"]);
        workspace.run(line).exits(0);
        assert_eq!(workspace.task_ids("out.jsonl"), ["a", "b", "c", "d"]);
        assert_eq!(service.requests().len(), 5);
    }
}

#[test]
fn a_commit_that_has_begun_is_finished_even_on_a_slow_disk() {
    for scene in [Scene::run(), Scene::add(), Scene::refactor(), Scene::apply()] {
        let workspace = scene.start.copy();
        let point = scene
            .points
            .iter()
            .find(|point| point.operation == "mkdir" && point.path == "tools/.staging")
            .unwrap();
        let watched = Watched::start(&workspace, scene.line, Fault::Interrupt, point);
        let process = watched.child.id();

        let ran = watched.wait();

        // There may have been nothing more to do.
        assert!(matches!(ran.status, Some(0 | 130)), "{ran}");
        no_container_is_left(process);
        assert_eq!(scene.outcome(&workspace), Outcome::New);
        scene.finish(&workspace);
    }
}

#[test]
fn a_sandbox_that_is_still_starting_is_removed_too() {
    let workspace = Workspace::new();
    workspace.write_tool("wait", HANG).run("tools list").exits(0);
    let mut processes = Vec::new();
    for milliseconds in (0..200).step_by(10) {
        let child = workspace.spawn(r#"tools call wait --args {"text":""}"#);
        processes.push(child.id());
        // By now it listens for signals.
        eventually(|| workspace.path(".evolve/history.db-wal").exists().then_some(()));
        std::thread::sleep(Duration::from_millis(milliseconds));
        interrupt(child, "INT").exits(130);
        workspace.run("audit").exits(0);
    }
    // The engine may go on creating a container after its client has gone.
    processes.into_iter().for_each(no_container_is_left);
}

#[test]
fn a_command_that_waits_for_stdin_ends_too() {
    let workspace = Workspace::new();
    let mut command = workspace.line("tools search --stdin");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let _kept_open = child.stdin.take();
    eventually(|| workspace.path(".evolve/history.db").exists().then_some(()));
    interrupt(child, "INT").exits(130);
}
