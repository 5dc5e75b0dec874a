//! Tools that fit data from examples, and what must never reach them.

use std::collections::BTreeSet;
use std::fs;
use std::ops::Range;

use serde_json::{Value, json};

use super::probe;
use crate::support::script::{give_up, labels, long_tailed_plan, plan, repair, shouter, shouting};
use crate::support::{Prompt, Ran, ScriptedModel, Workspace};

const FITTED: &str = "tools/town.fitted.json";

/// A tool that looks up the answer by `key`, an expression of `text`.
fn source(key: &str) -> String {
    format!(
        r#"import json
from pathlib import Path


def _key(text):
    return {key}


def fit_examples(examples: list[dict]) -> dict:
    return {{"towns": {{_key(row["input"]): row["answer"] for row in examples}}, "rows": examples}}


def town(text: str) -> str:
    """Gives the town of a shop."""
    path = Path(__file__).with_suffix(".fitted.json")
    data = json.loads(path.read_text()) if path.exists() else {{"towns": {{}}}}
    return data["towns"].get(_key(text), f"unknown among {{data}}")
"#
    )
}

fn draft(key: &str) -> String {
    let tests = "from tools.town import town\n\ndef test_it():\n    assert town('?')\n";
    format!("```python\n{}```\n```python\n{tests}```\n", source(key))
}

/// Fits a table from the first word of a line to its answer.
fn by_shop(prompt: &Prompt) -> String {
    match prompt.role() {
        "Planner" => long_tailed_plan("town"),
        "Diagnoser" => give_up(),
        _ => draft("text.split()[0]"),
    }
}

/// Twenty sales of each shop.
fn sales(shops: Range<usize>) -> impl Iterator<Item = (Value, Value)> {
    let sale =
        |shop, number| (json!(format!("shop{shop} sale {number}")), json!(format!("Town {shop}")));
    shops.flat_map(move |shop| (0..20).map(move |number| sale(shop, number)))
}

fn fitted_workspace() -> Workspace {
    let model = ScriptedModel::start(by_shop);
    let workspace = Workspace::with_model(&model);
    workspace.write_family("towns", sales(0..2));
    assert_eq!(workspace.learn("", 0)["status"], "verified");
    workspace.write("evolve.toml", "");
    workspace
}

fn town_of(workspace: &Workspace, text: &str) -> Value {
    workspace.call("town", text).exits(0).json()
}

#[test]
fn a_tool_that_only_memorises_scores_nothing() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Tool Builder" => draft("text"),
        _ => by_shop(prompt),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("towns", sales(0..1));

    let ran = workspace.run("run --json").exits(1);

    assert!(ran.stderr.contains("towns: 0 of 12 pass"), "{ran}");
    assert_eq!(ran.json()["families"][0]["status"], "unsolved");
    assert!(!workspace.path("tools/town.py").exists());
}

#[test]
fn nothing_of_a_final_example_reaches_a_prompt_a_probe_or_a_fit() {
    let dump = "from tools.town import town\nimport re\n\
                print(*set(re.findall(r'(?i)mark\\d+[a-z]+', str([examples, unlabelled, town('?')]))))";
    let model = ScriptedModel::start(move |prompt| match prompt.role() {
        "Labeller" => labels(prompt, |_| json!("Town 0")),
        "Diagnoser" if !prompt.holds("Earlier diagnoses") => repair("town", "Try again."),
        "Tool Builder" if !prompt.last.contains("The probe printed") => {
            draft("text.split()[0]") + &probe(dump)
        }
        _ => by_shop(prompt),
    });
    let workspace = Workspace::with_model(&model);
    // Every third answer is its own, so it fails, and the tool then quotes all that it holds.
    let pair = |number: usize| match number % 3 {
        0 => (json!(format!("only{number} mark{number}in")), json!(format!("mark{number}gold"))),
        _ => (json!(format!("shop0 mark{number}in")), json!("Town 0")),
    };
    workspace.write_family("towns", (0..40).map(pair));
    let again = (0..40).flat_map(|number| {
        let input = pair(number).0;
        let respelt = format!(" {} ", input.as_str().unwrap().to_uppercase());
        [
            json!({"instruction": "Do the towns", "input": input}),
            json!({"input": {"line": respelt}}),
        ]
    });
    let others = (100..130)
        .map(|number| json!({"instruction": "Do the towns", "input": pair(number * 3 + 1).0}));
    workspace.write_lines("pool.jsonl", again.chain(others));

    let report = workspace.learn("--unlabelled pool.jsonl", 1);

    let marked = |text: &str| -> BTreeSet<usize> {
        let text = text.to_lowercase();
        let is_in = |number: &usize| {
            ["in", "gold"].iter().any(|end| text.contains(&format!("mark{number}{end}")))
        };
        (0..40).filter(is_in).collect()
    };
    let prompts: Vec<_> = model.prompts().iter().map(|prompt| prompt.body.to_string()).collect();
    let (prompted, fitted) = (marked(&prompts.concat()), marked(&workspace.read(FITTED)));
    let split = &workspace.read_json("tools/families/towns.json")["examples"];
    let count = |part: &str| split[part].as_array().unwrap().len();
    // Shown examples were seen, and gate ones were fitted. So there is no room for any other.
    assert_eq!((prompted.len(), fitted.len()), (count("shown"), count("shown") + count("gate")));
    assert!(prompted.is_subset(&fitted) && count("gate") > 0 && count("final") == 8);
    assert_eq!(report["doubtful"]["total"], 30);
    assert!(
        prompts.concat().contains("The probe printed")
            && model.roles().contains(&"Labeller".to_owned())
    );
}

