//! Which rows are doubted, and why, with no model call.

use insta::assert_snapshot;
use serde_json::{Value, json};

use super::{RULES, apply, column, file, grown, script, truth, write_rows};
use crate::support::script::{shouter, shouting};
use crate::support::{Answer, ScriptedModel, Workspace};

fn with_examples(model: &ScriptedModel) -> Workspace {
    let workspace = Workspace::with_model(model);
    let texts = (0..20).map(|number| format!("shop{} sale {number}", number % 2));
    workspace.write_family("sales", texts.map(|text| (json!(text), truth(&text))));
    workspace
}

#[test]
fn each_signal_lowers_the_confidence_and_names_its_field() {
    let model = ScriptedModel::start(script);
    let workspace = grown(&model);
    write_rows(
        &workspace,
        ["shop1 sale 50", "shop1 sale 51 x", "shop7 sale 52", "shop1 sale many"],
    );

    let rows = apply(&workspace, "");

    let confidence: Vec<_> = rows.iter().map(|row| row["confidence"].as_f64().unwrap()).collect();
    assert!(confidence[0] > confidence[1] && confidence[1] > confidence[2], "{confidence:?}");
    assert_eq!([0, 2, 3].map(|place| &rows[place]["suspect"]), [false, true, true]);
    assert_eq!(column(&rows, "answered_by"), json!(vec!["tools"; 4]));
    assert_eq!(rows[2]["doubtful_fields"], json!(["town"]));
    assert_eq!(rows[2]["alternatives"], json!([truth("shop7 sale 52")]));
    let reason = |row: &Value| row["suspect_reason"].as_str().unwrap().to_owned();
    assert_snapshot!(reason(&rows[2]), @"another tool differs on town; the tool guessed (town: the shop is new)");
    assert_snapshot!(reason(&rows[3]), @"`sale` has no digits, unlike in the family's examples; a check fails (sale: is no number)");
    assert!(model.prompts().is_empty());
}

#[test]
fn a_rival_sees_no_code_and_serves_only_its_family() {
    let model =
        ScriptedModel::start(
            |prompt| if prompt.holds("shout") { shouter(prompt) } else { script(prompt) },
        );
    let workspace = with_examples(&model);

    let report = workspace.learn("", 0);

    assert_eq!(report["built"], json!(["sale", "sale_invariants", "sale_learned", "sale_rules"]));
    assert!(model.prompts().iter().all(|prompt| !prompt.holds("def _answer")));
    workspace.write_family("shouting", shouting());
    workspace.run("run").exits(0);
    assert!(!model.prompts()[5].holds("sale_rules"));
    let offered = workspace.run("export anthropic").exits(0).stdout;
    assert!(offered.contains("\"sale\"") && !offered.contains("sale_rules"), "{offered}");
    let before = workspace.tree("tools");
    workspace.run("refactor --apply").exits(0);
    assert_eq!(workspace.tree("tools"), before);
}

#[test]
fn two_rivals_outvote_the_flow_but_not_a_persons_version_of_it() {
    let model = ScriptedModel::start(|prompt| {
        if prompt.user.contains("Write `sale_learned") {
            file("sale_learned", RULES, "task: dict", "return _answer(task['input'])")
        } else {
            script(prompt)
        }
    });
    let workspace = with_examples(&model);
    workspace.run("run").exits(0);
    write_rows(&workspace, ["shop7 sale 52"]);

    let row = &apply(&workspace, "")[0];
    assert_eq!([&row["output"]["town"], &row["alternatives"][0]["town"]], ["Town 7", "Town 0"]);

    workspace.write("tools/sale.py", workspace.read("tools/sale.py") + "\n# Mine now.\n");
    assert_eq!(apply(&workspace, "")[0]["output"]["town"], "Town 0");
}

#[test]
fn a_family_does_without_a_rival_that_is_wrong_or_was_never_written() {
    let model = ScriptedModel::start(|prompt| {
        if prompt.user.contains("Write `sale_learned") {
            "I would rather not.".to_owned()
        } else if prompt.user.contains("`sale_rules") {
            file("sale_rules", "", "task: dict", "return {}")
        } else {
            script(prompt)
        }
    });
    let workspace = with_examples(&model);

    let ran = workspace.run("run --json").exits(0);

    assert_eq!(ran.json()["families"][0]["tools"], json!(["sale", "sale_invariants"]));
    assert!(ran.stderr.contains("`sale_learned` could not be written"), "{ran}");
    assert!(ran.stderr.contains("sale_rules passes 0 of 12, and is dropped"), "{ran}");
}

#[test]
fn the_rivals_doubts_choose_what_is_labelled_and_run_says_what_is_left() {
    let model = ScriptedModel::start(script);
    let workspace = with_examples(&model);
    workspace.run("run").exits(0);
    let known = (100..140).map(|number| format!("shop1 sale {number}"));
    let odd = (200..205).map(|number| format!("shop7 sale {number} x"));
    workspace.write_pool("sales", known.chain(odd));

    let ran = workspace.run("run --unlabelled pool.jsonl").exits(0);

    let labeller = model.prompts().into_iter().find(|prompt| prompt.role() == "Labeller").unwrap();
    assert!(labeller.inputs()[0].starts_with("shop7"));
    assert!(
        ran.stdout.contains("8/8 (68–100%), ") && ran.stdout.contains("% of rows doubtful"),
        "{ran}"
    );
}

#[test]
fn a_regular_family_pays_for_no_rival_and_doubts_no_new_value() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::grown(&model);
    let texts = ["Quite other words, 7 of them!", "word 99"];
    workspace
        .write_lines("rows.jsonl", texts.map(|text| json!({"family": "shouting", "input": text})));

    let rows = apply(&workspace, "--escalate 1");

    assert_eq!(column(&rows, "suspect"), json!([false, false]));
    assert!(rows[0]["confidence"].as_f64() < rows[1]["confidence"].as_f64());
    assert_eq!(model.roles(), ["Planner", "Tool Builder"]);
}

#[test]
fn ask_passes_the_confidence_on() {
    let model = ScriptedModel::answering(|prompt| match prompt.results()[..] {
        [] => Answer::calls([("flow-sales", json!({"input": "shop7 sale 52"}))]),
        _ => Answer::text("Perhaps."),
    });
    let workspace = grown(&model);

    let call = &workspace.run("ask sales --json").exits(0).json()["calls"][0];

    assert!(call["confidence"].as_f64().is_some_and(|confidence| confidence < 0.8), "{call}");
    assert_eq!(call["doubtful_fields"], json!(["town"]));
    assert!(model.prompts()[1].results()[0].contains("the shop is new) (confidence 0."));
}
