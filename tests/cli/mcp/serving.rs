//! `evolve mcp`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use insta::{assert_json_snapshot, assert_snapshot};
use serde_json::{Value, json};

use super::{Background, script};
use crate::support::script::{flow, shouter, source};
use crate::support::{Answer, Ran, ScriptedModel, Workspace};

fn words(workspace: &Workspace, arguments: &[&str]) -> Value {
    let command = workspace.command(arguments);
    let words = [command.get_program()].into_iter().chain(command.get_args());
    words.map(|word| word.to_str().unwrap()).collect()
}

fn client(workspace: &Workspace, plan: &Value) -> Value {
    Ran::of(&mut script(workspace, "client.py", &plan.to_string())).exits(0).json()
}

fn over_http(workspace: &Workspace) -> Background {
    Background::start(&mut workspace.command(&["mcp", "--http", "127.0.0.1:0"]))
}

/// In each generation: lists, calls the tool and its flow, and hears of a tool that is added.
fn uses_a_grown_tool(workspace: &Workspace, mut plan: Value) {
    let mut tools = vec!["shout", "flow-shouting"];
    plan["calls"] = json!([["shout", {"text": "hi"}], ["flow-shouting", {"input": "ho 2"}]]);
    for (mode, version) in [("auto", "2026-07-28"), ("legacy", "2025-11-25")] {
        let file = format!("{mode}.py");
        workspace.write(&file, source(mode, "return text"));
        plan["mode"] = mode.into();
        plan["change"] = words(workspace, &["tools", "add", &file]);
        assert_eq!(
            client(workspace, &plan),
            json!({"version": version, "tools": tools, "results": ["\"HI\"", "\"HO 2\""], "added": [mode]})
        );
        tools.insert(0, mode);
    }
}

#[test]
fn the_official_client_uses_a_grown_tool_over_stdio_in_both_generations() {
    let workspace = Workspace::grown(&ScriptedModel::start(shouter));
    uses_a_grown_tool(&workspace, json!({"command": words(&workspace, &["mcp"])}));
}

#[test]
fn the_official_client_uses_a_grown_tool_over_http_in_both_generations() {
    let workspace = Workspace::grown(&ScriptedModel::start(shouter));
    let mut server = over_http(&workspace);
    let (url, token) = (server.announced(), server.announced());
    uses_a_grown_tool(&workspace, json!({"url": url, "token": token}));
}

#[test]
fn a_served_tool_has_its_fitted_data() {
    let workspace = Workspace::new();
    workspace.write_tool("recall", "return open(__file__.replace('.py', '.fitted.json')).read()");
    workspace.write("tools/recall.fitted.json", "12");
    let calls = json!([["recall", {"text": ""}]]);
    let plan = json!({"command": words(&workspace, &["mcp"]), "mode": "auto", "calls": calls});
    assert_eq!(client(&workspace, &plan)["results"], json!(["\"12\""]));
}

#[test]
fn every_way_to_run_a_flow_has_the_same_doubt_about_an_odd_output() {
    let workspace = Workspace::grown(&ScriptedModel::start(shouter));
    let doubt = "the output is empty, unlike in the family's examples";
    let model = ScriptedModel::answering(|prompt| match prompt.results()[..] {
        _ if prompt.tools().is_empty() => Answer::text("No idea."),
        [] => Answer::calls([("flow-shouting", json!({"input": " "}))]),
        ref results => Answer::text(results.concat()),
    });
    workspace.write("evolve.toml", model.settings());
    let task = json!({"family": "shouting", "input": " ", "instruction": "Do", "gold_output": "A"});
    workspace.write_lines("odd.jsonl", [task]);

    assert_eq!(workspace.run("apply odd.jsonl --json").json()["suspect_reason"], doubt);
    let asked = workspace.run("ask Shout --json").exits(0).json();
    assert_eq!(asked["calls"][0]["suspect_reason"], doubt);
    assert_eq!(asked["answer"], format!("\" \"\n\nSuspect: {doubt} (confidence 0.73)"));
    let calls = json!([["flow-shouting", {"input": " "}]]);
    let plan = json!({"mode": "auto", "command": words(&workspace, &["mcp"]), "calls": calls, "trust": true});
    let served = client(&workspace, &plan);
    assert_eq!(served["results"], json!([format!("\" \"\nSuspect: {doubt} (confidence 0.73)")]));
    assert_eq!(served["trust"], json!([{"confidence": 0.731, "suspect_reason": doubt}]));
    let compared = workspace.run("compare odd.jsonl --json").exits(0).json();
    assert_eq!(compared["families"][0]["library"]["suspect"], 1);
}

