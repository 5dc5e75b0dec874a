//! A runner that dies is the environment's fault, and the pool carries on.

use std::time::Duration;

use serde_json::json;

use super::*;
use crate::error::Fault;

const SLEEP: &str = "os.execv('/bin/sleep', ['sleep', '600'])";
const TIMEOUT: Duration = Duration::from_mins(1);

async fn until(mut condition: impl AsyncFnMut() -> bool) {
    let waiting = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::time::timeout(TIMEOUT, waiting).await.unwrap();
}

async fn assert_call_is_lost_to(sandbox: &Sandbox, accident: impl Future<Output = ()>) {
    let ask = "import urllib.request\ntry: urllib.request.urlopen('http://tracker.example/')\nexcept OSError: pass";
    let mut job = call(&format!("{ask}\n{SLEEP}"));
    let (sender, heard) = std::sync::mpsc::channel();
    job.events = crate::sandbox::EventSink::new(move |events| drop(sender.send(events.to_vec())));
    let (result, ()) = tokio::join!(sandbox.run(job), accident);
    assert_eq!(heard.try_recv().unwrap()[0].target, "http://tracker.example/");
    let error = result.unwrap_err();
    assert_eq!(error.fault, Fault::Environment);
    assert!(error.message.contains("failed during the call"), "{error}");
}

async fn assert_works(sandbox: &Sandbox) {
    assert_eq!(sandbox.output("return 1").await, json!(1));
}

mod docker_only {
    use std::path::Path;

    use bollard::errors::Error::DockerResponseServerError;
    use bollard::query_parameters::TopOptions;
    use tokio::net::{UnixListener, UnixStream};
    use tokio::task::{JoinHandle, JoinSet};

    use super::*;
    use crate::sandbox::Engine;
    use crate::sandbox::launcher::Launcher;

    async fn until_sleeping(engine: &Engine, container: &str) {
        until(async || {
            let top = engine.docker().top_processes(container, None::<TopOptions>);
            let processes = top.await.unwrap().processes.unwrap();
            processes.concat().contains(&"sleep 600".to_owned())
        })
        .await;
    }

    async fn is_gone(engine: &Engine, container: &str) -> bool {
        let found = engine.docker().inspect_container(container, None).await;
        matches!(found, Err(DockerResponseServerError { status_code: 404, .. }))
    }

    /// Stands in front of the engine. Aborting it cuts every connection, as a crash would.
    fn forward(socket: &Path, engine: &Engine) -> JoinHandle<()> {
        let target = engine.address().trim_start_matches("unix://").to_owned();
        let listener = UnixListener::bind(socket).unwrap();
        tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((mut near, _)) = listener.accept().await {
                let mut far = UnixStream::connect(&target).await.unwrap();
                connections
                    .spawn(async move { tokio::io::copy_bidirectional(&mut near, &mut far).await });
            }
        })
    }

    #[tokio::test]
    async fn container_killed_during_a_call_is_an_environment_error_and_the_pool_recovers() {
        let (sandbox, engine) = (sandbox("").await, Engine::connect().await.unwrap());
        let container = sandbox.runner().await;
        let kill = async {
            until_sleeping(&engine, &container).await;
            engine.docker().kill_container(&container, None).await.unwrap();
        };
        assert_call_is_lost_to(&sandbox, kill).await;
        assert_works(&sandbox).await;
    }

    #[tokio::test]
    async fn engine_lost_during_a_call_is_an_environment_error_and_the_pool_recovers() {
        let (mut sandbox, engine) = (sandbox("").await, Engine::connect().await.unwrap());
        let folder = tempfile::tempdir().unwrap();
        let socket = folder.path().join("engine");
        let forwarder = forward(&socket, &engine);
        let distant = Engine::at(format!("unix://{}", socket.display())).await.unwrap();
        let found = Launcher::on(distant, &workspace(""), sandbox.setup.limits).await;
        sandbox.launcher = found.unwrap().0;

        let container = sandbox.runner().await;
        let cut = async {
            until_sleeping(&engine, &container).await;
            forwarder.abort();
        };
        assert_call_is_lost_to(&sandbox, cut).await;
        let while_away = sandbox.run(call("return 1")).await.unwrap_err();
        assert_eq!(while_away.fault, Fault::Environment);
        until(async || is_gone(&engine, &container).await).await;

        std::fs::remove_file(&socket).unwrap();
        let _forwarder = forward(&socket, &engine);
        assert_works(&sandbox).await;
        sandbox.shutdown().await;
    }

    #[tokio::test]
    async fn container_killed_while_idle_is_replaced_without_an_error() {
        let (sandbox, engine) = (sandbox("").await, Engine::connect().await.unwrap());
        let container = sandbox.runner().await;
        let killed = engine.docker().kill_container(&container, None).await;
        killed.unwrap();
        until(async || is_gone(&engine, &container).await).await;
        assert_ne!(sandbox.runner().await, container);
    }

    #[tokio::test]
    async fn dropped_call_takes_its_container_with_it() {
        let (sandbox, engine) = (sandbox("").await, Engine::connect().await.unwrap());
        let container = sandbox.runner().await;
        tokio::select! {
            result = sandbox.run(call(SLEEP)) => panic!("{result:?}"),
            () = until_sleeping(&engine, &container) => {}
        }
        until(async || is_gone(&engine, &container).await).await;

        let next = sandbox.runner().await;
        sandbox.shutdown().await;
        assert!(is_gone(&engine, &next).await);
    }
}

#[cfg(target_os = "linux")]
mod process_only {
    use super::*;
    use crate::sandbox::tests::process_tree::{is_running, kill, sleeper_below, tree};

    async fn sandbox() -> Sandbox {
        sandbox_on(Isolation::Process).await
    }

    /// The watchdog, the supervisor and all below them, once the call is asleep.
    async fn tree_of_sleeping_call(watchdog: &str) -> Vec<String> {
        until(async || sleeper_below(watchdog).is_some()).await;
        tree(watchdog)
    }

    async fn until_gone(processes: &[String]) {
        until(async || !processes.iter().any(|process| is_running(process))).await;
    }

    #[tokio::test]
    async fn runner_killed_during_a_call_is_an_environment_error_and_the_pool_recovers() {
        let sandbox = sandbox().await;
        let (watchdog, supervisor) = (0, 1);
        for victim in [watchdog, supervisor] {
            let runner = sandbox.runner().await;
            let accident = async {
                let processes = tree_of_sleeping_call(&runner).await;
                kill("KILL", &processes[victim]);
                until_gone(&processes).await;
            };
            assert_call_is_lost_to(&sandbox, accident).await;
            assert_works(&sandbox).await;
        }
    }

    #[tokio::test]
    async fn runner_killed_while_idle_is_replaced_without_an_error() {
        let sandbox = sandbox().await;
        let runner = sandbox.runner().await;
        let processes = tree(&runner);
        kill("KILL", &runner);
        until_gone(&processes).await;
        assert_ne!(sandbox.runner().await, runner);
    }

    #[tokio::test]
    async fn dropped_call_ends_even_a_runner_that_is_stopped() {
        let sandbox = sandbox().await;
        let runner = sandbox.runner().await;
        let stop = async {
            let processes = tree_of_sleeping_call(&runner).await;
            kill("STOP", &processes[1]);
            processes
        };
        let processes = tokio::select! {
            result = sandbox.run(call(SLEEP)) => panic!("{result:?}"),
            processes = stop => processes,
        };
        until_gone(&processes).await;

        let next = tree(&sandbox.runner().await);
        sandbox.shutdown().await;
        assert!(!next.iter().any(|process| is_running(process)));
    }
}
