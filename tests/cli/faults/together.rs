//! Several commands in one workspace. The first is paused at a chosen point, so that they do meet.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

use insta::assert_snapshot;
use serde_json::json;

use super::injection::{Fault, Point, Watched};
use super::scenes::{Outcome, Scene};
use crate::support::process_tree::kill;
use crate::support::script::source;
use crate::support::{Ran, Workspace, eventually};

fn paused(workspace: &Workspace, scene: &Scene, point: &Point) -> Watched {
    let watched = Watched::start(workspace, scene.line, Fault::Pause, point);
    let status = format!("/proc/{}/status", watched.child.id());
    eventually(|| std::fs::read_to_string(&status).unwrap().contains("State:\tT").then_some(()));
    watched
}

fn signalled(watched: Watched, signal: &str) -> Ran {
    kill(signal, &watched.child.id().to_string());
    watched.wait()
}

/// Starts a command, and gives it once it waits for a lock.
fn waiting(workspace: &Workspace, line: &str) -> Child {
    let child = workspace.spawn(line);
    let process = format!(" {} ", child.id());
    let is_waiter = |lock: &str| lock.contains("-> FLOCK") && lock.contains(&process);
    let locks = || std::fs::read_to_string("/proc/locks").unwrap();
    eventually(|| locks().lines().any(is_waiter).then_some(()));
    child
}

#[test]
fn a_reader_and_a_writer_wait_for_a_commit_whether_it_goes_on_or_is_killed() {
    let scene = Scene::add();
    for (signal, status) in [("CONT", Some(0)), ("KILL", None)] {
        let workspace = scene.start.copy();
        workspace.write("other.py", source("other", "return text"));
        let first = paused(&workspace, &scene, scene.middle_of_commit());
        let reader = waiting(&workspace, "tools show echo --json");
        let writer = waiting(&workspace, "tools add other.py");

        assert_eq!(signalled(first, signal).status, status);

        let shown = Ran::after(reader).exits(0).json();
        assert_eq!(
            json!([shown["version"], shown["source"], shown["tests"]]),
            json!([2, workspace.read("new/echo.py"), workspace.read("new/test_echo.py")])
        );
        Ran::after(writer).exits(0);
        let tools = workspace.run("tools list --json").exits(0).json();
        assert_eq!(json!([tools[0]["version"], tools[1]["name"]]), json!([2, "other"]));
    }
}

#[test]
fn two_runs_of_one_family_leave_the_library_that_one_does() {
    let scene = Scene::run();
    let workspace = scene.start.copy();
    // Neither may save before both have a change, made from the same library, to be reviewed.
    let start = || {
        let mut command = workspace.line(&format!("{} --review", scene.line));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert!(lines.any(|line| line.starts_with("Keep this change")));
        (child, lines)
    };
    let mut runs = [start(), start()];
    for (child, _) in &mut runs {
        child.stdin.take().unwrap().write_all(b"y\n").unwrap();
    }
    let restarts = runs.map(|(mut child, lines)| {
        let restarts = lines.filter(|line| line.ends_with("starting again")).count();
        assert!(child.wait().unwrap().success());
        restarts
    });
    assert_eq!(restarts[0] + restarts[1], 1);
    assert_eq!(scene.outcome(&workspace), Outcome::New);
}

#[test]
fn a_refactoring_is_refused_if_the_library_changed_while_it_was_being_proved() {
    let scene = Scene::refactor();
    let workspace = scene.start.copy();
    // A command that is paused inside SQLite would hold up the other, so a person makes the change.
    let mut early = scene.points.iter().take_while(|point| !point.is_in_library());
    let while_proving = early.nth(scene.points.iter().position(Point::is_in_library).unwrap() / 2);
    let first = paused(&workspace, &scene, while_proving.unwrap());
    let changed = workspace.write_tool("mine", "return text").tree("tools");

    assert_snapshot!(signalled(first, "CONT").exits(3).stderr, @"
    error: the library changed while the proposal was being proved
    hint: run `evolve refactor --apply` again
    ");
    assert!(workspace.tree("tools") == changed);
    workspace.run(scene.line).exits(0);
}

#[test]
fn a_second_batch_cannot_write_the_same_results() {
    let scene = Scene::apply();
    let workspace = scene.start.copy();
    let is_row = |point: &&Point| point.operation == "write" && point.path.starts_with("results");
    let first = paused(&workspace, &scene, scene.points.iter().filter(is_row).nth(2).unwrap());

    assert_snapshot!(workspace.run(scene.line).exits(2).stderr, @"
    error: results/out.jsonl: another run is writing these results
    hint: wait for it, or give each shard an --out of its own
    ");

    signalled(first, "CONT").exits(0);
    scene.finish(&workspace);
}
