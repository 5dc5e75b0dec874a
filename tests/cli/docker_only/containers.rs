//! What becomes of containers, and of a call, when either side is killed.

use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use insta::assert_snapshot;

use crate::support::containers::Containers;
use crate::support::engine::{self, Handling};
use crate::support::{Ran, Workspace, eventually};

const NAP: &str = r#"import os


def nap(seconds: int) -> None:
    """Becomes a program that sleeps, which is easy to see from outside."""
    if seconds:
        os.execv("/bin/sleep", ["sleep", str(seconds)])
"#;

struct Scene {
    workspace: Workspace,
    containers: Containers,
}

impl Scene {
    fn new() -> Self {
        let workspace = Workspace::new();
        workspace.write("nap.py", NAP).run("tools add nap.py").exits(0);
        Self { workspace, containers: Containers::connect() }
    }

    fn command(&self, seconds: u32) -> Command {
        let line = format!(r#"tools call nap --timeout 600 --args {{"seconds":{seconds}}}"#);
        let mut command = self.workspace.line(&line);
        // With its claims in a folder of its own, no other test's command sweeps its containers.
        command
            .env("TMPDIR", self.workspace.path(""))
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn call(&self, seconds: u32) -> Child {
        self.command(seconds).spawn().unwrap()
    }

    fn until_none_is_left(&self, process: u32) {
        eventually(|| self.containers.of(process).is_empty().then_some(()));
    }
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

#[test]
fn no_container_outlives_a_kill_during_a_call() {
    let scene = Scene::new();
    let child = scene.call(600);
    let process = child.id();
    scene.containers.sleeping(process);
    kill(child);
    scene.until_none_is_left(process);
}

#[test]
fn container_of_a_kill_during_its_launch_is_gone_after_the_next_call() {
    let scene = Scene::new();
    let (holding, held) = mpsc::channel();
    // The container has been created by then, and not yet started.
    let host = engine::in_front(&scene.workspace.path("engine"), move |request| {
        if request.contains("/attach") && holding.send(()).is_ok() {
            Handling::Hold
        } else {
            Handling::Forward
        }
    });
    let child = scene.command(600).env("DOCKER_HOST", host).spawn().unwrap();
    let process = child.id();
    held.recv_timeout(Duration::from_secs(90)).unwrap();
    kill(child);
    assert_eq!(scene.containers.of(process).len(), 1);

    let next = scene.call(0);
    let next_process = next.id();
    Ran::after(next).exits(0);
    assert_eq!(scene.containers.of(next_process), [""; 0]);
    scene.until_none_is_left(process);
}

#[test]
fn killed_container_is_a_fault_of_the_environment() {
    let scene = Scene::new();
    let child = scene.call(600);
    let container = scene.containers.sleeping(child.id());
    scene.containers.kill(&container);
    assert_snapshot!(Ran::after(child), @r"
    exit 3
    --- stdout
    --- stderr
    error: the sandbox's container failed during the call: its stream ended
    hint: try again; if it keeps failing, run `evolve doctor`
    ");
}
