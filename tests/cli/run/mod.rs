//! `evolve run`, with a scripted model and the real sandbox.

mod families;
mod faults;
mod repair;
mod resume;
mod trust;
mod web;

use serde_json::{Value, json};

use crate::support::script::{code, shouter, shouting};
use crate::support::{ScriptedModel, Workspace};

/// What the library keeps about a family.
fn record(workspace: &Workspace, family: &str) -> Value {
    serde_json::from_str(&workspace.read(&format!("tools/families/{family}.json"))).unwrap()
}

/// The status and the unseen score of each family in a run's JSON.
fn verdicts(report: &Value) -> Vec<String> {
    let describe = |family: &Value| {
        let (name, status) =
            (family["family"].as_str().unwrap(), family["status"].as_str().unwrap());
        format!("{name} {status} {}/{}", family["unseen"]["passed"], family["unseen"]["total"])
    };
    report["families"].as_array().unwrap().iter().map(describe).collect()
}

#[test]
fn a_run_grows_a_tool_that_apply_then_uses_without_the_model() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    insta::assert_snapshot!(workspace.evolve(&["run"]), @"
    exit 0
    --- stdout
    family    status    unseen (95% interval)  built  reused  model calls  tokens
    shouting  verified  8/8 (68–100%)          1      0       2            240

    In all: 2 model calls and 240 tokens.
    --- stderr
    shouting: planning
    shouting: writing shout
    shouting: testing shout
    shouting: running shown and gate examples
    shouting: 12 of 12 pass
    shouting: scoring unseen examples
    shouting: verified
    ");

    let again = workspace.evolve(&["run", "--json"]).exits(0).json();
    assert_eq!(verdicts(&again), ["shouting verified 8/8"]);
    assert_eq!(
        (&again["model_calls"], &again["families"][0]["tools"]),
        (&json!(0), &json!(["shout"]))
    );

    let elsewhere = Workspace::new();
    for (path, content) in workspace.tree("tools") {
        elsewhere.write(&format!("tools/{}", path.display()), content);
    }
    elsewhere.write_lines(
        "new.jsonl",
        [json!({"id": "a", "instruction": "Do the shouting", "input": "hey 1"})],
    );
    let ran = elsewhere.evolve(&["apply", "new.jsonl", "--json"]).exits(0);
    let mut row = ran.json();
    row.as_object_mut().unwrap().retain(|name, _| name != "task_hash" && name != "version");
    assert_eq!(
        row,
        json!({"task_id": "a", "status": "ok", "output": "HEY 1", "passed": null, "family": "shouting", "suspect": false, "confidence": 0.957, "answered_by": "tools"})
    );
    elsewhere.evolve(&["tools", "test"]).exits(0);
    assert_eq!(model.roles(), ["Planner", "Tool Builder"]);
}

#[test]
fn a_large_file_reaches_the_prompt_as_excerpts_around_the_answer() {
    let model = ScriptedModel::start(|prompt| {
        if prompt.role() == "Planner" {
            let step = json!({"id": "a", "tool": "price", "args": {"text": "{{ files[0] }}"}});
            let flow = json!({"steps": [step], "output": "{{ steps.a }}"});
            return json!({"flow": flow, "tools": [{"name": "price", "purpose": ""}]}).to_string();
        }
        let fixture =
            prompt.user.split("the fixture \"").nth(1).unwrap().split('"').next().unwrap();
        let check = format!(
            "price(__file__.replace('test_price.py', 'fixtures/price/{fixture}'))[0] == '$'"
        );
        code("price", "return open(text).read().split('<b class=price>')[1].split('<')[0]", &check)
    });
    let workspace = Workspace::with_model(&model);
    let clutter = "<p>clutter</p>".repeat(5000);
    let task = |number| {
        let (page, price) = (format!("pages/{number}.html"), format!("${number}.99"));
        workspace.write(
            &format!("tasks/{page}"),
            format!("{clutter}<b class=price>{price}</b>{clutter}"),
        );
        json!({"instruction": "Give the price", "files": [page], "gold_output": price})
    };
    workspace.write_lines("tasks/prices.jsonl", (0..20).map(task).collect::<Vec<_>>());

    let report = workspace.evolve(&["run", "--json"]).exits(0).json();

    assert_eq!(verdicts(&report), ["prices verified 8/8"]);
    for prompt in model.prompts() {
        assert!(prompt.user.len() < 23_000, "{} bytes", prompt.user.len());
        assert_eq!(prompt.user.matches("<b class=price>$").count(), 4);
    }
    assert_eq!(workspace.tree("tools/fixtures/price").len(), 1);
    workspace.evolve(&["tools", "test"]).exits(0);
}

#[test]
fn the_judge_alone_sees_unseen_gold_and_its_verdict_decides() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Judge" => json!({"same_meaning": true}).to_string(),
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    let task = |number| {
        json!({
            "instruction": "Shout", "input": format!("word {number}"),
            "gold_output": format!("loudly-{number}"), "eval_method": "semantic_similarity",
        })
    };
    workspace.write_lines("tasks/meaning.jsonl", (0..3).map(task));

    let report = workspace.evolve(&["run", "--json"]).exits(0).json();

    assert_eq!(verdicts(&report), ["meaning provisional 1/1"]);
    let gold_seen =
        model.prompts().into_iter().map(|prompt| prompt.user.matches("loudly-").count());
    assert_eq!(gold_seen.collect::<Vec<_>>(), [1; 5]);
    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Judge", "Judge", "Judge"]);
}