#[test]
fn new_examples_refit_a_tool_with_no_model_and_a_rollback_undoes_that() {
    let workspace = fitted_workspace();
    let first = workspace.read(FITTED);
    assert_ne!(town_of(&workspace, "shop2 sale 99"), "Town 2");
    workspace.write_family("towns", sales(0..3));

    let report = workspace.learn("", 0);

    assert_eq!((&report["status"], &report["built"]), (&json!("verified"), &json!([])));
    assert_eq!(town_of(&workspace, "shop2 sale 99"), "Town 2");
    workspace.run("tools test").exits(0);
    assert_eq!(
        workspace.run("tools history town --json").json()[1]["reason"],
        "refitted for towns"
    );
    assert!(workspace.run("tools diff town").stdout.contains("+++ b/tools/town.fitted.json"));

    workspace.run("tools rollback town").exits(0);
    assert_eq!(workspace.read(FITTED), first);
}

#[test]
fn without_a_model_the_refit_is_kept_although_an_example_fails() {
    let workspace = fitted_workspace();
    let lone =
        (10..20).map(|shop| (json!(format!("shop{shop} sale 0")), json!(format!("Town {shop}"))));
    workspace.write_family("towns", sales(0..2).chain(lone));

    let ran = workspace.run("run").exits(1);

    assert!(ran.stderr.contains("its tools are refitted, but a repair takes a model"), "{ran}");
    assert!(workspace.read_json(FITTED)["towns"].as_object().unwrap().len() > 2);
}

#[test]
fn a_pinned_tool_keeps_its_data_and_a_persons_version_is_fitted_when_added() {
    let workspace = fitted_workspace();
    workspace.write("town.py", source("text.split()[0].upper()"));
    workspace.run("tools add town.py").exits(0);
    assert_eq!(workspace.read_json(FITTED)["towns"]["SHOP1"], "Town 1");

    workspace.run("tools pin town").exits(0);
    let pinned = workspace.read(FITTED);
    workspace.write_family("towns", sales(0..3));
    workspace.run("run").exits(1);
    assert_eq!(workspace.read(FITTED), pinned);
}

#[test]
fn fitted_data_goes_wherever_its_tool_does() {
    let workspace = fitted_workspace();
    let data = workspace.read(FITTED);
    workspace.run("refactor --apply").exits(0);
    workspace.run("export python --out package").exits(0);
    workspace.run("export skills --out skills").exits(0);
    assert_eq!(workspace.read("package/tools/town.fitted.json"), data);
    assert_eq!(workspace.read("skills/town/scripts/tools/town.fitted.json"), data);

    fs::remove_file(workspace.path("tools/flows/towns.json")).unwrap();
    workspace.run("tools archive town").exits(0);
    assert!(!workspace.path(FITTED).exists());
    workspace.run("tools restore town").exits(0);
    assert_eq!(town_of(&workspace, "shop1 sale 99"), "Town 1");
}

#[test]
fn another_family_cannot_use_a_tool_that_holds_this_ones_examples() {
    let workspace = fitted_workspace();
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" if !prompt.holds("is fitted to the family `towns`") => plan("town"),
        _ => shouter(prompt),
    });
    workspace.write("evolve.toml", model.settings());
    workspace.write_family("shouting", shouting());

    workspace.run("run").exits(0);

    assert_eq!(model.roles(), ["Planner", "Planner", "Tool Builder"]);
    assert!(!model.prompts()[0].holds("Gives the town"));
}

#[test]
fn fitted_data_that_is_a_link_is_refused() {
    let workspace = fitted_workspace();
    fs::remove_file(workspace.path(FITTED)).unwrap();
    std::os::unix::fs::symlink("../tasks/towns.jsonl", workspace.path(FITTED)).unwrap();
    let Ran { stderr, status, .. } = workspace.call("town", "shop1 sale 99");
    assert!(status != Some(0) && stderr.contains("fitted data may not be a link"), "{stderr}");
}
