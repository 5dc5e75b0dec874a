//! What is remembered, recalled, exported and forgotten.

use serde_json::{Value, json};

use super::pairs;
use crate::support::script::{code, plan, repair};
use crate::support::{ScriptedModel, Workspace};

#[test]
fn what_worked_is_recalled_for_similar_families_until_it_is_forgotten() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" if prompt.user.contains("Family\n\nmarks_") => {
            json!({"cannot_solve": "No."}).to_string()
        }
        "Planner" => plan("mark"),
        "Diagnoser" if prompt.user.contains("Earlier diagnoses") => repair("mark", "Add the dash."),
        "Diagnoser" => repair("mark", "Add a dot."),
        _ if prompt.user.contains("Add the dash.") => {
            code("mark", "return f'GOLD-{text}-'", "mark('')")
        }
        _ if prompt.user.contains("Add a dot.") => code("mark", "return f'{text}.'", "mark('')"),
        _ => code("mark", "return text", "mark('a')"),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("marks", pairs("{}", "GOLD-{}-"));
    workspace.evolve(&["run"]).exits(0);

    let memories = workspace.evolve(&["memory", "list", "--json"]).json();
    let roles: Vec<_> = memories.as_array().unwrap().iter().map(|memory| &memory["role"]).collect();
    assert_eq!(roles, ["planner", "diagnoser"]);
    assert!(memories[1]["reply"].as_str().unwrap().contains("Add the dash."));

    let exported = workspace.evolve(&["export", "finetune"]).exits(0);
    let first = &model.prompts()[0];
    let turn = |role, content: &Value| json!({"role": role, "content": content});
    let turns = [
        turn("system", &json!(first.system)),
        turn("user", &json!(first.user)),
        turn("assistant", &memories[0]["reply"]),
    ];
    assert_eq!(exported.json_lines()[0], json!({"messages": turns}));
    let with_gold = (0..20).filter(|number| exported.stdout.contains(&format!("GOLD-{number}-")));
    let prompts = model.prompts();
    let shown: Vec<_> = prompts.iter().flat_map(|prompt| prompt.examples()).collect();
    assert!(with_gold.map(|number| format!("marks-{number}")).all(|id| shown.contains(&&*id)));
    assert!((0..20).filter(|number| shown.contains(&&*format!("marks-{number}"))).count() <= 12);

    workspace.write_family("marks_again", pairs("{}", "other {}"));
    let is_recalled = |settings: &str| {
        workspace.write("evolve.toml", model.settings() + settings);
        workspace.evolve(&["run", "--retry"]).exits(1);
        model.prompts().pop().unwrap().holds("marks: Do the marks")
    };
    assert!(is_recalled(""));
    assert!(!is_recalled("[run]\nmemory_tokens = 20\n"));
    assert_eq!(
        workspace.evolve(&["memory", "forget", "--family", "marks", "--json"]).json(),
        json!({"forgotten": [1, 2]})
    );
    assert!(!is_recalled(""));
}
