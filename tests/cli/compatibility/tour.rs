//! Runs every command in one workspace, with a scripted model, and holds each to the form of its
//! JSON. With `EVOLVE_FREEZE=FILE.tar`, that workspace is kept as the fixture of a release.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;

use serde_json::{Value, json};

use super::help;
use crate::support::script::{code, repair, source};
use crate::support::{Answer, Prompt, ScriptedModel, Workspace};

/// These print a shell script and a protocol.
const WITHOUT_JSON: [&str; 2] = ["completions", "mcp"];

const SETTINGS: &str =
    "[history]\nkeep_days = 0\n\n[network]\nsites = { 'acme.example' = 'acme' }\n";
const FETCH: &str = "from urllib.request import urlopen\nreturn urlopen(text).read().decode()";
const FETCH_TESTS: &str = "from tools.fetch import fetch\n
def test_fetch():\n    assert fetch('https://acme.example/') == 'Anvil'\n";

const STOPS: &[&str] = &[
    "init",
    "sandbox build",
    "doctor",
    "run --record replies.jsonl",
    "refactor --apply",
    "compare --sample 1",
    "apply new.jsonl --out results.xlsx",
    "apply new.jsonl --shard 1/1 --out shard.jsonl",
    "merge new.jsonl --results shard.jsonl",
    "ask Shout",
    "tools test fetch --record",
    "tools test fetch",
    r#"tools call fetch --args {"text":"https://tracker.example/"}"#,
    "tools add drafts/spare.py",
    "tools add drafts/later.py --name spare",
    "tools diff spare",
    "tools rollback spare",
    "tools archive spare",
    "tools restore spare",
    "tools archive spare",
    "tools pin shout",
    "tools unpin shout",
    "tools pin shout",
    "tools list",
    "tools list --graph",
    "tools list --archived",
    "tools show shout",
    "tools search shout",
    "tools history shout",
    "audit",
    "audit --summary",
    "memory list",
    "memory forget --family other",
    "report --out out/report.html",
    "export skills shout --out out/skills",
    "export python --out out/python",
    "export finetune",
    "export openai shout",
    "export anthropic shout",
    "export gemini shout",
];

/// Two families share two tools, of which one needs a repair.
fn script(prompt: &Prompt) -> Answer {
    Answer::text(match prompt.role() {
        "Planner" => {
            let steps = json!([
                {"id": "a", "tool": "shout", "args": {"text": "{{ input }}"}},
                {"id": "b", "tool": "exclaim", "args": {"text": "{{ steps.a }}"}},
            ]);
            let tools = ["shout", "exclaim"].map(|name| json!({"name": name, "purpose": ""}));
            json!({"flow": {"steps": steps, "output": "{{ steps.b }}"}, "tools": tools}).to_string()
        }
        "Tool Builder" if prompt.holds("Write `exclaim`") => {
            code("exclaim", "return text + '!'", "exclaim('')")
        }
        "Tool Builder" if prompt.holds("Write `shout`") => {
            code("shout", "return text", "shout('a')")
        }
        "Tool Builder" => code("shout", "return text.upper()", "shout('a') == 'A'"),
        "Diagnoser" => repair("shout", "Use capitals."),
        "Scripter" => "```python\ndef solve(task):\n    return task['input']\n```".to_owned(),
        "Agent" if prompt.results().is_empty() => {
            return Answer::calls([("shout", json!({"text": "a"}))]);
        }
        _ => json!({"answer": "A"}).to_string(),
    })
}

fn workspace(model: &ScriptedModel) -> Workspace {
    let workspace = Workspace::with_model(model);
    workspace.add_settings(SETTINGS);
    for family in ["cheering", "other"] {
        let task = |n| {
            let input = format!("{family} {n}");
            json!({"family": family, "instruction": "Cheer", "input": input, "gold": input.to_uppercase() + "!"})
        };
        workspace.write_lines(&format!("tasks/{family}.jsonl"), (0..20).map(task));
    }
    let new = |input| json!({"family": "cheering", "input": input, "gold": "HI 1!"});
    workspace.write_lines("new.jsonl", [new(json!("hi 1")), new(json!(1))]);
    workspace.write("acme/index.html", "Anvil");
    workspace
        .write("tools/fetch.py", source("fetch", FETCH))
        .write("tools/test_fetch.py", FETCH_TESTS);
    workspace.write("drafts/spare.py", source("spare", "return 1"));
    workspace.write("drafts/later.py", source("spare", "return 2"));
    workspace
}

/// Each place in `value`, as in `.families[].status`, with the types found there.
fn note_form(value: &Value, place: &str, form: &mut BTreeMap<String, BTreeSet<&str>>) {
    let kind = match value {
        Value::Array(items) if !items.is_empty() => {
            return items.iter().for_each(|item| note_form(item, &format!("{place}[]"), form));
        }
        Value::Object(fields) if !fields.is_empty() => {
            return fields
                .iter()
                .for_each(|(name, field)| note_form(field, &format!("{place}.{name}"), form));
        }
        Value::Array(_) => "[]",
        Value::Object(_) => "{}",
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
    };
    form.entry(place.to_owned()).or_default().insert(kind);
}

#[test]
fn every_command_keeps_the_form_of_its_json() {
    let model = ScriptedModel::answering(script);
    let workspace = workspace(&model);
    let mut lines = Vec::new();
    for stop in STOPS {
        let arguments: Vec<_> = stop.split(' ').chain(["--json"]).collect();
        let ran = workspace.evolve(&arguments);
        assert!(matches!(ran.status, Some(0 | 1)), "{stop}: {ran}");
        let mut form = BTreeMap::new();
        for value in serde_json::Deserializer::from_str(&ran.stdout).into_iter() {
            note_form(&value.unwrap(), "", &mut form);
        }
        lines.push(format!("\n$ evolve {stop} --json: exit {}", ran.status.unwrap()));
        lines.extend(
            form.into_iter()
                .map(|(place, kinds)| format!("{place}: {}", Vec::from_iter(kinds).join(" | "))),
        );
    }

    insta::assert_snapshot!("json", lines.join("\n"));
    if let Some(path) = std::env::var_os("EVOLVE_FREEZE") {
        workspace.write("evolve.toml", SETTINGS);
        freeze(&workspace, File::create_new(path).unwrap());
    }
}

#[test]
fn the_tour_leaves_out_no_command() {
    let is_toured = |command: &String| {
        let mut stops = STOPS.iter().chain(&WITHOUT_JSON);
        stops.any(|stop| stop.starts_with(command.as_str()))
    };
    let missing: Vec<_> = help::pages().into_keys().filter(|command| !is_toured(command)).collect();
    assert_eq!(missing, [""; 0]);
}

fn freeze(workspace: &Workspace, file: File) {
    let mut archive = tar::Builder::new(file);
    archive.mode(tar::HeaderMode::Deterministic);
    for name in workspace.tree("").into_keys().filter(|name| !name.starts_with("out")) {
        archive.append_path_with_name(workspace.path("").join(&name), name).unwrap();
    }
    archive.finish().unwrap();
}
