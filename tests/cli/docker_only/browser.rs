//! The browser is a layer of its own. These tests hide it from the binary, on the real engine.

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use crate::support::engine::{self, Handling};
use crate::support::script::flow;
use crate::support::{Ran, Workspace};

const MISSING: &str = "HTTP/1.1 404 X\r\nconnection: close\r\ncontent-length: 2\r\n\r\n{}";
const BROKEN: &str = "HTTP/1.1 500 X\r\nconnection: close\r\ncontent-length: 30\r\n\r\n\
                      {\"message\":\"Chromium crashed\"}";

/// A family that needs no browser and one that does, with a task for each.
fn workspace() -> (Workspace, String) {
    let workspace = Workspace::new();
    let with_browser = workspace.run("sandbox build").exits(0).stdout.trim().to_owned();
    // Chromium is slow to start on a busy machine.
    workspace.add_settings("[sandbox]\ntimeout_seconds = 120");
    workspace.write_tool("plain", "return text");
    workspace.write_tool(
        "browse",
        "from playwright.sync_api import sync_playwright\nwith sync_playwright() as driver:\n    \
         return driver.chromium.launch().new_page().evaluate(text)",
    );
    for name in ["plain", "browse"] {
        workspace.write(&format!("tools/flows/{name}.json"), flow(name).to_string());
    }
    let task = |family| json!({"family": family, "input": "6 * 7"});
    workspace.write_lines("new.jsonl", ["plain", "browse", "plain"].map(task));
    (workspace, with_browser)
}

fn apply(workspace: &Workspace, host: &str) -> Command {
    let mut command = workspace.line("apply new.jsonl --json --jobs 1");
    command.env("DOCKER_HOST", host);
    command
}

#[test]
fn the_first_tool_that_needs_the_browser_brings_it_in() {
    let (workspace, with_browser) = workspace();
    let is_hidden = AtomicBool::new(true);
    let host = engine::in_front(&workspace.path("engine"), move |request| {
        let hides = request.contains(&with_browser) && is_hidden.swap(false, Ordering::Relaxed);
        if hides { Handling::Answer(MISSING) } else { Handling::Forward }
    });

    let rows = Ran::of(&mut apply(&workspace, &host)).exits(0).json_lines();

    let outputs: Vec<_> = rows.iter().map(|row| &row["output"]).collect();
    assert_eq!(json!(outputs), json!(["6 * 7", 42, "6 * 7"]));
}

#[test]
fn a_browser_that_cannot_be_built_stops_only_web_work() {
    let (workspace, with_browser) = workspace();
    let host = engine::in_front(&workspace.path("engine"), move |request| {
        if request.contains("/build?") {
            Handling::Answer(BROKEN)
        } else if request.contains(&with_browser) || request.contains("evolve-browser") {
            Handling::Answer(MISSING)
        } else {
            Handling::Forward
        }
    });

    let ran = Ran::of(&mut apply(&workspace, &host)).exits(3);

    let rows = ran.json_lines();
    let endings: Vec<_> = rows.iter().map(|row| [&row["status"], &row["temporary"]]).collect();
    assert_eq!(json!(endings), json!([["ok", null], ["error", true], ["ok", null]]));
    let reason = rows[1]["suspect_reason"].as_str().unwrap();
    assert!(reason.contains("the browser is unavailable") && reason.contains("crashed"), "{ran}");
    assert!(ran.stderr.contains("Adding Chromium"), "{ran}");

    let build = |line| Ran::of(workspace.line(line).env("DOCKER_HOST", &host));
    build("sandbox build --no-browser").exits(0);
    assert!(build("sandbox build").exits(3).stderr.contains("ready for every tool that needs no"));
    assert!(build("doctor").exits(0).stdout.contains("when a tool first needs it"));
}
