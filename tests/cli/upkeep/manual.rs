//! `run --manual` and `run --review`.

use serde_json::json;

use crate::support::script::{flow, repair, shouter, shouting, source};
use crate::support::{Ran, ScriptedModel, Workspace};

#[test]
fn a_manual_run_leaves_a_skeleton_and_picks_up_after_each_tool_is_added() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => {
            let tool = json!({"name": "shout", "signature": "shout(text: str) -> str", "purpose": "Make it \"loud\"."});
            json!({"flow": flow("shout"), "tools": [tool]}).to_string()
        }
        "Diagnoser" => repair("shout", "Every letter, not only the first."),
        role => panic!("the {role} was not expected"),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());
    let add = |body| {
        workspace
            .write("todo/shout.py", source("shout", body))
            .evolve(&["tools", "add", "todo/shout.py"])
            .exits(0)
    };

    insta::assert_snapshot!(workspace.evolve(&["run", "--manual"]).exits(1).stderr, @"
    shouting: planning
    shouting: unfinished
    warning: shouting: it is waiting for tools that you write
    hint: todo/shout.md says what to write
    ");
    insta::assert_snapshot!(workspace.read("todo/shout.py"), @r#"
    def shout(text: str) -> str:
        """Make it \"loud\"."""
        raise NotImplementedError
    "#);
    assert_eq!(workspace.read("todo/shout.md").matches("WORD ").count(), 6);
    assert!(workspace.tree("tools").is_empty());

    add("return text.title()");
    workspace.evolve(&["run", "--manual"]).exits(1);
    assert!(workspace.read("todo/shout.md").contains("Every letter, not only the first."));
    assert!(workspace.read("todo/shout.py").contains("title()"));

    add("return text.upper()");
    workspace.evolve(&["run", "--manual"]).exits(0);
    assert_eq!(model.roles(), ["Planner", "Diagnoser"]);
}

#[test]
fn a_reviewed_change_lands_only_after_a_yes() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());
    let review = |answer: &str| {
        let answer = std::fs::File::open(workspace.write("answer", answer).path("answer")).unwrap();
        Ran::of(workspace.command(&["run", "--review"]).stdin(answer))
    };

    let declined = review("").exits(1);
    assert!(declined.stderr.contains("+++ b/tools/shout.py\n"), "{declined}");
    assert!(declined.stderr.contains("the change was declined"), "{declined}");
    assert!(workspace.tree("tools").is_empty());

    review("y\n").exits(0);
    assert!(workspace.path("tools/shout.py").exists());
}
