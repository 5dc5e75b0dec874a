//! A container that dies is the environment's fault, and the pool carries on.

use std::time::Duration;

use bollard::query_parameters::TopOptions;
use serde_json::json;

use super::*;
use crate::error::Fault;
use crate::sandbox::Engine;

const SLEEP: &str = "os.execv('/bin/sleep', ['sleep', '600'])";
const PATIENCE: Duration = Duration::from_mins(1);

async fn until(mut condition: impl AsyncFnMut() -> bool) {
    let waiting = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::time::timeout(PATIENCE, waiting).await.unwrap();
}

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
    found.is_err()
}

#[tokio::test]
async fn container_killed_during_a_call_is_an_environment_error_and_the_pool_recovers() {
    let (sandbox, engine) = (sandbox("").await, Engine::connect().await.unwrap());
    let container = sandbox.runner().await;
    let kill = async {
        until_sleeping(&engine, &container).await;
        engine.docker().kill_container(&container, None).await
    };
    let (result, killed) = tokio::join!(sandbox.run(call(SLEEP)), kill);
    killed.unwrap();
    let error = result.unwrap_err();
    assert_eq!(error.fault, Fault::Environment);
    assert!(error.message.contains("failed during the call"), "{error}");
    assert_eq!(sandbox.output("return 1").await, json!(1));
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
