//! `evolve compare`, with a scripted model and the real sandbox.

use serde_json::{Value, json};

use crate::support::script::{shouter, shouting};
use crate::support::{Prompt, ScriptedModel, Workspace};

const SHOUTING_CODE: &str = "```python\ndef solve(task):\n    return task['input'].upper()\n```";

/// The input of the task that a baseline is asked about.
fn asked(prompt: &Prompt) -> &str {
    prompt.user.split("# The task").nth(1).unwrap().split('"').nth(1).unwrap()
}

/// Every way gets [`shouting`] right.
fn able(prompt: &Prompt) -> String {
    match prompt.role() {
        "Answerer" => {
            format!("Easy.\n```json\n{}\n```", json!({"answer": asked(prompt).to_uppercase()}))
        }
        "Scripter" => SHOUTING_CODE.to_owned(),
        _ => shouter(prompt),
    }
}

fn compare(workspace: &Workspace, arguments: &[&str]) -> Value {
    let ran = workspace.evolve(&[&["compare", "--json"], arguments].concat());
    ran.exits(0).json()["families"][0].clone()
}

fn figures(way: &Value) -> Value {
    let names = ["passed", "total", "model_calls", "tokens", "break_even_tasks"];
    names.iter().map(|name| way[name].clone()).collect()
}

#[test]
fn a_new_family_is_grown_and_then_set_against_both_baselines() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Answerer" if asked(prompt).len() == "word 1".len() => json!({"answer": "?"}).to_string(),
        _ => able(prompt),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    let ran = workspace.evolve(&["compare"]);

    insta::with_settings!({filters => vec![(r"\d+\.\d\d s +", "[time]       "), (r"\d+\.\d\d s", "[time]")]}, {
        insta::assert_snapshot!(ran, @"
        exit 0
        --- stdout
        family    way              right (95% interval)  tokens  a task  time a task  break-even
        shouting  direct answers   4/8 (22–78%)          960     120     [time]       2 tasks
        shouting  throwaway code   8/8 (68–100%)         960     120     [time]       2 tasks
        shouting  the library      8/8 (68–100%)         240     0       [time]
        shouting  with --escalate  8/8 (68–100%)         240     0       [time]       2 tasks

        The library's tokens include building it. After the break-even, it is the cheaper way.

        In all: 18 model calls and 2160 tokens.
        --- stderr
        First growing tools from the 20 tasks that the library has none for.
        shouting: planning
        shouting: writing shout
        shouting: testing shout
        shouting: running shown and gate examples
        shouting: 12 of 12 pass
        shouting: scoring unseen examples
        shouting: verified
        shouting: 8 tasks with the library
        shouting: 8 tasks with direct answers
        shouting: 8 tasks with throwaway code
        ");
    });
    workspace.evolve(&["report"]).exits(0);
    let page = workspace.read("report.html");
    assert_eq!(page.matches("Break-even after 2 tasks").count(), 2);
    assert!(!page.contains("changed since"));
    workspace.write_tool("shout", "return text.upper() + ''").evolve(&["report"]).exits(0);
    assert!(workspace.read("report.html").contains("its tools have changed since"));
}

#[test]
fn the_baselines_see_the_shown_examples_and_no_other_gold_and_the_library_stays_as_it_is() {
    let model = ScriptedModel::start(able);
    let workspace = Workspace::grown(&model);
    let library = workspace.tree("tools");
    let shown = model.prompts()[0].clone();
    let fresh =
        (100..140).map(|n| json!({"instruction": "Shout", "input": format!("word {n}"), "gold": format!("WORD {n}")}));
    workspace.write_lines("more.jsonl", fresh);

    let result = compare(&workspace, &["more.jsonl", "--family", "shouting", "--sample", "3"]);

    assert_eq!(figures(&result["direct"]), json!([3, 3, 3, 360, 2]));
    assert_eq!(figures(&result["throwaway"]), json!([3, 3, 3, 360, 2]));
    assert_eq!(figures(&result["library"]), json!([3, 3, 2, 240, null]));
    let prompts = &model.prompts()[2..];
    for prompt in prompts {
        assert_eq!(prompt.examples(), shown.examples());
        assert_eq!(prompt.user.matches("WORD ").count(), shown.examples().len());
    }
    let mut questions: Vec<_> = prompts.iter().map(asked).collect();
    questions.sort_unstable();
    questions.dedup();
    assert_eq!(questions.len(), 3, "the ways had different tasks");
    assert_eq!(workspace.tree("tools"), library);

    let again = compare(&workspace, &["--sample", "1", "--no-examples"]);
    assert_eq!(again["building"]["tokens"], 240, "comparing counted as building");
    let with_gold: Vec<_> = model.prompts()[8..].iter().map(|it| it.holds("WORD ")).collect();
    assert_eq!(with_gold, [false; 2]);
}

