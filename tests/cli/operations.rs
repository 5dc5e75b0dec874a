//! Logs, JUnit output and shell completions.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::script::{shouter, shouting, source};
use crate::support::{Ran, ScriptedModel, Workspace};

#[test]
fn a_json_log_is_all_json_with_a_span_for_each_model_call_and_tool_call() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    let ran = workspace.evolve(&["run", "--log-format", "json"]).exits(0);

    let parse = |line| serde_json::from_str::<Value>(line).unwrap_or_else(|_| panic!("{line}"));
    let lines: Vec<_> = ran.stderr.lines().map(parse).collect();
    let spans = |name: &str| -> Vec<&Value> {
        let closed = lines.iter().filter(|line| line["message"] == "close");
        closed.map(|line| &line["span"]).filter(|span| span["name"] == name).collect()
    };
    let brief = |span: &&Value| {
        json!([span["family"], span["role"], span["input_tokens"], span["output_tokens"]])
    };
    assert_eq!(
        json!(spans("model_call").iter().map(brief).collect::<Vec<_>>()),
        json!([["shouting", "planner", 100, 20], ["shouting", "builder", 100, 20]])
    );
    let calls = spans("tool_call");
    assert_eq!(calls.len(), 20);
    assert!(calls.iter().all(|span| span["tool"] == "shout"
        && span["status"] == "ok"
        && span["task_id"].is_string()));
    assert!(!ran.stderr.contains("WORD"));

    let refused = workspace.evolve(&["tools", "show", "absent", "--log-format", "json"]).exits(2);
    let error = parse(refused.stderr.lines().next().unwrap());
    assert_eq!(
        (&error["level"], &error["message"]),
        (&json!("ERROR"), &json!("there is no tool named `absent`"))
    );
}

#[test]
fn junit_output_is_well_formed_whatever_a_test_prints() {
    let workspace = Workspace::new();
    for name in ["bare", "fails", "passes"] {
        workspace.write(&format!("tools/{name}.py"), source(name, "return text"));
    }
    workspace.write("tools/test_passes.py", "def test_it():\n    assert 1\n");
    workspace.write(
        "tools/test_fails.py",
        "def test_it():\n    raise ValueError('</failure>&\\x01]]>')\n",
    );

    workspace.evolve(&["tools", "test", "--junit", "out/results.xml"]).exits(1);

    let read = "import sys, xml.etree.ElementTree as xml
suite = xml.parse(sys.argv[1]).find('testsuite')
print(*map(suite.get, ['tests', 'failures', 'skipped']), *(case[0].tag for case in suite))
print('</failure>&' in suite.find('testcase/failure').text)";
    let parsed =
        Ran::of(Command::new("python3").args(["-c", read]).arg(workspace.path("out/results.xml")));
    assert_eq!(parsed.exits(0).stdout, "3 1 1 skipped failure system-out\nTrue\n");
}

#[test]
fn completions_work_in_bash_even_where_the_settings_are_broken() {
    let workspace = Workspace::new();
    workspace.write("evolve.toml", "[broken");
    workspace.write("evolve.bash", workspace.evolve(&["completions", "bash"]).exits(0).stdout);

    let complete = r#"source "$0"; COMP_WORDS=(evolve tools roll); COMP_CWORD=2; _evolve evolve roll tools; echo "${COMPREPLY[@]}""#;
    let completed =
        Ran::of(Command::new("bash").args(["-c", complete]).arg(workspace.path("evolve.bash")));

    assert_eq!(completed.exits(0).stdout, "rollback\n");
}
