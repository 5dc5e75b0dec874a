//! Several families in one library: sorting, reuse, shared tools and concurrency.

use serde_json::{Value, json};

use super::{record, verdicts};
use crate::support::script::{code, give_up, plan, repair, shouter, shouting, source};
use crate::support::{ScriptedModel, Workspace};

fn numbers(gold: impl Fn(usize) -> String) -> Vec<(Value, Value)> {
    (0..20).map(|number| (json!(format!("#n{number}")), json!(gold(number)))).collect()
}

#[test]
fn a_similar_familys_flow_is_tried_before_any_model_call() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());
    workspace.write_family("shouting_numbers", numbers(|number| format!("#N{number}")));

    let report = workspace.evolve(&["run", "--json"]).exits(0).json();

    assert_eq!(verdicts(&report), ["shouting verified 8/8", "shouting_numbers verified 8/8"]);
    let second = &report["families"][1];
    assert_eq!((&second["reused"], &second["model_calls"]), (&json!(["shout"]), &json!(0)));
}

#[test]
fn a_shared_tool_changes_only_if_its_other_families_do_no_worse() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Diagnoser" => repair("shout", "Keep the old behaviour too."),
        "Tool Builder" if prompt.user.contains("Extend") => {
            code("shout", "return text[1:].upper()", "shout('#a') == 'A'")
        }
        "Tool Builder" if prompt.user.contains("Repair") => {
            code("shout", "return text.lstrip('#').upper()", "shout('#a') == 'A'")
        }
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());
    workspace.evolve(&["run"]).exits(0);
    workspace.write_family("tags", numbers(|number| format!("N{number}")));

    workspace.evolve(&["run", "tasks/tags.jsonl"]).exits(0);

    assert!(
        model.prompts()[4]
            .holds("12 examples of the family `shouting` passed before and would now fail")
    );
    let again = workspace.evolve(&["run", "--json"]).exits(0).json();
    assert_eq!(verdicts(&again), ["shouting verified 8/8", "tags verified 8/8"]);
    assert_eq!(again["families"][0]["settled"], true);
    assert_eq!(workspace.evolve(&["tools", "show", "shout", "--json"]).json()["version"], 2);

    workspace.write("shout.py", source("shout", "return text.upper()"));
    let refused = workspace.evolve(&["tools", "add", "shout.py"]).exits(1);
    assert!(refused.stderr.contains("12 examples of the family `tags` passed before"), "{refused}");
}

#[test]
fn a_tool_that_a_person_wrote_is_never_rewritten() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("shout"),
        _ if prompt.last.contains("`shout` was written by the user") => give_up(),
        _ => repair("shout", "Use capitals."),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write("tools/shout.py", source("shout", "return text"));
    workspace.write_family("shouting", shouting());

    workspace.evolve(&["run"]).exits(1);

    assert_eq!(model.roles(), ["Planner", "Diagnoser", "Diagnoser"]);
    assert_eq!(workspace.read("tools/shout.py"), source("shout", "return text"));
}

#[test]
fn what_a_family_finds_in_the_library_does_not_depend_on_the_jobs() {
    let run = |jobs| {
        let model = ScriptedModel::start(|prompt| {
            match (prompt.role(), prompt.user.contains("Do the tags")) {
                (_, false) => shouter(prompt),
                // Unaware of the other family, this one picks the same name for another tool.
                ("Planner", _) if !prompt.user.contains("# Tools in the library") => plan("shout"),
                ("Planner", _) => plan("untag"),
                _ => {
                    let tool =
                        if prompt.user.contains("Write `untag`") { "untag" } else { "shout" };
                    code(tool, "return text[1:]", &format!("{tool}('#a') == 'a'"))
                }
            }
        });
        let workspace = Workspace::with_model(&model);
        workspace.write_family("shouting", shouting());
        workspace.write_family("tags", numbers(|number| format!("n{number}")));
        let ran = workspace.evolve(&["run", "--jobs", jobs]).exits(0);
        assert!(ran.stderr.contains("tags: the library has changed"), "{ran}");
        let mut prompts: Vec<_> = model.prompts().into_iter().map(|prompt| prompt.user).collect();
        prompts.sort();
        (prompts, workspace.tree("tools"))
    };
    assert_eq!(run("1"), run("3"));
}

#[test]
fn tasks_of_one_kind_take_the_files_name_and_are_sorted_without_gold() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Sorter" => {
            json!({"families": [{"name": "capitals", "tasks": (1..=20).collect::<Vec<_>>()}]})
                .to_string()
        }
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    let examples: Vec<_> = shouting()
        .into_iter()
        .map(|(input, target)| json!({"input": input, "target": target}))
        .collect();
    workspace.write("Loud Words.json", json!({"examples": examples}).to_string());

    let report = workspace.evolve(&["run", "Loud Words.json", "--json"]).exits(0).json();

    assert_eq!(verdicts(&report), ["loud_words verified 8/8"]);
    assert!(!model.prompts()[0].holds("WORD"));
    workspace.write_lines("new.jsonl", [json!({"input": "word 99"}), json!({"input": "1 + 1"})]);
    insta::assert_snapshot!(workspace.evolve(&["apply", "new.jsonl"]).stdout, @r#"
    new-1	ok	"WORD 99"
    new-2	error	no family fits this task; name one with --family, or grow one with `evolve run`
    "#);
}

#[test]
fn new_examples_join_the_old_and_duplicates_are_folded() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", [&shouting()[..12], &shouting()[..12]].concat());
    assert_eq!(
        verdicts(&workspace.evolve(&["run", "--json"]).json()),
        ["shouting provisional 4/4"]
    );

    let task = |(input, gold)| json!({"instruction": "Do the shouting", "input": input, "gold_output": gold});
    workspace.write_lines("more.jsonl", shouting().into_iter().skip(12).map(task));
    let report = workspace.evolve(&["run", "more.jsonl", "--family", "shouting", "--json"]).json();

    assert_eq!(verdicts(&report), ["shouting verified 8/8"]);
    assert_eq!(model.roles(), ["Planner", "Tool Builder"]);
}

#[test]
fn an_example_that_chose_one_familys_flow_is_not_unseen_in_another() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    for (family, count) in [("a_sample", 12), ("whole", 20)] {
        let task = |(input, gold)| json!({"family": family, "instruction": "Shout", "input": input, "gold_output": gold});
        workspace.write_lines(
            &format!("tasks/{family}.jsonl"),
            shouting().into_iter().take(count).map(task),
        );
    }

    workspace.evolve(&["run"]).exits(0);

    let part = |family, part: &str| {
        record(&workspace, family)["examples"][part].as_array().unwrap().clone()
    };
    let (seen, unseen) =
        ([part("a_sample", "shown"), part("a_sample", "gate")].concat(), part("whole", "final"));
    assert!((1..8).contains(&unseen.len()), "{unseen:?}");
    assert!(unseen.iter().all(|key| !seen.contains(key)), "{unseen:?}");
}
