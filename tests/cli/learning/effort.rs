//! `--effort`, and what ends a search.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use crate::support::script::{code, plan, repair, shouter};
use crate::support::{ScriptedModel, Workspace};

fn words(model: &ScriptedModel, count: usize) -> Workspace {
    let workspace = Workspace::with_model(model);
    let pair = |number| (json!(format!("word {number}")), json!(format!("WORD {number}")));
    workspace.write_family("shouting", (0..count).map(pair));
    workspace
}

/// Each draft gets the numbers right up to the next of `limits`, and the rest wrong in a new way.
fn improving(limits: &'static [usize]) -> ScriptedModel {
    let drafts = AtomicUsize::new(0);
    ScriptedModel::start(move |prompt| match prompt.role() {
        "Planner" => plan("shout"),
        "Diagnoser" => repair("shout", "Go further."),
        _ => {
            let draft = drafts.fetch_add(1, Ordering::Relaxed);
            let limit = limits[draft.min(limits.len() - 1)];
            let body =
                format!("return text.upper() + '!' * {} * (int(text[5:]) >= {limit})", draft + 1);
            code("shout", &body, "shout('word 0')")
        }
    })
}

#[test]
fn a_large_family_shows_and_uses_more_unless_the_search_is_quick() {
    for (effort, seen, shown) in [("quick", 32, 4), ("standard", 48, 24)] {
        let model = ScriptedModel::start(shouter);
        let report = words(&model, 60).learn(&format!("--effort {effort}"), 0);
        assert_eq!((&report["seen"]["total"], &report["model_calls"]), (&json!(seen), &json!(2)));
        assert_eq!(model.prompts()[0].examples().len(), shown);
        assert_eq!(model.prompts()[0].user.matches("Do the shouting").count(), 1);
    }
}

#[test]
fn a_search_goes_on_while_it_gains() {
    let model = improving(&[12, 16, 20, 24, 28, 32, 36, 40]);
    let report = words(&model, 40).learn("", 0);
    assert_eq!((&report["status"], &report["model_calls"]), (&json!("verified"), &json!(16)));
}

#[test]
fn a_search_that_gains_nothing_ends_with_its_best() {
    let model = improving(&[15, 10]);
    let workspace = words(&model, 20);
    let report = workspace.learn("", 1);
    assert_eq!(report["reason"], "the last 3 attempts gained nothing");
    assert!(workspace.read("tools/shout.py").contains(">= 15"));
}

#[test]
fn a_search_stays_within_the_tokens_of_its_family() {
    let model = improving(&[15, 20]);
    let workspace = words(&model, 20);
    workspace.add_settings("[run]\nfamily_tokens = 5000");
    let report = workspace.learn("", 1);
    assert!(report["reason"].as_str().unwrap().starts_with("its 5000 tokens are spent"));
    assert_eq!((&report["status"], &report["model_calls"]), (&json!("partial"), &json!(2)));
}

#[test]
fn a_spent_budget_keeps_the_best_so_far_and_the_next_run_goes_on() {
    let model = improving(&[15, 20]);
    let workspace = words(&model, 20);
    let report = workspace.learn("--max-calls 2", 3);
    assert_eq!((&report["status"], &report["finished"]), (&json!("partial"), &json!(false)));
    assert_eq!(workspace.call("shout", "word 1").exits(0).stdout.trim(), r#""WORD 1""#);
    assert_eq!(workspace.learn("", 0)["model_calls"], 2);
}

#[test]
fn a_replay_searches_with_the_effort_that_was_recorded() {
    for (recorded, other, version) in [("quick", "standard", 1), ("thorough", "quick", 2)] {
        let model = ScriptedModel::start(shouter);
        let workspace = words(&model, 60);
        let clone = workspace.copy();
        let live = workspace.learn(&format!("--effort {recorded} --record replies.jsonl"), 0);
        let replies = workspace.read("replies.jsonl");
        assert!(replies.starts_with(&format!("{{\"version\":{version},")));
        clone.write("replies.jsonl", replies);
        assert_eq!(clone.learn(&format!("--effort {other} --replay replies.jsonl"), 0), live);
    }
}