#[test]
fn a_large_file_is_never_cut_around_its_unseen_answer() {
    let model = ScriptedModel::start(|_| "No.".to_owned());
    let workspace = Workspace::with_model(&model);
    workspace.add_settings("[run]\ndrafts = 1");
    workspace
        .write("tools/flows/pages.json", json!({"steps": [], "output": "{{ files }}"}).to_string());
    workspace.write("page.html", format!("{0}needle{0}", "hay ".repeat(100_000)));
    workspace.write_lines(
        "pages.jsonl",
        [json!({"instruction": "Find it", "files": ["page.html"], "gold": "needle"})],
    );

    let ran = workspace.evolve(&["compare", "pages.jsonl", "--json"]).exits(0);

    assert_eq!(model.roles(), ["Answerer", "Scripter"]);
    assert!(model.prompts().iter().all(|prompt| !prompt.holds("needle")));
    assert!(ran.stderr.contains("direct answers saw only part of 1 task"), "{ran}");
}

#[test]
fn throwaway_code_is_confined_and_hears_of_errors_but_not_of_wrong_answers() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Scripter" if prompt.last.contains("The sandbox denied") => {
            "```python\ndef solve(task):\n    return 'wrong'\n```".to_owned()
        }
        "Scripter" => "```python\ndef solve(task):\n    open('/etc/answers', 'w')\n```".to_owned(),
        "Answerer" => "I would rather not.".to_owned(),
        _ => shouter(prompt),
    });
    let workspace = Workspace::grown(&model);

    let result = compare(&workspace, &["--sample", "1"]);

    assert_eq!(figures(&result["throwaway"]), json!([0, 1, 2, 240, 1]));
    assert_eq!(figures(&result["direct"]), json!([0, 1, 3, 360, 1]));
    let denied = workspace.evolve(&["audit", "--json", "--decision", "denied"]).json();
    assert_eq!((&denied["tool"], &denied["target"]), (&json!("(solve)"), &json!("/etc/answers")));
}

#[test]
fn building_includes_the_family_that_paid_for_a_reused_tool_and_is_unknown_in_a_clone() {
    let model = ScriptedModel::start(able);
    let workspace = Workspace::grown(&model);
    let task = |n| json!({"instruction": "Do the shouting", "input": format!("cry {n}"), "gold": format!("CRY {n}")});
    workspace.write_lines("cries.jsonl", (0..20).map(task));
    let arguments = ["cries.jsonl", "--family", "cries", "--sample", "1"];

    let result = compare(&workspace, &arguments);
    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Answerer", "Scripter"]);
    assert_eq!(figures(&result["library"]), json!([1, 1, 2, 240, null]));

    std::fs::remove_dir_all(workspace.path(".evolve")).unwrap();
    let result = compare(&workspace, &arguments);
    assert_eq!(figures(&result["library"]), json!([1, 1, null, null, null]));
    assert_eq!(figures(&result["direct"]), json!([1, 1, 1, 120, null]));
    workspace.evolve(&["report"]).exits(0);
    assert!(workspace.read("report.html").contains("Building is not on record"));
}

#[test]
fn a_comparison_that_runs_out_of_budget_resumes_with_the_same_figures() {
    let model = ScriptedModel::start(able);
    let workspace = Workspace::grown(&model);
    workspace.evolve(&["compare", "--max-calls", "11", "--jobs", "1"]).exits(3);

    let report = workspace.evolve(&["compare", "--json"]).exits(0).json();

    assert_eq!((&report["model_calls"], model.prompts().len()), (&json!(5), 2 + 16));
    assert_eq!(figures(&report["families"][0]["direct"]), json!([8, 8, 8, 960, 2]));
    assert_eq!(workspace.evolve(&["compare", "--json"]).exits(0).json()["model_calls"], 16);
}

#[test]
fn a_family_with_no_unseen_task_is_not_compared() {
    let model = ScriptedModel::start(able);
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting().into_iter().take(2));
    workspace.evolve(&["run"]).exits(0);

    insta::assert_snapshot!(workspace.evolve(&["compare"]), @"
    exit 1
    --- stdout
    --- stderr
    error: family `shouting` was not compared: it has no unseen task
    hint: give it tasks that had no part in growing it
    ");
}
