//! Duplicates: not making them, and merging those that exist.

use serde_json::{Value, json};

use super::{pairs, tool_names};
use crate::support::script::{code, flow, plan, shouter, shouting, source};
use crate::support::{ScriptedModel, Workspace};

/// Each cleans a little more than the one before, and none is written as an extension.
const CLEANERS: [(&str, &str, &str); 3] = [
    ("spaces", "tidy_spaces", "return text.strip()"),
    ("hashes", "tidy_hashes", "return text.strip().lstrip('#')"),
    ("marks", "tidy_marks", "return text.strip().lstrip('#').rstrip('!')"),
];

fn with_three_cleaners() -> (Workspace, ScriptedModel) {
    let model = ScriptedModel::start(|prompt| {
        let is_asked = |(family, ..): &(&str, &str, &str)| {
            prompt.user.contains(&format!("```\nDo the {family}"))
        };
        let (_, tool, body) = CLEANERS.into_iter().find(is_asked).unwrap();
        match prompt.role() {
            "Planner" => plan(tool),
            _ => code(tool, body, &format!("{tool}(' a ') == 'a'")),
        }
    });
    let workspace = Workspace::with_model(&model);
    for (family, input) in [("spaces", " n{} "), ("hashes", "#n{}"), ("marks", "#n{}!")] {
        workspace.write_family(family, pairs(input, "n{}"));
        workspace.evolve(&["run"]).exits(0);
    }
    (workspace, model)
}

