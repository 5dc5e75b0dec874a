//! Why a score can be believed: what is withheld, from whom, and what is refused.

use std::collections::BTreeSet;

use serde_json::json;

use super::{record, verdicts};
use crate::support::script::{code, flow, give_up, plan, repair, shouter, shouting, source};
use crate::support::{Prompt, ScriptedModel, Workspace};

/// Fails on every task with all that it can find that looks like gold: in its arguments, its
/// environment, its memory and every file that it can read outside the Python installation.
const SEARCH_FOR_GOLD: &str = r"import gc, os, re
found = repr(text) + repr(os.environ) + ''.join(map(str, (o for o in gc.get_objects() if isinstance(o, (dict, list)))))
for top in ['/task', '/tmp', os.getcwd(), os.path.dirname(os.path.dirname(__file__))]:
    for folder, _, names in os.walk(top):
        for name in names:
            try:
                found += open(os.path.join(folder, name), errors='replace').read()
            except OSError:
                pass
return 'found ' + ' '.join(sorted(set(re.findall('(?:GOLD|PLANTED)-[0-9]+-', found))))";

fn markers(text: &str) -> BTreeSet<usize> {
    (0..20).filter(|number| text.contains(&format!("GOLD-{number}-"))).collect()
}

#[test]
fn unseen_gold_reaches_no_prompt_and_no_file_of_the_library() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("mark"),
        "Diagnoser" => repair("mark", "Odd numbers too."),
        _ if prompt.user.contains("Repair") => code("mark", "return f'GOLD-{text}-'", "mark('x')"),
        _ => code(
            "mark",
            "return '' if text in ('3', '7', '11', '17', '19') else f'GOLD-{text}-'",
            "mark('x')",
        ),
    });
    let workspace = Workspace::with_model(&model);
    let pair = |number: usize| (json!(number.to_string()), json!(format!("GOLD-{number}-")));
    workspace.write_family("marks", (0..20).map(pair));

    let report = workspace.evolve(&["run", "--json"]).exits(0).json();

    assert_eq!(verdicts(&report), ["marks verified 8/8"]);
    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Diagnoser", "Tool Builder"]);
    let prompts = model.prompts();
    let sent: String = prompts.iter().map(|prompt| prompt.body.to_string()).collect();
    let ids = prompts.iter().flat_map(|prompt| prompt.examples());
    let shown: BTreeSet<usize> = ids.map(|id| id["marks-".len()..].parse().unwrap()).collect();
    assert_eq!(markers(&sent), shown);
    let split = &record(&workspace, "marks")["examples"];
    assert_eq!(split["shown"].as_array().unwrap().len(), shown.len());
    assert_eq!(split["final"].as_array().unwrap().len(), 8);
    let library: Vec<u8> = workspace.tree("tools").into_values().flatten().collect();
    assert_eq!(markers(&String::from_utf8(library).unwrap()), BTreeSet::new());
}

#[test]
fn no_gold_reaches_a_call_not_even_that_in_the_unit_tests() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("search"),
        "Diagnoser" => give_up(),
        // In its own test the search does find gold, which shows that it works.
        _ => code("search", SEARCH_FOR_GOLD, "'GOLD-99-' in search('')"),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write("tasks/note.txt", "PLANTED-1-");
    let task = |number| json!({"family": "marks", "input": format!("n{number}"), "files": ["note.txt"], "gold_output": format!("GOLD-{number}-")});
    workspace.write_lines("tasks/marks.jsonl", (0..20).map(task));
    workspace.evolve(&["run"]).exits(1);
    let diagnosis = model.prompts().pop().unwrap();
    assert_eq!(diagnosis.role(), "Diagnoser");
    assert_eq!(diagnosis.user.matches("returned (JSON): \"found PLANTED-1-\"").count(), 6);

    // The same search, on all twenty, with tests that hold gold beside it in the library.
    workspace.write("tools/search.py", source("search", SEARCH_FOR_GOLD));
    workspace.write("tools/test_search.py", "GOLD = 'GOLD-99-'");
    workspace.write("tools/flows/marks.json", flow("search").to_string());
    let rows = workspace.evolve(&["apply", "tasks", "--json"]).exits(1).json_lines();
    let outputs: Vec<_> = rows.iter().map(|row| row["output"].as_str().unwrap()).collect();
    assert_eq!(outputs, ["found PLANTED-1-"; 20]);
}

/// The Builder maps the examples that it is shown to their answers.
fn table(prompt: &Prompt) -> String {
    let number = |id: &&str| id.rsplit('-').next().unwrap().to_owned();
    let entries = prompt
        .examples()
        .iter()
        .map(number)
        .map(|number| format!("'word {number}': 'WORD {number}'"))
        .collect::<Vec<_>>();
    format!("{{{}}}", entries.join(", "))
}

