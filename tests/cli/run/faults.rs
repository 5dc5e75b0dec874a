//! What goes wrong around a run is explained, and leaves the library as it was.

use serde_json::json;

use crate::support::script::{plan, shouter, shouting, source};
use crate::support::{Ran, ScriptedModel, Workspace};

/// Runs in a workspace that already has a tool, and checks that the library is untouched.
fn run_harmlessly(workspace: &Workspace, run: impl Fn() -> Ran) -> Ran {
    workspace.write("tools/other.py", source("other", "return text"));
    workspace.evolve(&["tools", "list"]).exits(0);
    workspace.write_family("shouting", shouting());
    let before = workspace.tree("tools");
    let ran = run();
    assert_eq!(workspace.tree("tools"), before);
    ran
}

#[test]
fn a_model_that_answers_nonsense_settles_nothing() {
    let model = ScriptedModel::start(|_| "As a language model, I like turtles.".to_owned());
    let workspace = Workspace::with_model(&model);
    insta::assert_snapshot!(run_harmlessly(&workspace, || workspace.evolve(&["run"])), @"
    exit 1
    --- stdout
    family    status      unseen (95% interval)  built  reused  model calls  tokens
    shouting  unfinished  0/0                    0      0       3            360

    In all: 3 model calls and 360 tokens.
    --- stderr
    shouting: planning
    shouting: unfinished
    error: family `shouting`: the planner gave no usable reply in 3 tries: the reply holds no JSON
    hint: run again, or choose a more capable model with --model
    ");
    workspace.evolve(&["run"]).exits(1);
    assert_eq!(model.prompts().len(), 6);
}

#[test]
fn a_builder_that_writes_no_code_settles_nothing() {
    let model = ScriptedModel::start(|_| plan("shout"));
    let workspace = Workspace::with_model(&model);
    let ran = run_harmlessly(&workspace, || workspace.evolve(&["run"])).exits(1);
    assert!(ran.stderr.contains("the builder gave no usable reply in 3 tries"), "{ran}");
}

#[test]
fn unusable_replies_leave_a_verified_family_its_verdict_and_fail_the_run() {
    let workspace = Workspace::grown(&ScriptedModel::start(shouter));
    let nonsense = ScriptedModel::start(|_| "Turtles.".to_owned());
    workspace.write("evolve.toml", nonsense.settings());
    let harder = (0..6).map(|number| (json!(format!("odd {number}")), json!("?")));
    workspace.write_family("shouting", shouting().into_iter().chain(harder));
    let before = workspace.tree("tools");

    let ran = workspace.run("run").exits(1);
    let report = workspace.run("run --json").exits(1).json();

    assert!(ran.stdout.contains("shouting  verified, unfinished  8/8"), "{ran}");
    assert!(ran.stderr.contains("the score is that of its last finished run"), "{ran}");
    assert_eq!(super::verdicts(&report), ["shouting verified 8/8"]);
    assert_eq!(report["families"][0]["finished"], false);
    assert_eq!(workspace.tree("tools"), before);
}

#[test]
fn a_status_that_was_stored_against_its_score_is_corrected_and_can_be_retried() {
    let workspace = Workspace::grown(&ScriptedModel::start(shouter));
    let mut record = super::record(&workspace, "shouting");
    record["unseen"]["passed"] = json!(0);
    workspace.write("tools/families/shouting.json", record.to_string());

    let verdicts = |line, status| super::verdicts(&workspace.run(line).exits(status).json());
    assert_eq!(verdicts("run --json", 1), ["shouting partial 0/8"]);
    assert_eq!(verdicts("run --json --retry", 0), ["shouting verified 8/8"]);
}

#[test]
fn a_missing_model_is_named_as_the_cause() {
    let workspace = Workspace::new();
    insta::assert_snapshot!(run_harmlessly(&workspace, || workspace.evolve(&["run"])), @"
    exit 2
    --- stdout
    --- stderr
    shouting: planning
    error: family `shouting`: no model is set
    hint: pass `--model PROVIDER:NAME` (openai, anthropic, gemini, ollama), or `--model compatible:NAME --base-url URL`, or set `name` under [model] in evolve.toml
    ");
}

#[test]
fn a_missing_engine_is_found_before_the_model_is_asked() {
    let model = ScriptedModel::start(|_| plan("shout"));
    let workspace = Workspace::with_model(&model);
    let socket = format!("unix://{}", workspace.path("absent.sock").display());
    let ran = run_harmlessly(&workspace, || {
        Ran::of(workspace.command(&["run", "--isolation", "docker"]).env("DOCKER_HOST", &socket))
    })
    .exits(3);
    assert!(ran.stderr.contains("absent.sock") && ran.stderr.contains("hint:"), "{ran}");
    assert!(model.prompts().is_empty());
}

#[test]
fn a_provider_that_fails_is_the_environments_fault() {
    let model = ScriptedModel::start(|_| plan("shout"));
    let workspace = Workspace::with_model(&model);
    let url = format!("{}/nowhere", model.url());
    let ran = run_harmlessly(&workspace, || workspace.evolve(&["run", "--base-url", &url]));
    assert!(ran.stderr.contains("404") && ran.stderr.contains("hint:"), "{ran}");
    assert!(ran.stdout.is_empty() && ran.status == Some(3), "{ran}");
}

#[test]
fn a_task_without_gold_is_refused_with_its_place() {
    let workspace = Workspace::new();
    workspace.write_lines(
        "tasks/a.jsonl",
        [json!({"input": "a", "target": "A"}), json!({"id": "b", "input": "b"})],
    );
    insta::assert_snapshot!(workspace.evolve(&["run"]), @"
    exit 2
    --- stdout
    --- stderr
    error: tasks/a.jsonl:2: task `b` has no gold answer
    hint: add `gold_output`; to solve tasks that have none, use `evolve apply`, and to learn from them, `run --unlabelled FILE`
    ");
}

#[test]
fn a_judge_that_answers_nonsense_is_asked_afresh_by_the_next_run() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Judge" => "Hmm.".to_owned(),
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    // Only the first, a final example, needs the judge.
    let task = |(number, (input, gold))| {
        let gold = if number == 0 { json!("loudly") } else { gold };
        json!({"instruction": "Do the shouting", "input": input, "gold_output": gold, "eval_method": "semantic_similarity"})
    };
    workspace.write_lines("tasks/shouting.jsonl", shouting().into_iter().enumerate().map(task));

    for _ in 0..2 {
        assert_eq!(workspace.evolve(&["run", "--json"]).exits(1).json()["model_calls"], 5);
    }
}
