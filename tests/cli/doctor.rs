//! `evolve doctor`.

use serde_json::{Value, json};
use wiremock::matchers::any;
use wiremock::{Mock, MockServer, ResponseTemplate};

use crate::support::{Ran, Workspace};

fn statuses(report: &Value) -> Vec<&str> {
    let checks = report["checks"].as_array().unwrap().iter();
    checks
        .map(|check| check["status"].as_str().unwrap())
        .collect()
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
    let built = workspace.evolve(&["sandbox", "build", "--json"]).json();
    assert_eq!(report["image"], built["image"]);
}

#[test]
fn a_missing_engine_is_named_with_the_next_step() {
    let workspace = Workspace::new();
    let mut command = workspace.command(&["doctor"]);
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
    assert_eq!(statuses(&report), ["ok", "failed", "skipped", "note"]);
    assert_eq!(report["image"], Value::Null);
    assert_eq!(report["checks"][1]["hint"], "run `evolve sandbox build`");
}

#[tokio::test]
async fn the_model_check_follows_what_its_server_answers() {
    let listing = ResponseTemplate::new(200).set_body_json(json!({"data": [{"id": "small"}]}));
    for (response, expected) in [(listing, "ok"), (ResponseTemplate::new(401), "failed")] {
        let server = MockServer::start().await;
        Mock::given(any())
            .respond_with(response)
            .mount(&server)
            .await;
        let url = server.uri();
        let model = ["--model", "compatible:small", "--base-url", &url];
        let workspace = Workspace::new();
        let ran = Ran::of(workspace.command(&["doctor", "--json"]).args(model));
        assert_eq!(statuses(&ran.json()), ["ok", "ok", "ok", expected]);
        assert_eq!(ran.status == Some(0), expected == "ok");
    }
}
