//! `evolve doctor`.

use serde_json::{Value, json};
use wiremock::matchers::any;
use wiremock::{Mock, MockServer, ResponseTemplate};

use crate::support::{Ran, Workspace, isolation};

fn statuses(report: &Value) -> Vec<&str> {
    let checks = report["checks"].as_array().unwrap().iter();
    checks.map(|check| check["status"].as_str().unwrap()).collect()
}

#[test]
fn a_sound_sandbox_passes_and_an_unset_model_is_only_a_note() {
    let workspace = Workspace::new();
    let report = workspace.evolve(&["doctor", "--json"]).exits(0).json();
    assert_eq!(statuses(&report), ["ok", "ok", "ok", "note"]);
    assert_eq!(
        report["checks"][2]["detail"],
        "no privileges, no network, writes confined, reads confined, denials recorded, time limited"
    );
    let host = match isolation().as_str() {
        "docker" => "a container",
        _ => "namespaces and a private root",
    };
    assert_eq!(report["guarantees"][0], json!({"subject": "host", "held_by": host}));
    let built = workspace.evolve(&["sandbox", "build", "--json"]).json();
    assert_eq!(report["image"], built["image"]);
}

#[test]
fn a_missing_engine_is_named_with_the_next_step() {
    let workspace = Workspace::new();
    let mut command = workspace.command(&["doctor", "--isolation", "docker"]);
    let ran = Ran::of(command.env("DOCKER_HOST", "unix://absent.sock")).exits(3);
    let sandbox_lines: Vec<_> = ran.stdout.lines().take(5).collect();
    insta::assert_snapshot!(sandbox_lines.join("\n"), @r"
    engine       failed   no Docker engine answers; tried:
                            unix://absent.sock: no such socket
                          hint: start the engine that DOCKER_HOST names, or unset the variable
    image        skipped  needs the engine
    confinement  skipped  needs the engine
    ");
}

#[test]
fn an_image_without_the_workspace_packages_is_not_used() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "[sandbox]\npackages = ['never-built==1']");
    let report = workspace.evolve(&["doctor", "--json"]).exits(3).json();
    let failed = usize::from(isolation() == "docker");
    let statuses = statuses(&report);
    assert_eq!((statuses[failed], statuses[2]), ("failed", "skipped"));
    assert_eq!(report["image"], Value::Null);
    let hint = report["checks"][failed]["hint"].as_str().unwrap();
    assert!(hint.ends_with(" sandbox build`"), "{hint}");
}

#[tokio::test]
async fn the_model_check_follows_what_its_server_answers() {
    let listing = ResponseTemplate::new(200).set_body_json(json!({"data": [{"id": "small"}]}));
    for (response, expected) in [(listing, "ok"), (ResponseTemplate::new(401), "failed")] {
        let server = MockServer::start().await;
        Mock::given(any()).respond_with(response).mount(&server).await;
        let url = server.uri();
        let model = ["--model", "compatible:small", "--base-url", &url];
        let workspace = Workspace::new();
        let ran = Ran::of(workspace.command(&["doctor", "--json"]).args(model));
        assert_eq!(statuses(&ran.json()), ["ok", "ok", "ok", expected]);
        assert_eq!(ran.status == Some(0), expected == "ok");
    }
}

#[test]
fn limit_out_of_range_is_refused_with_its_line() {
    let workspace = Workspace::new();
    for (line, message) in [
        ("memory_mb = 1", "memory_mb is 1, but must be from 64 to 1048576"),
        ("cpus = 0", "cpus is 0, but must be from 0.1 to 1024"),
        ("timeout_seconds = nan", "timeout_seconds is NaN, but must be from 0.01 to 86400"),
    ] {
        workspace.write("evolve.toml", format!("[sandbox]\n{line}\n"));
        let ran = workspace.evolve(&["sandbox", "build"]).exits(2);
        let expected = format!("error: evolve.toml:2: {message}");
        assert_eq!(ran.stderr.lines().next(), Some(expected.as_str()));
    }
}

#[cfg(not(target_os = "linux"))]
#[test]
fn without_linux_process_isolation_refuses_with_the_next_step() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "[sandbox]\nisolation = 'process'");
    workspace.write("tools/one.py", "def one() -> int:\n    'One.'\n    return 1");
    for command in [&["sandbox", "build"][..], &["tools", "call", "one"]] {
        let ran = workspace.evolve(command).exits(3);
        assert_eq!(
            ran.stderr,
            "error: process isolation needs Linux\nhint: use `--isolation docker`\n"
        );
    }
    assert!(
        workspace.evolve(&["doctor"]).exits(3).stdout.contains("process isolation needs Linux")
    );
}