#[test]
fn failures_and_denials_are_results_and_the_profile_limits_the_list() {
    let workspace = Workspace::new();
    let read = json!({"id": "only", "tool": "read", "args": {"text": "{{ files[0] }}"}});
    let reading = json!({"steps": [read], "output": "{{ steps.only }}"});
    let agent = "class Echo:\n    \"\"\"Echo.\"\"\"\n\n    def run(self, text: str):\n        return [text]\n";
    let fetch = "import urllib.request\ntry:\n    urllib.request.urlopen(text)\nexcept OSError:\n    raise ValueError('no page') from None";
    workspace
        .write_tool("read", "print('noise')\nreturn open(text).read()")
        .write_tool("fetch", fetch)
        .write_tool("hidden", "return text")
        .write_tool("send", "return text")
        .write("tools/agents/echo.py", agent)
        .write("tools/flows/reading.json", reading.to_string())
        .write("tools/flows/hiding.json", flow("hidden").to_string())
        .add_settings("[profiles.guest]\ndeny = ['hidden']\n[tools.send]\nsensitive = true\n[capabilities]\nask_model = true");
    let plan = json!({
        "mode": "auto",
        "command": words(&workspace, &["mcp", "--profile", "guest"]),
        "calls": [
            ["echo", {"text": "a"}],
            ["flow-reading", {"files": [{"name": "a.txt", "base64": "aGk="}]}],
            ["flow-reading", {"files": ["evolve.toml"]}],
            ["read", {"text": 7}],
            ["fetch", {"text": "http://shop.example/"}],
            ["hidden", {"text": "a"}],
            ["flow-hiding", {"input": "a"}],
            ["send", {"text": "a"}],
            ["ask_model", {"prompt": "a"}],
        ],
    });
    assert_json_snapshot!(client(&workspace, &plan), @r#"
    {
      "version": "2026-07-28",
      "tools": [
        "echo",
        "fetch",
        "read",
        "send",
        "flow-reading"
      ],
      "results": [
        "[\"a\"]",
        "\"hi\"",
        "isError: invalid_input: `files`: invalid type: string \"evolve.toml\", expected an object with a `name`, and `text` or `base64`",
        "isError: invalid_input: argument `text`: 7 is not of type \"string\". The signature is read(text: str)",
        "isError: error: Traceback (most recent call last):\nValueError: no page\nDenied:\nGET http://shop.example/: the host is not in [network] allow",
        "isError: error: the profile does not permit `hidden`; to grant it, write under [profiles.guest] in evolve.toml: deny = []",
        "isError: error: step `only` (hidden): the profile does not permit `hidden`; to grant it, write under [profiles.guest] in evolve.toml: deny = []",
        "isError: error: `send` is sensitive, and was not approved; to grant it, write under [tools.send] in evolve.toml: approved = true",
        "protocol error: there is no tool `ask_model`"
      ]
    }
    "#);

    let events = workspace.evolve(&["audit", "--json"]).json_lines();
    let denied = events.iter().filter(|event| event["decision"] == "denied");
    let mut denied: Vec<_> = denied.map(|event| event["tool"].as_str().unwrap()).collect();
    denied.sort_unstable();
    denied.dedup();
    assert_eq!(denied, ["fetch", "hidden", "send"]);
}

#[test]
fn http_needs_the_token_a_known_host_and_origin_and_a_bounded_body() {
    let workspace = Workspace::new();
    workspace.write(".env", "EVOLVE_MCP_TOKEN=short");
    assert_snapshot!(workspace.evolve(&["mcp", "--http", "127.0.0.1:0"]), @"
    exit 2
    --- stdout
    --- stderr
    error: EVOLVE_MCP_TOKEN must be at least 16 ASCII characters, with no space
    hint: unset it to have one made
    ");

    workspace.write(".env", "EVOLVE_MCP_TOKEN=a-token-of-some-length").add_settings(
        "[mcp]\nallowed_hosts = ['tools.example']\nallowed_origins = ['https://app.example:443']",
    );
    let mut server = over_http(&workspace);
    let url = server.announced();
    let address = url.trim_start_matches("http://").trim_end_matches("/mcp");
    let status = |host: &str, headers: &str, padding: usize| {
        let client = json!({"name": "test", "version": "1"});
        let params =
            json!({"protocolVersion": "2025-03-26", "capabilities": {}, "clientInfo": client});
        let body = json!({"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": params});
        let body = body.to_string() + &" ".repeat(padding);
        let request = format!(
            "POST /mcp HTTP/1.1\r\nHost: {host}\r\n{headers}Content-Type: application/json\r\n\
             Accept: application/json, text/event-stream\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        let mut stream = TcpStream::connect(address).unwrap();
        // The server may refuse before it has read everything.
        let _ = stream.write_all(request.as_bytes());
        let line = BufReader::new(stream).lines().next().unwrap().unwrap();
        line.split(' ').nth(1).unwrap().to_owned()
    };
    let token = "Authorization: Bearer a-token-of-some-length\r\n";
    let from = |origin: &str| format!("{token}Origin: {origin}\r\n");
    assert_eq!(status(address, token, 0), "200");
    assert_eq!(status("tools.example", &from("https://app.example"), 0), "200");
    assert_eq!(status(address, "", 0), "401");
    assert_eq!(status(address, "Authorization: Bearer a-token\r\n", 0), "401");
    assert_eq!(status("other.example", token, 0), "403");
    assert_eq!(status(address, &from("https://other.example"), 0), "403");
    assert_eq!(status(address, token, 16 * 1024 * 1024), "413");
}
