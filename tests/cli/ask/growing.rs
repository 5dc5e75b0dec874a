//! `evolve ask --grow`.

use insta::assert_snapshot;
use serde_json::{Value, json};

use super::{caller, text};
use crate::support::script::code;
use crate::support::{Answer, ScriptedModel, Workspace};

fn wish(name: &str) -> (&'static str, Value) {
    let signature = format!("{name}(text: str) -> str");
    ("build-tool", json!({"name": name, "signature": signature, "purpose": "Capitals."}))
}

#[test]
fn a_missing_tool_is_built_mended_used_and_kept_as_provisional() {
    let model = ScriptedModel::answering(|prompt| match (prompt.role(), prompt.results().len()) {
        ("Tool Builder", _) => {
            let body =
                if prompt.holds("Its tests fail") { "return text.upper()" } else { "return text" };
            Answer::text(code("shout", body, "shout('a') == 'A'"))
        }
        (_, 0) => Answer::calls([wish("shout")]),
        (_, 1) => Answer::calls([("shout", text("hello"))]),
        _ => Answer::text(prompt.results()[1]),
    });
    let workspace = Workspace::with_model(&model);
    assert_snapshot!(workspace.evolve(&["ask", "--grow", "Shout hello"]), @r#"
    exit 0
    --- stdout
    "HELLO"
    --- stderr
    writing shout
    testing shout
    writing shout, draft 2
    testing shout
    build-tool({"name":"shout","signature":"shout(text: str) -> str","purpose":"Capitals."}) → {"name":"shout","status":"provisional"}
    shout({"text":"hello"}) → "HELLO"
    2 tool calls, 5 model calls and 600 tokens.
    "#);
    assert_eq!(model.prompts()[3].tools(), ["build-tool", "shout"]);
    let listed = workspace.evolve(&["tools", "list", "--json"]).json();
    assert_eq!(listed[0]["status"], "provisional");
}

#[test]
fn an_existing_tool_is_never_rewritten_and_nothing_is_built_without_the_flag() {
    let model = caller(vec![wish("shout")]);
    let workspace = Workspace::with_model(&model);
    workspace.write_tool("shout", "return text");
    let answers = [&["ask", "Shout", "--grow"][..], &["ask", "Shout"]];
    assert_snapshot!(answers.map(|it| workspace.evolve(it).exits(0).stdout).concat(), @r#"
    {"error":{"kind":"failed","message":"`shout` exists already; call it, or choose another name"}}
    {"error":{"kind":"unknown_tool","message":"there is no tool `build-tool`; use one of [\"shout\"]"}}
    "#);
    assert_eq!(model.roles(), ["Agent"; 4]);
}