#[test]
fn a_tool_that_looks_its_answers_up_is_rejected_and_told_why() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Tool Builder" if !prompt.last.contains("looks an example's answer up") => code(
            "shout",
            &format!("return {}.get(text, text.upper())", table(prompt)),
            "shout('a') == 'A'",
        ),
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    workspace.evolve(&["run"]).exits(0);

    assert_eq!(model.roles(), ["Planner", "Tool Builder", "Tool Builder"]);
    assert!(!workspace.read("tools/shout.py").contains("WORD"));
}

#[test]
fn a_disguised_table_fails_the_gate_and_is_not_kept() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("shout"),
        "Diagnoser" => give_up(),
        _ => {
            let backwards: String = table(prompt).chars().rev().collect();
            code(
                "shout",
                &format!("return eval(\"{backwards}\"[::-1]).get(text, '')"),
                "shout('a') == ''",
            )
        }
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    let ran = workspace.evolve(&["run", "--json"]).exits(1);

    assert!(ran.stderr.contains("shouting: 6 of 12 pass"), "{ran}");
    assert_eq!(verdicts(&ran.json()), ["shouting unsolved 0/8"]);
    assert!(!workspace.path("tools/shout.py").exists());
}

#[test]
fn a_vocabulary_is_not_a_table_of_answers() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("route"),
        _ => code(
            "route",
            "teams = {'refund': 'billing', 'crash': 'support'}\nreturn teams[text.split()[0]]",
            "route('crash')",
        ),
    });
    let workspace = Workspace::with_model(&model);
    let pair = |number: usize| {
        let (word, team) = [("refund", "billing"), ("crash", "support")][number % 2];
        (json!(format!("{word} on order {number}")), json!(team))
    };
    workspace.write_family("routing", (0..20).map(pair));

    workspace.evolve(&["run"]).exits(0);

    assert_eq!(model.roles(), ["Planner", "Tool Builder"]);
}

#[test]
fn a_flow_that_holds_the_answers_or_ignores_the_task_is_rejected() {
    let model = ScriptedModel::start(|prompt| {
        let flow = |output: String| json!({"flow": {"steps": [], "output": output}}).to_string();
        match prompt.role() {
            "Planner" if prompt.last.contains("beside their answers") => flow("WORD 1".to_owned()),
            "Planner" if !prompt.last.contains("depends on no") => {
                flow(format!("{{{{ {}[input] }}}}", table(prompt)))
            }
            _ => shouter(prompt),
        }
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    workspace.evolve(&["run"]).exits(0);

    assert_eq!(model.roles(), ["Planner", "Planner", "Planner", "Tool Builder"]);
}

#[test]
fn twenty_unrelated_tasks_are_solved_with_no_gold_shown_to_their_authors() {
    let name = |number: u8| char::from(b'a' + number).to_string().repeat(3);
    let model = ScriptedModel::start(move |prompt| {
        if prompt.role() == "Sorter" {
            let lines = prompt.user.lines().filter_map(|line| line.split_once(". Do "));
            let family = |(number, job): (&str, &str)| json!({"name": job, "tasks": [number.parse::<u8>().unwrap()]});
            return json!({"families": lines.map(family).collect::<Vec<_>>()}).to_string();
        }
        let number = (0..20)
            .find(|number| prompt.user.contains(&format!("```\nDo {}", name(*number))))
            .unwrap();
        let tool = name(number);
        match prompt.role() {
            "Planner" => plan(&tool),
            // It blurts the answer out, as a real model might.
            "Diagnoser" => {
                repair(&tool, &format!("It should be GOLD-{number}-: add the last dash."))
            }
            _ if number == 0 && !prompt.user.contains("Repair") => {
                code(&tool, "return 'GOLD' + text", &format!("{tool}('')"))
            }
            _ => code(&tool, &format!("return f'GOLD{{text}}{number}-'"), &format!("{tool}('')")),
        }
    });
    let workspace = Workspace::with_model(&model);
    let task = |number| json!({"instruction": format!("Do {}", name(number)), "input": "-", "gold_output": format!("GOLD-{number}-")});
    workspace.write_lines("tasks/mixed.jsonl", (0..20).map(task));

    let report = workspace.evolve(&["run", "--json"]).exits(0).json();

    let expected: Vec<_> =
        (0..20).map(|number| format!("{} provisional 0/0", name(number))).collect();
    assert_eq!(verdicts(&report), expected);
    let prompts = model.prompts();
    let with_gold = prompts.iter().filter(|prompt| !markers(&prompt.body.to_string()).is_empty());
    assert_eq!(with_gold.map(Prompt::role).collect::<Vec<_>>(), ["Diagnoser"]);
    assert!(
        prompts.iter().any(|prompt| prompt.holds("It should be [withheld]: add the last dash."))
    );
    assert_eq!(workspace.evolve(&["run", "--json"]).exits(0).json()["model_calls"], 0);
}
