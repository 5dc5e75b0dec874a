//! `evolve export`. The code that these tests run on the host is their own, or a starter tool.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::script::flow;
use crate::support::{Ran, Workspace};

const AGENT: &str = "from tools.html_to_text import html_to_text

class Words:
    \"\"\"List the words of a page.\"\"\"

    def run(self, html: str):
        return tuple({'word': word} for word in html_to_text(html).split())
";

const AGENT_TESTS: &str = "from pathlib import Path
from tools.agents.words import Words

def test_a_fixture_is_found_both_ways():
    for folder in (Path(__file__).parent, Path('tools')):
        assert Words().run((folder / 'fixtures/words/a.html').read_text()) == ({'word': 'hi'},)
";

fn with_starter_tools() -> Workspace {
    let workspace = Workspace::new();
    workspace.copy_from_project("tools");
    workspace
}

/// Runs a program with the developer's own settings for pip.
fn run(workspace: &Workspace, program: &str, arguments: &[&str]) -> Ran {
    let mut command = Command::new(program);
    command.args(arguments).current_dir(workspace.path("")).env_remove("PYTHONPATH");
    Ran::of(&mut command).exits(0)
}

#[test]
fn a_package_passes_its_tests_in_a_clean_environment_and_its_flows_agree_with_apply() {
    let workspace = with_starter_tools();
    workspace
        .write("tools/agents/words.py", AGENT)
        .write("tools/test_words.py", AGENT_TESTS)
        .write("tools/fixtures/words/a.html", "<p>hi</p>");
    let steps = json!([
        {"id": "again", "tool": "words", "args": {"html": "<p>{{ steps.all | flatten | map(attribute='word') | reverse | join(' ') }}"}},
        {"id": "all", "tool": "words", "for_each": "{{ input.pages }}", "args": {"html": "{{ item }}"}},
    ]);
    let output = json!({
        "text": "{{ instruction | trim | upper }}: \"{{ steps.again | first }}\" {{ input.flag }}\n",
        "numbers": ["{{ steps.all | length }}", "{{ input['size'] | int }}", "{{ input.size | float }}", "{{ input.size | string }}"],
        "defaults": ["{{ input.absent | default(none) }}", "{{ files | default('none', true) }}", true, null],
        "ends": ["{{ steps.all[-1] | last | tojson | lower }}", "{{ input | list }}"],
    });
    let arithmetic = json!({"steps": [], "output": "{{ input // 2 }}"});
    workspace
        .write("tools/flows/page-words.json", json!({"steps": steps, "output": output}).to_string())
        .write("tools/flows/halves.json", arithmetic.to_string());
    let task = json!({"instruction": " go ", "input": {"pages": ["<p>a b", "<p>Ç é"], "flag": true, "size": 2.5}});
    workspace.write_lines("page-words.jsonl", [task.clone()]);
    let applied = workspace.evolve(&["apply", "page-words.jsonl", "--json"]).exits(0).json();

    let export = ["export", "python", "words", "fetch_page", "--out", "my package"];
    insta::assert_snapshot!(workspace.evolve(&export), @"
    exit 0
    --- stdout
    --- stderr
    warning: left out the tests of `fetch_page`: they replay recorded traffic, which takes the sandbox's proxy
    warning: left out the flow `halves`: `{{ input // 2 }}` uses more than paths, plain literals and filters
    Exported 3 tools and 1 flow to my package. This code runs outside the sandbox: read it first.
    ");

    std::fs::remove_dir_all(workspace.path("tools")).unwrap();
    run(&workspace, "python3", &["-m", "venv", "venv"]);
    let python = workspace.path("venv/bin/python");
    let python = python.to_str().unwrap();
    run(
        &workspace,
        python,
        &["-m", "pip", "install", "--quiet", "--no-compile", "./my package[test]"],
    );
    std::fs::remove_dir_all(workspace.path("my package")).unwrap();
    let tested = run(&workspace, python, &["-m", "pytest", "--verbose", "--pyargs", "tools"]);
    for passed in ["test_a_fixture_is_found_both_ways PASSED", "test_html_to_text.py::"] {
        assert!(tested.stdout.contains(passed), "{tested}");
    }
    let solve = "import json, sys, tools.fetch_page
from tools.flows.page_words import solve
print(json.dumps(solve(**json.loads(sys.argv[1]))))";
    assert_eq!(
        run(&workspace, python, &["-c", solve, &task.to_string()]).json(),
        applied["output"]
    );
}

#[test]
fn what_needs_a_capability_is_named_as_left_out() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "[capabilities]\nask_model = true\n");
    workspace
        .write_tool("plain", "return text")
        .write_tool("wise", "from tools.ask_model import ask_model\nreturn ask_model(text)")
        .write("tools/flows/asking.json", flow("wise").to_string())
        .write("tools/flows/broken.json", "{");

    let exported =
        workspace.evolve(&["export", "python", "--out", "out", "--json"]).exits(0).json();

    let left_out = exported["left_out"].as_array().unwrap().iter();
    let left_out: Vec<_> = left_out.map(|omission| omission["what"].as_str().unwrap()).collect();
    assert_eq!(left_out, ["the tool `wise`", "the flow `broken`", "the flow `asking`"]);
    assert_eq!(exported["tools"], json!(["plain"]));
    assert!(
        workspace.read("out/README.md").contains("the tool `wise`: `ask_model` is a capability")
    );
    workspace.evolve(&["export", "skills", "wise", "--out", "none"]).exits(2);
}

