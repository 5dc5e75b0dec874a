//! `evolve sandbox build`. The choice of base is tested against a stand-in for the engine, so that
//! no container registry is contacted.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::json;
use wiremock::matchers::{path_regex, query_param};
use wiremock::{Mock, MockServer, ResponseTemplate};

use crate::support::{Ran, Workspace};

const BUILD: [&str; 2] = ["sandbox", "build"];

#[test]
fn a_built_image_is_found_again_whichever_base_is_allowed() {
    let workspace = Workspace::new();
    let built = workspace.evolve(&BUILD).exits(0);
    assert!(built.stdout.starts_with("evolve-sandbox:"), "{built}");
    let mut again = workspace.command(&["sandbox", "build", "--json"]);
    let again = Ran::of(again.env_remove("EVOLVE_SANDBOX_BASE")).exits(0);
    assert_eq!(again.stderr, "");
    assert!(again.json()["id"].as_str().unwrap().starts_with("sha256:"));
}

#[test]
fn the_image_has_its_bytecode_and_a_browser_and_no_trace_of_the_host() {
    let image = Workspace::new().evolve(&BUILD).exits(0).stdout;
    let script = r#"
import decimal, os, bs4, evolve_runner
from playwright.sync_api import sync_playwright
print([os.path.exists(module.__cached__) for module in (decimal, bs4, evolve_runner)])
print(os.path.exists("/setup"), [name for name in os.environ if "proxy" in name.lower()])
with sync_playwright() as playwright:
    print(playwright.chromium.launch().new_page().evaluate("6 * 7"))
"#;
    let mut docker = Command::new("docker");
    docker.args(["run", "--rm", "--network=none", image.trim()]);
    let ran = Ran::of(docker.args(["python", "-B", "-c", script])).exits(0);
    assert_eq!(ran.stdout, "[True, True, True]\nFalse []\n42\n");
}

#[test]
fn an_option_for_pip_is_not_a_package() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "[sandbox]\npackages = ['--pre']");
    insta::assert_snapshot!(workspace.evolve(&BUILD), @r"
    exit 2
    --- stdout
    --- stderr
    error: evolve.toml: `--pre` in [sandbox] packages is not a package's name with an optional version
    hint: write it like `pdfplumber==0.11.4`; URLs, paths and options are refused
    ");
}

#[test]
fn an_unknown_base_is_refused() {
    let workspace = Workspace::new();
    let ran = Ran::of(workspace.command(&BUILD).env("EVOLVE_SANDBOX_BASE", "alpine"));
    insta::assert_snapshot!(ran, @r"
    exit 2
    --- stdout
    --- stderr
    error: EVOLVE_SANDBOX_BASE: `alpine` is not a base
    hint: set it to `python` or `debian`, or unset it
    ");
}

/// Builds on an engine that has no image, reaches no registry, and fails every Dockerfile.
async fn build_without_a_registry(base: &str) -> (Ran, Vec<wiremock::Request>) {
    let engine = MockServer::start().await;
    let reply = |status, body| ResponseTemplate::new(status).set_body_json(body);
    let output = json!({"stream": "Step 1/1 : RUN apt-get update\nE: no mirror\n"});
    let failure = json!({"errorDetail": {"message": "The command 'apt-get update' returned 100"}});
    let log = format!("{output}\n{failure}\n");
    for mock in [
        Mock::given(path_regex("/version$"))
            .respond_with(reply(200, json!({"ApiVersion": "1.41"}))),
        Mock::given(query_param("fromSrc", "-")).respond_with(reply(200, json!({}))),
        Mock::given(path_regex("/images/create$"))
            .respond_with(reply(500, json!({"message": "no registry answers"}))),
        Mock::given(path_regex("/build$"))
            .respond_with(ResponseTemplate::new(200).set_body_string(log)),
    ] {
        mock.mount(&engine).await;
    }
    let workspace = Workspace::new();
    workspace.write("bin/mmdebstrap", "#!/bin/sh\necho a root filesystem\n");
    workspace.write("company.pem", "the company's authority");
    let executable = Permissions::from_mode(0o755);
    fs::set_permissions(workspace.path("bin/mmdebstrap"), executable).unwrap();
    let mut command = workspace.command(&BUILD);
    command
        .env("DOCKER_HOST", engine.uri())
        .env("EVOLVE_SANDBOX_BASE", base)
        .env("PATH", workspace.path("bin"))
        .env("SSL_CERT_FILE", "company.pem")
        .env("HTTPS_PROXY", "http://proxy.example");
    let ran = Ran::of(&mut command);
    let mut requests = engine.received_requests().await.unwrap();
    requests.retain(|request| request.method == "POST");
    (ran, requests)
}

#[tokio::test]
async fn without_a_registry_the_build_says_so_and_goes_on_from_debian() {
    let (ran, requests) = build_without_a_registry("").await;
    insta::assert_snapshot!(ran, @r"
    exit 3
    --- stdout
    --- stderr
    Pulling the Python base
    warning: cannot pull the Python base: no registry answers
    Making a base from Debian's packages
    Adding Python's packages, which takes about a minute
    error: cannot build Dockerfile: a step failed
      E: no mirror
    hint: check the network and the free disk space; behind a proxy, set http_proxy, https_proxy and SSL_CERT_FILE
    ");
    let [pull, import, build] = &requests[..] else {
        panic!("{requests:?}");
    };
    let parameter = |request: &wiremock::Request, name: &str| {
        let mut pairs = request.url.query_pairs();
        pairs.find(|pair| pair.0 == name).unwrap().1.into_owned()
    };
    assert!(parameter(pull, "fromImage").contains("@sha256:"));
    assert_eq!(import.body, b"a root filesystem\n");
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&parameter(build, "buildargs")).unwrap(),
        json!({"BASE": parameter(import, "repo"), "https_proxy": "http://proxy.example"})
    );
    assert!(String::from_utf8_lossy(&build.body).contains("the company's authority"));
}

#[tokio::test]
async fn a_base_that_was_chosen_is_the_only_one_tried() {
    let (python, requests) = build_without_a_registry("python").await;
    assert_eq!(requests.len(), 1);
    insta::assert_snapshot!(python, @r"
    exit 3
    --- stdout
    --- stderr
    Pulling the Python base
    error: cannot pull the Python base: no registry answers
    hint: check the network, or set EVOLVE_SANDBOX_BASE=debian, which needs no container registry
    ");
    let (debian, requests) = build_without_a_registry("debian").await;
    assert_eq!(requests.len(), 2);
    assert!(debian.stderr.starts_with("Making a base"), "{debian}");
}
