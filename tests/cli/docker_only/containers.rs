//! What becomes of containers, and of a call, when either side is killed.

use std::process::{Child, Stdio};
use std::time::Duration;

use bollard::Docker;
use bollard::query_parameters::{ListContainersOptions, TopOptions};
use insta::assert_snapshot;

use crate::support::{Ran, Workspace};

const NAP: &str = r#"import os


def nap(seconds: int) -> None:
    """Becomes a program that sleeps, which is easy to see from outside."""
    if seconds:
        os.execv("/bin/sleep", ["sleep", str(seconds)])
"#;

struct Scene {
    workspace: Workspace,
    docker: Docker,
}

impl Scene {
    async fn new() -> Self {
        let workspace = Workspace::new();
        workspace.write("nap.py", NAP);
        workspace.evolve(&["tools", "add", "nap.py"]).exits(0);
        let docker = Docker::connect_with_defaults().unwrap();
        let docker = docker.negotiate_version().await.unwrap();
        Self { workspace, docker }
    }

    fn call(&self, seconds: u32) -> Child {
        let arguments = format!(r#"{{"seconds": {seconds}}}"#);
        let call = ["tools", "call", "nap", "--timeout", "600", "--args", &arguments];
        let mut command = self.workspace.command(&call);
        let command = command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command.spawn().unwrap()
    }

    async fn containers_of(&self, process: u32) -> Vec<String> {
        let label = ("label".to_owned(), vec![format!("evolve.owner={process}")]);
        let options = ListContainersOptions {
            all: true,
            filters: Some([label].into()),
            ..Default::default()
        };
        let containers = self.docker.list_containers(Some(options)).await.unwrap();
        containers.into_iter().filter_map(|one| one.id).collect()
    }

    /// The container of `process`, once the tool is asleep in it.
    async fn sleeping_container(&self, process: u32) -> String {
        eventually(async || {
            let container = self.containers_of(process).await.pop()?;
            let top = self.docker.top_processes(&container, None::<TopOptions>);
            let words = top.await.ok()?.processes?.concat();
            words.contains(&"sleep 600".to_owned()).then_some(container)
        })
        .await
    }

    async fn until_none_is_left(&self, process: u32) {
        eventually(async || self.containers_of(process).await.is_empty().then_some(())).await;
    }
}

async fn eventually<T>(mut look: impl AsyncFnMut() -> Option<T>) -> T {
    let looking = async {
        loop {
            match look().await {
                Some(found) => return found,
                None => tokio::time::sleep(Duration::from_millis(20)).await,
            }
        }
    };
    let patience = Duration::from_secs(90);
    tokio::time::timeout(patience, looking).await.unwrap()
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

#[tokio::test]
async fn no_container_outlives_a_kill_during_a_call() {
    let scene = Scene::new().await;
    let child = scene.call(600);
    let process = child.id();
    scene.sleeping_container(process).await;
    kill(child);
    scene.until_none_is_left(process).await;
}

#[tokio::test]
async fn container_of_a_kill_during_its_launch_is_gone_after_the_next_call() {
    let scene = Scene::new().await;
    let child = scene.call(600);
    let process = child.id();
    eventually(async || scene.containers_of(process).await.pop()).await;
    kill(child);

    let next = scene.call(0);
    let next_process = next.id();
    Ran::from(next.wait_with_output().unwrap()).exits(0);
    assert_eq!(scene.containers_of(next_process).await, [""; 0]);
    scene.until_none_is_left(process).await;
}

#[tokio::test]
async fn killed_container_is_a_fault_of_the_environment() {
    let scene = Scene::new().await;
    let child = scene.call(600);
    let container = scene.sleeping_container(child.id()).await;
    scene.docker.kill_container(&container, None).await.unwrap();
    assert_snapshot!(Ran::from(child.wait_with_output().unwrap()), @r"
    exit 3
    --- stdout
    --- stderr
    error: the sandbox's container failed during the call: its stream ended
    hint: try again; if it keeps failing, run `evolve doctor`
    ");
}