#[test]
fn a_skill_keeps_to_the_specification_and_its_script_runs_alone() {
    let workspace = Workspace::new();
    let summary = "Say: \"<b>\" twice. ".repeat(100);
    let source = format!(
        "from tools.shout import shout\ndef Say__Twice_(text: str):\n    '''{summary}'''\n    print('noise')\n    return [shout(text)] * 2\n"
    );
    workspace.write("tools/Say__Twice_.py", source).write_tool("shout", "return text.upper()");

    workspace.evolve(&["export", "skills", "Say__Twice_", "--out", "skills"]).exits(0);

    let manual = workspace.read("skills/say-twice/SKILL.md");
    let lines: Vec<_> = manual.lines().collect();
    assert_eq!(lines[..2], ["---", "name: \"say-twice\""]);
    let description: String =
        serde_json::from_str(lines[2].strip_prefix("description: ").unwrap()).unwrap();
    assert_eq!((description.chars().count(), description.contains(['<', '>'])), (1024, false));
    std::fs::remove_dir_all(workspace.path("tools")).unwrap();
    let ran = run(&workspace, "python3", &["skills/say-twice/scripts/run.py", r#"{"text": "é"}"#]);
    assert_eq!(ran.json(), json!(["É", "É"]));
}

#[test]
fn schemas_come_in_the_shape_of_each_provider() {
    let workspace = with_starter_tools();
    let registry: Value = serde_json::from_str(&workspace.read("tools/registry.json")).unwrap();
    let record = &registry["tools"]["fetch_page"];
    let (name, description, schema) = ("fetch_page", &record["description"], &record["schema"]);
    for (format, expected) in [
        (
            &["openai"][..],
            json!({"type": "function", "name": name, "description": description, "parameters": schema, "strict": false}),
        ),
        (
            &["openai", "--chat"],
            json!({"type": "function", "function": {"name": name, "description": description, "parameters": schema}}),
        ),
        (&["anthropic"], json!({"name": name, "description": description, "input_schema": schema})),
        (
            &["gemini"],
            json!({"functionDeclarations": [{"name": name, "description": description, "parametersJsonSchema": schema}]}),
        ),
    ] {
        let ran = workspace.evolve(&[&["export"], format, &[name]].concat());
        assert_eq!(ran.exits(0).json(), json!([expected]));
    }
    workspace.evolve(&["export", "gemini", "absent"]).exits(2);
}

#[test]
fn an_export_overwrites_nothing() {
    let workspace = with_starter_tools();
    let before = workspace.tree("tools");
    for format in ["openai", "skills", "python", "finetune"] {
        for out in ["tools", "tools/registry.json"] {
            let ran = workspace.evolve(&["export", format, "--out", out]).exits(2);
            assert!(ran.stderr.contains("overwrites nothing"), "{ran}");
        }
    }
    assert_eq!(workspace.tree("tools"), before);
}
