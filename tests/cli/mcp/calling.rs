//! The servers in `[mcp.servers]`, as capabilities.

use insta::assert_snapshot;
use serde_json::json;

use super::{Background, python, script};
use crate::support::script::{flow, shouting, source};
use crate::support::{Answer, Ran, ScriptedModel, Workspace};

fn add_server(workspace: &Workspace, mode: &str, settings: &str) {
    let [python, server] = python("server.py");
    let (command, arguments) = (json!(python), json!([server, mode]));
    workspace.add_settings(&format!(
        "[mcp.servers.notes]\ncommand = {command}\nargs = {arguments}\n{settings}"
    ));
}

#[test]
fn the_planner_is_offered_a_servers_tools_and_its_flow_calls_one() {
    let model =
        ScriptedModel::start(|_| json!({"flow": flow("notes__shout_it"), "tools": []}).to_string());
    let workspace = Workspace::with_model(&model);
    add_server(&workspace, "stdio", "");
    workspace.write_family("shouting", shouting());
    let report = workspace.evolve(&["run", "--json"]).exits(0).json();
    assert_eq!(report["families"][0]["status"], "verified");
    assert!(model.prompts()[0].holds("notes__shout_it(*, text: str) -> Any"));

    workspace.write_lines("shouting.jsonl", [json!({"input": "hey"})]);
    let row = workspace.evolve(&["apply", "shouting.jsonl", "--json"]);
    assert_eq!(row.exits(0).json()["output"], "HEY");
}

