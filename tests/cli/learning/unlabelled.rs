//! `run --unlabelled`.

use serde_json::{Value, json};

use crate::support::script::{code, labels, long_tailed_plan, plan, repair, shouter, shouting};
use crate::support::{Prompt, ScriptedModel, Workspace};

/// Forty lines like the examples, and ten of another kind.
fn with_pool(model: &ScriptedModel) -> Workspace {
    let workspace = Workspace::with_model(model);
    workspace.write_family("shouting", shouting());
    let usual = (100..140).map(|number| format!("word {number}"));
    workspace.write_pool("shouting", usual.chain((0..10).map(|number| format!("[note:{number}]"))));
    workspace
}

/// Its first tool crashes on a line without a space.
fn fragile(prompt: &Prompt) -> String {
    match prompt.role() {
        "Planner" => plan("shout"),
        "Diagnoser" => repair("shout", "Do not split."),
        _ if prompt.holds("Repair `shout`") => shouter(prompt),
        _ => code(
            "shout",
            "word, rest = text.split()\nreturn f'{word.upper()} {rest}'",
            "shout('a b')",
        ),
    }
}

#[test]
fn the_first_prompt_shows_the_variety_and_a_crash_is_repaired() {
    let model = ScriptedModel::start(fragile);
    let workspace = with_pool(&model);

    let report = workspace.learn("--unlabelled pool.jsonl", 0);

    assert_eq!(report["doubtful"], json!({"count": 0, "total": 50}));
    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Diagnoser", "Tool Builder"]);
    let prompts = model.prompts();
    let profile =
        "falls into 2 kinds by their form, and 10 of those rows are of kinds that no shown";
    assert!(prompts[0].user.contains(profile) && prompts[0].holds("[note:"), "{}", prompts[0].user);
    assert!(
        prompts[2].holds("10 crash and 0 give an odd output") && prompts[2].holds("ValueError")
    );

    let again = workspace.learn("--unlabelled pool.jsonl", 0);
    assert_eq!((&again["settled"], &again["doubtful"]), (&json!(true), &report["doubtful"]));
    assert_eq!(workspace.learn("", 0)["settled"], true);
}

#[test]
fn new_inputs_reopen_a_verified_family_and_a_crash_may_be_right() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Diagnoser" => {
            let dispute = json!({"task_id": prompt.examples()[0], "reason": "It is no line."});
            json!({"cause": "Junk.", "action": "give_up", "disputed": [dispute]}).to_string()
        }
        _ => fragile(prompt),
    });
    let workspace = with_pool(&model);
    assert_eq!(workspace.learn("", 0)["doubtful"], Value::Null);

    let ran = workspace.run("run --unlabelled pool.jsonl").exits(0);

    assert!(ran.stdout.contains("shouting: doubtful on 10 of 50 unlabelled rows"), "{ran}");
    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Diagnoser"]);
}

#[test]
fn a_quick_search_only_counts_and_sends_none_of_them() {
    let model = ScriptedModel::start(fragile);
    let report = with_pool(&model).learn("--effort quick --unlabelled pool.jsonl", 0);
    assert_eq!(report["doubtful"], json!({"count": 10, "total": 50}));
    assert!(model.prompts().iter().all(|prompt| !prompt.holds("note:")));
}

/// Without the requests for rivals and invariants.
fn roles_for_the_flow(model: &ScriptedModel) -> Vec<String> {
    let prompts = model.prompts().into_iter().filter(|prompt| !prompt.holds("(task: dict"));
    prompts.map(|prompt| prompt.role().to_owned()).collect()
}

#[test]
fn the_models_labels_drive_a_repair_and_are_never_scored_as_accuracy() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => long_tailed_plan("shout"),
        "Labeller" => labels(prompt, |text| json!(text.to_uppercase())),
        "Diagnoser" => repair("shout", "Shout every word."),
        _ if prompt.holds("Repair `shout`") => shouter(prompt),
        _ => code("shout", "return text.replace('word', 'WORD')", "shout('a')"),
    });
    let workspace = with_pool(&model);

    let report = workspace.learn("--unlabelled pool.jsonl", 0);

    let roles = roles_for_the_flow(&model);
    assert_eq!(roles, ["Planner", "Tool Builder", "Labeller", "Diagnoser", "Tool Builder"]);
    assert!(model.prompts().pop().unwrap().holds("a model's answer"));
    assert_eq!((&report["seen"]["total"], &report["unseen"]["total"]), (&json!(12), &json!(8)));
    assert_eq!(workspace.call("shout", "[note:1]").stdout.trim(), r#""[NOTE:1]""#);
    let stored = workspace.read_json("tools/labels/shouting.json")["labels"].take();
    let origins: Vec<_> = stored.as_array().unwrap().iter().map(|label| &label["by"]).collect();
    assert_eq!(origins, ["model"; 10]);

    // Gold outranks a label, and an input that has taught is never final.
    let corrected = (stored[0]["input"].clone(), stored[0]["answer"].clone());
    workspace.write_family("shouting", shouting().into_iter().chain([corrected]));
    workspace.run("run").exits(0);
    assert_eq!(
        workspace.read_json("tools/labels/shouting.json")["labels"].as_array().unwrap().len(),
        9
    );
    assert_eq!(workspace.learn("", 0)["seen"]["total"], 13);
}

#[test]
fn a_labeller_that_talks_nonsense_costs_one_call() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => long_tailed_plan("shout"),
        "Labeller" => json!({"answers": {"1": ["a list"], "99": "NO SUCH INPUT"}}).to_string(),
        _ => shouter(prompt),
    });
    let workspace = with_pool(&model);
    let ran = workspace.run("run --unlabelled pool.jsonl").exits(0);
    assert!(ran.stderr.contains("the labeller gave no usable answer"), "{ran}");
    assert_eq!(roles_for_the_flow(&model), ["Planner", "Tool Builder", "Labeller"]);
    assert!(!workspace.path("tools/labels").exists());
}

#[test]
fn blank_answers_count_and_a_pool_needs_no_column_of_answers() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    let rows: Vec<_> = (0..20).map(|number| format!("Shout,word {number},WORD {number}")).collect();
    workspace.write(
        "sheet.csv",
        format!("instruction,line,loud\n{}\nShout,a 1,\nShout,a 2,\n", rows.join("\n")),
    );
    workspace.write("more.csv", "instruction,line\nShout,b 1\nShout,b 1\nShout,WORD  3\n");

    let options =
        "sheet.csv --input-column line --gold-column loud --unlabelled more.csv sheet.csv";

    assert_eq!(workspace.learn(options, 0)["doubtful"], json!({"count": 0, "total": 4}));
}

#[test]
fn a_row_that_cannot_be_used_is_left_out_with_a_warning() {
    let model = ScriptedModel::start(shouter);
    let workspace = with_pool(&model);
    let rows = [
        json!({"input": "a 1", "family": "other"}),
        json!({"input": "a 2", "files": ["gone.txt"]}),
        json!({"input": "a 3", "files": ["tasks/shouting.jsonl"]}),
        json!({"input": "a 4", "gold_output": "NEVER READ"}),
    ];
    workspace.write_lines("pool.jsonl", rows);

    let ran = workspace.run("run --unlabelled pool.jsonl").exits(0);

    let warning = "leaving out 3 unlabelled rows. The first is at pool.jsonl:1: it fits no family";
    assert!(ran.stderr.contains(warning) && ran.stdout.contains("0 of 1 unlabelled row"), "{ran}");
    assert!(model.prompts().iter().all(|prompt| !prompt.holds("NEVER READ")));
}
