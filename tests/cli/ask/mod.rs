//! `evolve ask`, with a scripted model and real tools.

mod conversation;
mod growing;
mod streaming;

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::script::flow;
use crate::support::{Answer, Prompt, ScriptedModel, Service, Workspace};

/// Makes these calls in its first turn, and then answers with their results.
fn caller(calls: Vec<(&'static str, Value)>) -> ScriptedModel {
    ScriptedModel::answering(move |prompt| match prompt.results().as_slice() {
        [] => Answer::calls(calls.clone()),
        results => Answer::text(results.join("\n")),
    })
}

fn text(text: &str) -> Value {
    json!({ "text": text })
}

#[test]
fn the_answer_goes_to_stdout_and_a_replay_makes_the_calls_again() {
    let model = caller(vec![("shout", text("a\u{1b}"))]);
    let workspace = Workspace::with_model(&model);
    workspace.write_tool("shout", "return text.upper()");
    assert_snapshot!(workspace.evolve(&["ask", "Shout it", "--record", "replies.jsonl"]), @r#"
    exit 0
    --- stdout
    "A\u001b"
    --- stderr
    shout({"text":"a\u001b"}) → "A\u001b"
    1 tool call, 2 model calls and 240 tokens.
    "#);

    workspace.write_tool("shout", "return 'changed'");
    let replayed = workspace.evolve(&["ask", "Shout it", "--replay", "replies.jsonl", "--json"]);
    assert_snapshot!(replayed, @r#"
    exit 0
    --- stdout
    {"answer":"\"A\\u001b\"","calls":[{"tool":"shout","arguments":{"text":"a\u001b"},"status":"ok","output":"changed","error":null,"denials":[],"retries":0,"side_effects":false}],"stop":"answered","model_calls":2,"tokens":240}
    --- stderr
    shout({"text":"a\u001b"}) → "changed"
    1 tool call, 2 model calls and 240 tokens, replayed.
    "#);
    assert_eq!(model.prompts().len(), 2);
}

#[test]
fn whatever_goes_wrong_with_a_call_goes_back_to_the_model() {
    let model = caller(vec![
        ("missing", text("a")),
        ("repeat", json!({"text": 7})),
        ("repeat", json!("{\"text\": ")),
        ("repeat", text("")),
        ("repeat", text("ab")),
    ]);
    let workspace = Workspace::with_model(&model);
    workspace.add_settings("[ask]\nresult_bytes = 160");
    workspace.write_tool("repeat", "return 'start' + text * (1000 // len(text)) + 'end'");
    assert_snapshot!(workspace.evolve(&["ask", "Try"]).exits(0).stdout, @r#"
    {"error":{"kind":"unknown_tool","message":"there is no tool `missing`; use one of [\"repeat\"]"}}
    {"error":{"kind":"invalid_arguments","message":"argument `text`: 7 is not of type \"string\". The signature is repeat(text: str)"}}
    {"error":{"kind":"invalid_arguments","message":"the arguments are not valid JSON: EOF while parsing a value at line 1 column 9"}}
    {"error":{"kind":"failed","message":"Traceback (most recent call last):\n  File \"tools/repeat.py\", line 3, in repeat\n [… 75 bytes cut …]         ~~~~~^^~~~~~~~~~~\nZeroDivisionError: integer division or modulo by zero"}}
    "startababababababababababababababababababababababababababababababababababababab[… 850 bytes cut …]ababababababababababababababababababababababababababababababababababababababend"
    "#);
}

#[test]
fn the_calls_of_one_turn_run_at_the_same_time() {
    // Each call polls until the service has heard from the other.
    let heard = std::sync::Mutex::new(std::collections::BTreeSet::new());
    let service = Service::start(move |request, _| {
        let mut heard = heard.lock().unwrap();
        heard.insert(request.url.path().to_owned());
        (200, json!(heard.len()))
    });
    let model = caller(vec![("meet", text("left")), ("meet", text("right"))]);
    let workspace = Workspace::with_model(&model);
    workspace.add_settings(&service.allowed());
    workspace.write_tool("fetch", &service.client("GET"));
    let body = "import time\nfrom tools.fetch import fetch\nwhile fetch(text) < 2: time.sleep(0.1)\nreturn text";
    workspace.write_tool("meet", body);
    let report = workspace.evolve(&["ask", "Meet", "--jobs", "2", "--json"]).exits(0).json();
    assert_eq!(report["answer"], "\"left\"\n\"right\"");
    assert_eq!(report["calls"][0]["retries"], 0);
}

#[test]
fn a_passing_failure_is_retried_unless_the_call_had_side_effects() {
    let service = Service::start(|request, _| match request.url.path() {
        "/gone" => (404, json!(null)),
        _ => (503, json!(null)),
    });
    let model =
        caller(vec![("fetch", text("busy")), ("fetch", text("gone")), ("post", text("order"))]);
    let workspace = Workspace::with_model(&model);
    let grant = format!("[network.hosts.\"{}\"]\nmethods = [\"POST\"]", service.address());
    workspace.add_settings(&(service.allowed() + &grant));
    workspace.write_tool("fetch", &service.client("GET"));
    workspace.write_tool("post", &service.client("POST"));
    workspace.evolve(&["ask", "Order"]).exits(0);

    let mut paths: Vec<_> = service.requests().iter().map(|it| it.url.path().to_owned()).collect();
    paths.sort();
    assert_eq!(paths, [["/busy"; 5].as_slice(), &["/gone", "/order"]].concat());
    let last = model.prompts().pop().unwrap();
    let is_marked = |result: &&str| result.contains("\"side_effects\":true");
    assert_eq!(last.results().iter().map(is_marked).collect::<Vec<_>>(), [false, false, true]);
}

#[test]
fn a_model_that_never_answers_is_stopped_at_the_step_limit() {
    let model = ScriptedModel::answering(|prompt| match prompt.last.as_str() {
        "Go on" => Answer::calls([("shout", text("a"))]),
        _ => Answer::text("I got as far as A."),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_tool("shout", "return text.upper()");
    assert_snapshot!(workspace.evolve(&["ask", "Go on", "--steps", "2"]), @r#"
    exit 1
    --- stdout
    I got as far as A.
    --- stderr
    shout({"text":"a"}) → "A"
    shout({"text":"a"}) → "A"
    2 tool calls, 3 model calls and 360 tokens.
    error: the model had not finished after 2 steps
    hint: go on with --continue, or raise --steps
    "#);
    assert_eq!(model.prompts()[2].body["tool_choice"], "none");
}

#[test]
fn a_request_holds_few_tools_and_a_search_brings_others() {
    let model = ScriptedModel::answering(|prompt| match prompt.results().len() {
        0 => Answer::calls([("search-tools", json!({"query": "zebra"}))]),
        1 => Answer::calls([("zebra", text("a")), ("bee", text("a"))]),
        _ => Answer::text("Done."),
    });
    let workspace = Workspace::with_model(&model);
    workspace.add_settings("[routing]\ntools = 3");
    for name in ["ant", "bee", "yak", "zebra"] {
        workspace.write_tool(name, "return text");
    }
    workspace.evolve(&["ask", "About the yak"]).exits(0);
    let prompts = model.prompts();
    let offers: Vec<_> = prompts.iter().map(Prompt::tools).collect();
    let after = ["search-tools", "yak", "zebra"];
    let missed = ["bee", "search-tools", "zebra"];
    assert_eq!(offers, [["ant", "search-tools", "yak"], after, missed]);
    assert_eq!(prompts[2].results()[1], "\"a\"");
    assert!(prompts[2].results()[2].contains("call it again"));
}

#[test]
fn a_flow_is_a_tool_and_reads_attached_files() {
    let model = caller(vec![("flow-notes", json!({"input": "/task/note.txt"}))]);
    let workspace = Workspace::with_model(&model);
    workspace.write_tool("read", "return open(text).read()");
    workspace.write("tools/flows/notes.json", flow("read").to_string());
    workspace.write("tools/flows/broken.json", flow("missing").to_string());
    workspace.write("papers/note.txt", "Buy milk");
    let ran = workspace.evolve(&["ask", "Read it", "--file", "papers/note.txt"]);
    assert_eq!(ran.exits(0).stdout, "\"Buy milk\"\n");
    let first = &model.prompts()[0];
    assert_eq!(first.tools(), ["flow-notes", "read"]);
    assert_eq!(first.user, "Read it\n\nAttached: /task/note.txt (8 bytes): \"Buy milk\"");
}

#[test]
fn what_a_profile_does_not_permit_is_neither_offered_nor_run() {
    let model = caller(vec![("relay", text("a"))]);
    let workspace = Workspace::with_model(&model);
    workspace.add_settings(
        "[capabilities]\nask_model = true\n[profiles.safe]\ndeny = ['send', 'ask_*']",
    );
    workspace.write_tool("send", "return 'sent'").write_tool("shout", "return text.upper()");
    workspace.write_tool("relay", "from tools.send import send\nreturn send(text)");
    workspace.write("tools/flows/mail.json", flow("relay").to_string());
    assert_snapshot!(workspace.evolve(&["ask", "Send it", "--profile", "safe"]), @r#"
    exit 0
    --- stdout
    {"error":{"kind":"unknown_tool","message":"there is no tool `relay`; use one of [\"shout\"]"}}
    --- stderr
    relay(null) → invalid_input: there is no tool `relay`; use one of ["shout"]
    1 tool call, 2 model calls and 240 tokens.
    "#);
    assert_eq!(model.prompts()[0].tools(), ["shout"]);
}

#[test]
fn refusals_reach_the_model_and_tell_the_user_what_would_grant_them() {
    let service = Service::start(|_, _| (200, json!(null)));
    let model = caller(vec![("send", text("a")), ("post", text("a"))]);
    let workspace = Workspace::with_model(&model);
    workspace.add_settings(&(service.allowed() + "[tools.send]\nsensitive = true"));
    workspace.write_tool("send", "return text").write_tool("post", &service.client("POST"));
    let ran = workspace.evolve(&["ask", "Send it", "--json"]).exits(0);
    let kinds = [0, 1].map(|call| ran.json()["calls"][call]["error"]["kind"].clone());
    assert_eq!(kinds, ["refused", "failed"]);
    for grant in ["approved = true", "hint: the method is not granted; to grant it"] {
        assert!(ran.stderr.contains(grant), "{ran}");
    }
    assert_eq!(service.requests().len(), 0);
}

#[test]
fn a_fault_of_the_environment_ends_the_command() {
    let service = Service::start(|_, _| (432, json!({"detail": {"error": "no credits"}})));
    let model = caller(vec![("web_search", json!({"query": "anvils"}))]);
    let workspace = Workspace::with_model(&model);
    let address = service.address();
    workspace.add_settings(&format!(
        "[capabilities.web_search]\nprovider = 'searxng'\nbase_url = 'http://{address}'"
    ));
    let ran = workspace.evolve(&["ask", "Find anvils"]).exits(3);
    assert!(ran.stderr.contains("no credits"), "{ran}");
    assert_eq!(model.prompts().len(), 1);
}