#[test]
fn ask_calls_a_server_of_the_earlier_generation_and_a_write_needs_approval() {
    let model = ScriptedModel::answering(|prompt| match prompt.results().as_slice() {
        [] => Answer::calls([
            ("notes__shout_it", json!({"text": "a"})),
            ("notes__shout_it", json!({"text": ""})),
            ("notes__shout_it", json!({})),
            ("notes__save", json!({"text": "a"})),
        ]),
        results => Answer::text(results.join("\n")),
    });
    let workspace = Workspace::with_model(&model);
    add_server(&workspace, "legacy", "");
    assert_snapshot!(workspace.evolve(&["ask", "Shout it"]).exits(0).stdout, @r#"
    "A"
    {"error":{"kind":"failed","message":"Error executing tool shout-it: there is nothing to shout"}}
    {"error":{"kind":"invalid_arguments","message":"\"text\" is a required property. The signature is notes__shout_it(*, text: str) -> Any"}}
    {"error":{"kind":"refused","message":"`notes__save` is sensitive, and was not approved; to grant it, write under [tools.notes__save] in evolve.toml: approved = true"}}
    "#);
    assert!(!workspace.path("note.txt").exists());
}

#[test]
fn a_tool_imports_a_servers_tools_and_the_server_gets_only_the_named_variables() {
    let workspace = Workspace::new();
    let settings = "env = { NOTES_MODE = 'quiet' }\nsecret_env = ['NOTES_KEY']\n[tools.notes__save]\napproved = true";
    add_server(&workspace, "stdio", settings);
    let body = "from tools.notes__save import notes__save\n\
                from tools.notes__variables import notes__variables\n\
                return [notes__save(text=text), notes__variables()]";
    workspace.write(".env", "NOTES_KEY=sesame").write("keep.py", source("keep", body));
    workspace.evolve(&["tools", "add", "keep.py"]).exits(0);
    assert!(!workspace.path("started").exists());

    let mut call =
        workspace.command(&["tools", "call", "keep", "--json", "--args", r#"{"text": "abc"}"#]);
    assert_eq!(
        Ran::of(call.env("OPENAI_API_KEY", "ours")).exits(0).json()["output"],
        json!([{"saved": 3}, {"NOTES_MODE": "quiet", "NOTES_KEY": "[redacted]"}])
    );
    assert_eq!(workspace.read("note.txt"), "abc");
    let events = workspace.evolve(&["audit", "--json"]).json_lines();
    assert!(events.iter().any(|event| event["target"] == r#"notes__save({"text":"abc"})"#));
}

#[test]
fn a_server_at_a_url_is_sent_its_token() {
    let workspace = Workspace::new();
    let mut server = Background::start(&mut script(&workspace, "server.py", "http"));
    let url = server.announced();
    workspace.add_settings(&format!("[mcp.servers.notes]\nurl = '{url}'\ntoken_env = 'NOTES_KEY'"));
    assert_snapshot!(workspace.call("notes__shout_it", "a"), @"
    exit 3
    --- stdout
    --- stderr
    error: the MCP server `notes` is not available: NOTES_KEY is not set
    hint: set it in the environment, or in the workspace's .env
    ");

    workspace.write(".env", "NOTES_KEY=sesame");
    assert_eq!(workspace.call("notes__shout_it", "a").exits(0).stdout, "\"A\"\n");
    assert_snapshot!(workspace.call("notes__whisper", "a"), @"
    exit 2
    --- stdout
    --- stderr
    error: notes__whisper: the MCP server `notes` has no `notes__whisper`; `evolve tools search notes` shows its tools
    ");

    workspace.write(".env", "NOTES_KEY=barley");
    let refused = workspace.call("notes__shout_it", "a").exits(3);
    assert!(refused.stderr.contains("401"), "{refused}");
}

#[test]
fn a_server_that_is_down_fails_only_what_uses_it_and_as_the_environment() {
    let workspace = Workspace::new();
    workspace
        .write_tool("shout", "return text.upper()")
        .write("tools/flows/plain.json", flow("shout").to_string())
        .write("tools/flows/remote.json", flow("notes__shout_it").to_string())
        .write_lines("tasks.jsonl", [json!({"input": "hey"})])
        .add_settings(
            "[mcp.servers.notes]\ncommand = 'sh'\nargs = ['-c', 'touch started; read _; echo no database >&2']\n\
             [profiles.guest]\ndeny = ['notes__*']",
        );
    workspace.evolve(&["tools", "list"]).exits(0);
    workspace.evolve(&["apply", "tasks.jsonl", "--family", "plain"]).exits(0);
    workspace.evolve(&["tools", "call", "notes__shout_it", "--profile", "guest"]).exits(1);
    assert!(!workspace.path("started").exists());

    workspace.evolve(&["apply", "tasks.jsonl", "--family", "remote"]).exits(3);
    assert_snapshot!(workspace.call("notes__shout_it", "a"), @"
    exit 3
    --- stdout
    --- stderr
    error: the MCP server `notes` is not available: connection closed: discover response; it last wrote: no database
    hint: check the server, and [mcp.servers.notes] in evolve.toml
    ");
    workspace.evolve(&["tools", "search", "shout"]).exits(0);
}

#[test]
fn a_server_that_crashes_or_never_answers_is_an_outage() {
    let workspace = Workspace::new();
    add_server(
        &workspace,
        "stdio",
        "[mcp.servers.mute]\ncommand = 'sleep'\nargs = ['100']\ntimeout_seconds = 1",
    );
    assert_snapshot!(workspace.evolve(&["tools", "call", "notes__crash"]), @"
    exit 3
    --- stdout
    --- stderr
    error: notes__crash: the MCP server `notes` is not available: it hung up; it last wrote: the disk is gone
    hint: check the server, and [mcp.servers.notes] in evolve.toml
    ");
    assert_snapshot!(workspace.evolve(&["tools", "call", "mute__speak"]), @"
    exit 3
    --- stdout
    --- stderr
    error: the MCP server `mute` is not available: no answer came in 1 s
    hint: check the server, and [mcp.servers.mute] in evolve.toml
    ");
}

#[test]
fn a_server_that_is_slow_to_start_is_not_taken_for_the_earlier_generation() {
    let workspace = Workspace::new();
    add_server(&workspace, "slow", "");
    assert_eq!(workspace.call("notes__shout_it", "a").exits(0).stdout, "\"A\"\n");
}

#[cfg(target_os = "linux")]
#[test]
fn a_server_and_its_children_end_when_evolve_is_killed() {
    use crate::support::eventually;
    use crate::support::process_tree::{is_running, sleeper_below, tree};

    let workspace = Workspace::new();
    add_server(&workspace, "stdio", "");
    let evolve = Background::start(&mut workspace.command(&["tools", "call", "notes__hang"]));
    let id = evolve.child.id().to_string();
    eventually(|| sleeper_below(&id));
    let processes = tree(&id);
    drop(evolve);
    eventually(|| processes.iter().all(|process| !is_running(process)).then_some(()));
}