#[test]
fn three_overlapping_tools_become_one_with_every_score_unchanged() {
    let (workspace, model) = with_three_cleaners();
    let scores = || {
        let report = workspace.evolve(&["run", "--json"]).exits(0).json();
        let score = |family: &Value| {
            json!([family["family"], family["status"], family["seen"], family["unseen"]])
        };
        report["families"].as_array().unwrap().iter().map(score).collect::<Vec<_>>()
    };
    let (before, files, calls) = (scores(), workspace.tree("tools"), model.prompts().len());

    let proposed = workspace.evolve(&["refactor"]).exits(0);
    assert!(
        proposed
            .stdout
            .contains("-      \"tool\": \"tidy_spaces\",\n+      \"tool\": \"tidy_marks\",\n")
    );
    assert!(proposed.stdout.contains("--- a/tools/tidy_hashes.py\n+++ /dev/null\n"));
    insta::assert_snapshot!(proposed.stderr, @"
    merge tidy_hashes into tidy_marks: no example is lost in hashes
    merge tidy_spaces into tidy_marks: no example is lost in spaces
    Nothing has changed yet: run `evolve refactor --apply`.
    ");
    assert!(workspace.tree("tools") == files);
    workspace.evolve(&["refactor", "--apply"]).exits(0);

    assert_eq!(tool_names(&workspace, &[]), ["tidy_marks"]);
    assert_eq!(tool_names(&workspace, &["--archived"]), ["tidy_hashes", "tidy_spaces"]);
    assert_eq!((scores(), model.prompts().len()), (before, calls));
    workspace.evolve(&["apply", "tasks"]).exits(0);
    let survivor = workspace.evolve(&["tools", "show", "tidy_marks", "--json"]).json();
    assert_eq!(
        (&survivor["families"], &survivor["reused_tasks"]),
        (&json!(["hashes", "marks", "spaces"]), &json!(40))
    );

    workspace.evolve(&["tools", "restore", "tidy_spaces"]).exits(0);
    workspace.evolve(&["tools", "pin", "tidy_spaces"]).exits(0);
    workspace.evolve(&["tools", "restore", "tidy_hashes"]).exits(0);
    workspace.write("tools/mine.py", source("mine", "return text.strip()"));
    let steps =
        workspace.evolve(&["refactor", "--apply", "--json"]).exits(0).json()["steps"].clone();
    assert_eq!(
        steps,
        json!([{"action": "archive", "tool": "tidy_hashes", "from": [], "families": [], "refused": null}])
    );
    assert_eq!(
        workspace.tree("tools").get(std::path::Path::new("tidy_spaces.py")),
        files.get(std::path::Path::new("tidy_spaces.py"))
    );
}

const WHOLE: &str = "return text.lstrip('#').upper()";

/// `shout_tags` does the job of `shout` too, except for one example.
fn with_near_twins(exception: &'static str) -> (Workspace, ScriptedModel) {
    let model = ScriptedModel::start(move |prompt| {
        match (prompt.role(), prompt.user.contains("Do the tags")) {
            ("Merger", _) => format!("```python\n{}```", source("shout_tags", WHOLE)),
            (_, false) => shouter(prompt),
            ("Planner", _) => plan("shout_tags"),
            _ => code(
                "shout_tags",
                &format!("{WHOLE} * (text != '{exception}')"),
                "shout_tags('#a') == 'A'",
            ),
        }
    });
    let workspace = Workspace::with_model(&model);
    // Each twice, which must not count twice.
    workspace.write_family("shouting", [shouting(), shouting()].concat());
    workspace.write_family("tags", pairs("#n{}", "N{}"));
    workspace.evolve(&["run"]).exits(0);
    (workspace, model)
}

#[test]
fn a_merge_that_breaks_one_example_is_refused_and_changes_nothing() {
    let final_example = "word 0";
    let (workspace, model) = with_near_twins(final_example);
    let (files, calls) = (workspace.tree("tools"), model.prompts().len());

    insta::assert_snapshot!(workspace.evolve(&["refactor", "--apply"]), @"
    exit 0
    --- stdout
    --- stderr
    warning: refused to merge shout into shout_tags: 1 example of the family `shouting` passed before and would now fail
    Nothing to change.
    ");

    assert!(workspace.tree("tools") == files);
    assert_eq!(model.prompts().len(), calls);
}

#[test]
fn where_neither_tool_covers_the_other_the_model_writes_one_that_does_and_is_paid_once() {
    let gate_example = "word 1";
    let (workspace, model) = with_near_twins(gate_example);
    let calls = model.prompts().len();

    assert!(workspace.evolve(&["refactor"]).exits(0).stdout.contains(&format!("+    {WHOLE}\n")));
    workspace.evolve(&["refactor", "--apply"]).exits(0);

    assert_eq!(model.roles()[calls..], ["Merger"]);
    assert_eq!(tool_names(&workspace, &[]), ["shout_tags"]);
    let merged = &workspace.evolve(&["tools", "history", "shout_tags", "--json"]).json()[1];
    assert_eq!(merged["reason"], "merged with shout");
    assert_eq!(merged["scores"]["shouting"]["unseen"], json!({"passed": 8, "total": 8}));
}

#[test]
fn an_existing_tool_is_tried_before_its_twin_is_built() {
    let model = ScriptedModel::start(|_| plan("capitalise"));
    let workspace = Workspace::with_model(&model);
    workspace.write("tools/shout.py", "def shout(words: str):\n    return words.upper()\n");
    workspace.write_family("shouting", shouting());

    workspace.evolve(&["run"]).exits(0);

    assert_eq!(model.roles(), ["Planner"]);
    assert_eq!(tool_names(&workspace, &[]), ["shout"]);
    // The four calls made on a guess are no part of its health.
    assert_eq!(workspace.evolve(&["tools", "show", "shout", "--json"]).json()["calls"], 20);
}

#[test]
fn a_sibling_is_turned_into_an_extension_which_must_suit_the_old_callers() {
    let model = ScriptedModel::start(|prompt| {
        let extended = |signature| {
            format!(
                "```python\ndef tidy_text({signature}):\n    return text.strip().lstrip(marks)\n```"
            )
        };
        match prompt.role() {
            "Planner" if prompt.last.contains("near copy of `tidy_text(") => {
                let mut flow = flow("tidy_text");
                flow["steps"][0]["args"]["marks"] = json!("#");
                json!({"flow": flow, "tools": [{"name": "tidy_text", "purpose": "Marks too."}]})
                    .to_string()
            }
            "Planner" if prompt.user.contains("Do the hashes") => plan("tidy_text_better"),
            "Planner" => plan("tidy_text"),
            _ if prompt.last.contains("so give that a default") => {
                extended("text: str, marks: str = ''")
            }
            _ if prompt.user.contains("Extend") => extended("text: str, marks: str"),
            _ => code("tidy_text", "return text.strip()", "tidy_text(' a') == 'a'"),
        }
    });
    let workspace = Workspace::with_model(&model);
    for (family, input) in [("spaces", " n{} "), ("hashes", "#n{}")] {
        workspace.write_family(family, pairs(input, "n{}"));
        workspace.evolve(&["run"]).exits(0);
    }

    assert_eq!(model.roles()[2..], ["Planner", "Planner", "Tool Builder", "Tool Builder"]);
    assert_eq!(tool_names(&workspace, &[]), ["tidy_text"]);
}
