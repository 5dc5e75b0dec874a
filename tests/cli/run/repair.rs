//! Failing, diagnosing and repairing, and knowing when to stop.

use serde_json::json;

use super::{record, verdicts};
use crate::support::script::{code, give_up, plan, repair, shouter, shouting};
use crate::support::{ScriptedModel, Workspace};

/// One example of `shouting` from each part of the split, under the default seed.
const SHOWN: usize = 16;
const GATE: usize = 1;
const FINAL: usize = 0;

#[test]
fn a_failed_gate_example_becomes_shown_and_drives_a_repair() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Diagnoser" => repair("shout", "Handle every number."),
        "Tool Builder" if !prompt.user.contains("Handle every number.") => {
            let known = prompt.examples().join(" ").replace("shouting-", "");
            let body = format!(
                "assert text[5:] in '{known} 1 2 3 4 5'.split(), 'unknown number'\nreturn text.upper()"
            );
            code("shout", &body, "shout('word 1')")
        }
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    let report = workspace.evolve(&["run", "--json"]).exits(0).json();

    assert_eq!(verdicts(&report), ["shouting verified 8/8"]);
    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Diagnoser", "Tool Builder"]);
    let prompts = model.prompts();
    assert!(prompts[2].holds("AssertionError: unknown number"));
    assert!(!prompts[2].examples().is_empty());
    assert!(prompts[2].examples().iter().all(|id| !prompts[0].examples().contains(id)));
    assert_eq!(record(&workspace, "shouting")["examples"]["shown"].as_array().unwrap().len(), 9);
}

#[test]
fn a_draft_is_mended_against_its_own_checks_before_it_meets_a_task() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Tool Builder" if prompt.last.contains("Its tests fail") => shouter(prompt),
        "Tool Builder" if prompt.last.contains("left_pad") => {
            code("shout", "return text", "shout('a') == 'A'")
        }
        "Tool Builder" => code("shout", "import left_pad", "shout"),
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    let ran = workspace.evolve(&["run"]).exits(0);

    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Tool Builder", "Tool Builder"]);
    assert_eq!(ran.stderr.matches("running shown and gate").count(), 1);
}

#[test]
fn one_wrong_label_gives_partial_and_is_named_wherever_it_falls() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Diagnoser" => {
            let disputed =
                json!([{"task_id": prompt.examples()[0], "reason": "That is no shout."}]);
            json!({"cause": "The gold is wrong.", "action": "give_up", "disputed": disputed})
                .to_string()
        }
        _ => shouter(prompt),
    });
    let mut parts = Vec::new();
    for wrong in [SHOWN, GATE, FINAL] {
        let workspace = Workspace::with_model(&model);
        let mut pairs = shouting();
        pairs[wrong].1 = json!("whisper");
        workspace.write_family("shouting", pairs);

        let ran = workspace.evolve(&["run", "--json"]).exits(1);

        let (family, id) = (&ran.json()["families"][0], format!("shouting-{wrong}"));
        assert_eq!((&family["status"], &family["failed"]), (&json!("partial"), &json!([id])));
        assert!(ran.stderr.contains(&format!("shouting fails 1 example: {id}")), "{ran}");
        let shown = record(&workspace, "shouting")["examples"]["shown"].as_array().unwrap().len();
        parts.push((
            shown,
            family["disputed"].as_array().unwrap().len(),
            family["unseen"]["passed"].clone(),
        ));
        assert_eq!(workspace.evolve(&["run", "--json"]).exits(1).json()["model_calls"], 0);
    }
    assert_eq!(parts, [(6, 1, json!(8)), (7, 1, json!(8)), (6, 0, json!(7))]);
}

#[test]
fn the_same_failure_twice_changes_the_approach_and_three_times_ends_it() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("shout"),
        "Diagnoser" => repair("shout", "Try harder."),
        _ => code("shout", "return text", "shout('a')"),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    let report = workspace.evolve(&["run", "--json"]).exits(1).json();

    let [planner, builder, diagnoser] = ["Planner", "Tool Builder", "Diagnoser"];
    assert_eq!(model.roles(), [planner, builder, diagnoser, builder, diagnoser, planner, builder]);
    assert_eq!(report["families"][0]["reason"], "three attempts failed in the same way");
}

#[test]
fn attempts_are_capped() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("shout"),
        _ => code("shout", "return text", "shout('a') == 'A'"),
    });
    let workspace = Workspace::new();
    workspace.write("evolve.toml", model.settings() + "[run]\nattempts = 2\ndrafts = 1\n");
    workspace.write_family("shouting", shouting());

    let ran = workspace.evolve(&["run"]).exits(1);

    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Planner", "Tool Builder"]);
    assert!(ran.stderr.contains("stopped after 2 attempts: `shout` was not accepted"), "{ran}");
}

#[test]
fn cannot_solve_settles_a_family_until_it_is_retried() {
    let model = ScriptedModel::start(|_| json!({"cannot_solve": "It takes taste."}).to_string());
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    insta::assert_snapshot!(workspace.evolve(&["run"]), @"
    exit 1
    --- stdout
    family    status    unseen (95% interval)  built  reused  model calls  tokens
    shouting  unsolved  0/8 (0–32%)            0      0       1            120

    In all: 1 model call and 120 tokens.
    --- stderr
    shouting: planning
    shouting: unsolved
    warning: shouting: cannot solve: It takes taste.
    hint: shouting is tried again when its tasks or tools change, or with --retry
    ");
    workspace.evolve(&["run"]).exits(1);
    assert_eq!(model.prompts().len(), 1);
    workspace.evolve(&["run", "--retry"]).exits(1);
    assert_eq!(model.prompts().len(), 2);
}

#[test]
fn a_final_example_that_prompts_a_repair_is_shown_for_good() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Diagnoser" => repair("shout", "Every number."),
        "Tool Builder" if !prompt.user.contains("Repair") => {
            let body = format!("return text.upper() if text[5:] != str({FINAL}) else ''");
            code("shout", &body, "shout('a') == 'A'")
        }
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    let first = workspace.evolve(&["run", "--json"]).exits(1).json();
    let retried = workspace.evolve(&["run", "--json", "--retry"]).exits(0).json();

    assert_eq!(verdicts(&first), ["shouting partial 7/8"]);
    assert_eq!(verdicts(&retried), ["shouting provisional 7/7"]);
}

#[test]
fn a_retry_that_repairs_nothing_leaves_the_unseen_score_as_it_was() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Diagnoser" => give_up(),
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    let mut pairs = shouting();
    pairs[FINAL].1 = json!("whisper");
    workspace.write_family("shouting", pairs);

    for _ in 0..2 {
        let report = workspace.evolve(&["run", "--json", "--retry"]).exits(1).json();
        assert_eq!(verdicts(&report), ["shouting partial 7/8"]);
    }
    assert_eq!(model.roles().last().unwrap(), "Diagnoser");
}
