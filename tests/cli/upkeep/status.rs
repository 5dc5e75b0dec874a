//! How a tool earns and loses its status.

use serde_json::{Value, json};

use crate::support::script::{flow, give_up, shouter, shouting};
use crate::support::{ScriptedModel, Workspace};

fn status(workspace: &Workspace) -> Value {
    workspace.run("tools show shout --json").exits(0).json()["status"].clone()
}

#[test]
fn a_persons_tool_stays_verified_when_its_family_fails_only_if_its_tests_have_passed() {
    let model = ScriptedModel::start(|_| give_up());
    let workspace = Workspace::with_model(&model);
    workspace.write_tool("shout", "return text.upper()");
    workspace.write("tools/test_shout.py", "def test_it():\n    assert 1\n");
    workspace.write("tools/flows/shouting.json", flow("shout").to_string());
    workspace.write_family("shouting", shouting());
    workspace.run("run").exits(0);
    assert_eq!(status(&workspace), "verified");
    let tested = workspace.copy();
    tested.run("tools test").exits(0);

    for (workspace, expected) in [(workspace, "partial"), (tested, "verified")] {
        workspace.write_family("shouting", [shouting(), vec![(json!("a"), json!("b"))]].concat());
        workspace.run("run").exits(1);
        assert_eq!(status(&workspace), expected);
    }
}

#[test]
fn a_models_tool_has_its_familys_status_back_once_its_tests_pass_again() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::grown(&model);

    for (check, exit, expected) in [(0, 1, "unverified"), (1, 0, "verified")] {
        workspace.write("tools/test_shout.py", format!("def test_it():\n    assert {check}\n"));
        workspace.run("tools test").exits(exit);
        assert_eq!(status(&workspace), expected);
    }
}
