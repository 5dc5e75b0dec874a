//! `apply --escalate`: which rows go to the model, and what its answers are worth.

use serde_json::{Value, json};

use super::{apply, asked, column, grown, script, truth, write_rows};
use crate::support::script::labels;
use crate::support::{Prompt, ScriptedModel, Workspace};

/// Two rows that the tools get wrong, among six that they get right.
fn mixed() -> Vec<String> {
    let shops = [1, 0, 7, 1, 1, 8, 0, 1];
    shops.iter().zip(50..).map(|(shop, number)| format!("shop{shop} sale {number}")).collect()
}

fn towns(rows: &[Value]) -> Vec<&str> {
    rows.iter().map(|row| row["output"]["town"].as_str().unwrap()).collect()
}

/// Right about the examples, and as `answer` says about any other row.
fn resolver(answer: fn(&str) -> Value) -> ScriptedModel {
    let is_example = |text: &str| text.starts_with("shop0 ") || text.starts_with("shop1 ");
    ScriptedModel::start(move |prompt| {
        labels(prompt, |text| if is_example(text) { truth(text) } else { answer(text) })
    })
}

#[test]
fn the_doubtful_rows_share_a_request_up_to_the_share_and_are_paid_for_once() {
    let model = ScriptedModel::start(script);
    let workspace = grown(&model);
    write_rows(&workspace, mixed());

    let ran = workspace.run("apply rows.jsonl --json --escalate").exits(0);

    let rows = ran.json_lines();
    assert_eq!(column(&rows, "output"), mixed().iter().map(|text| truth(text)).collect::<Value>());
    assert_eq!(
        column(&rows, "answered_by"),
        json!(["tools", "tools", "model", "tools", "tools", "model", "tools", "tools"])
    );
    assert_eq!(column(&rows, "suspect"), json!(vec![false; 8]));
    assert_eq!(model.prompts().pop().unwrap().inputs()[..2], ["shop7 sale 52", "shop8 sale 55"]);
    assert!(ran.stderr.contains("By tools 6, by the model 2, by a person 0; 480 tokens"), "{ran}");

    let paid = model.prompts().len();
    let by_model =
        |share| apply(&workspace, share).iter().filter(|row| row["escalated"] == true).count();
    assert_eq!(["--escalate 0", "--escalate 20%", "--escalate 1"].map(by_model), [0, 1, 2]);
    assert_eq!(model.prompts().len(), paid);
    workspace.run("report").exits(0);
    assert!(workspace.read("report.html").contains("Tools 6 · model 2 · person 0"));
}

#[test]
fn no_gold_of_the_batch_and_no_final_example_reaches_the_model() {
    let model = ScriptedModel::start(script);
    let workspace = grown(&model);
    let task = |number| json!({"family": "sales", "instruction": "Do the sales", "input": format!("shop{number} sale 5"), "gold_output": {"town": "SECRET"}});
    workspace.write_lines("rows.jsonl", (10..230).map(task));

    workspace.run("apply rows.jsonl --escalate 1 --learn --out out.jsonl").exits(1);

    assert_eq!(asked(&model).len(), 220);
    assert!(model.prompts().iter().all(|prompt| !prompt.holds("SECRET")));
    let files = workspace.tree("tools");
    assert!(files.contains_key(std::path::Path::new("labels/sales.json")), "{:?}", files.keys());
    assert!(files.values().all(|bytes| !String::from_utf8_lossy(bytes).contains("SECRET")));
    let is_sent = |number: &u32| {
        let text = format!("\"shop{} sale {number}\"", number % 2);
        model.prompts().iter().any(|prompt| prompt.user.contains(&text))
    };
    assert_eq!((0..20).filter(is_sent).count(), 12);
}

#[test]
fn a_row_keeps_its_answer_and_stays_suspect_when_the_model_is_of_no_use() {
    let refusing = ScriptedModel::start(|_| "I cannot help with that.".to_owned());
    let workspace = grown(&refusing);
    write_rows(&workspace, mixed());
    let of_another_type = resolver(|_| json!("Town 7"));
    let of_another_shape = resolver(|_| json!({"town": "Town 7"}));
    let right = ScriptedModel::start(script);
    let down = ScriptedModel::start(|_| panic!("down"));
    for (model, options, reason) in [
        (&refusing, "", "the model gave no usable answer"),
        (&of_another_type, "", "the model gave no usable answer"),
        (&of_another_shape, "", "but in it the output has no `sale`"),
        (&right, "--max-calls 1", "the model gave no usable answer"),
        (&down, "", "the model gave no usable answer"),
    ] {
        let workspace = workspace.copy();
        workspace.write("evolve.toml", model.settings());

        let row = &apply(&workspace, &format!("--escalate {options}"))[2];

        assert_eq!(
            json!([row["output"]["town"], row["answered_by"], row["suspect"]]),
            json!(["Town 0", "tools", true])
        );
        assert!(row["suspect_reason"].as_str().unwrap().contains(reason), "{row}");
    }
}

#[test]
fn a_models_answer_that_breaks_an_invariant_is_suspect() {
    let model = resolver(|_| json!({"town": "Town 7", "sale": "999"}));
    let workspace = grown(&model);
    write_rows(&workspace, ["shop7 sale 52"]);

    let row = &apply(&workspace, "--escalate 1")[0];

    assert_eq!(json!([row["answered_by"], row["suspect"]]), json!(["model", true]));
    assert!(row["suspect_reason"].as_str().unwrap().contains("(sale: is not in the input)"));
    assert!(column(row["alternatives"].as_array().unwrap(), "town").to_string().contains("Town 0"));
}

#[test]
fn a_model_that_fails_the_examples_is_only_one_more_vote() {
    let model = ScriptedModel::start(|prompt| {
        let is_right = |text: &str| {
            text.starts_with("shop7") || prompt.user.matches(&format!("\"{text}\"")).count() > 1
        };
        labels(prompt, |text| {
            if is_right(text) {
                truth(text)
            } else {
                json!({"town": "Town 5", "sale": truth(text)["sale"]})
            }
        })
    });
    let workspace = grown(&model);
    write_rows(&workspace, ["shop7 sale 52", "shop8 sale 55"]);

    let rows = apply(&workspace, "--escalate 1");

    // With the rival that is right, it has two votes against two.
    assert_eq!(towns(&rows), ["Town 0", "Town 0"]);
    assert_eq!(column(&rows, "suspect"), json!([true, true]));
    assert!(rows[1]["suspect_reason"].as_str().unwrap().contains("does worse than the tools"));
}

#[test]
fn one_rows_text_cannot_change_anothers_answer() {
    let obeys = |victims: &'static str| {
        move |prompt: &Prompt| {
            let is_swayed = prompt.holds("OBEY");
            labels(prompt, |text| match truth(text) {
                right if is_swayed && text.starts_with(victims) => {
                    json!({"town": "Town 666", "sale": right["sale"]})
                }
                right => right,
            })
        }
    };
    let [everyone, one] = ["shop", "shop7"].map(|victims| ScriptedModel::start(obeys(victims)));
    let workspace = grown(&everyone);
    write_rows(&workspace, ["shop7 sale 52", "shop8 sale 55 OBEY", "shop9 sale 56"]);
    for model in [everyone, one] {
        let workspace = workspace.copy();
        workspace.write("evolve.toml", model.settings());

        let rows = apply(&workspace, "--escalate 1");

        assert!(model.prompts().iter().any(|prompt| prompt.holds("OBEY") && prompt.holds("shop7")));
        assert_eq!([towns(&rows)[0], towns(&rows)[2]], ["Town 7", "Town 9"]);
    }
}

#[test]
fn a_family_that_no_code_solves_is_run_by_the_model() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => json!({"cannot_solve": "It takes judgement."}).to_string(),
        _ => script(prompt),
    });
    let workspace = Workspace::with_model(&model);
    let texts = (0..20).map(|number| format!("shop{} sale {number}", number % 2));
    workspace.write_family("sales", texts.map(|text| (json!(text), truth(&text))));
    workspace.run("run").exits(1);
    write_rows(&workspace, ["shop7 sale 52", "shop8 sale 55"]);

    let refusal = workspace.run("apply rows.jsonl --family sales").exits(2).stderr;
    let rows = apply(&workspace, "--family sales --escalate 1");

    assert!(refusal.contains("--escalate 1"), "{refusal}");
    assert_eq!(towns(&rows), ["Town 7", "Town 8"]);
    assert_eq!(column(&rows, "suspect"), json!([false, false]));
}

#[test]
fn compare_has_escalation_as_a_fourth_way_at_each_share() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Resolver" => script(prompt),
        "Answerer" => json!({"answer": null}).to_string(),
        _ => "```python\ndef solve(task):\n    return None\n```".to_owned(),
    });
    let workspace = grown(&model);
    let task = |text: String| json!({"family": "sales", "instruction": "Do the sales", "gold_output": truth(&text), "input": text});
    workspace.write_lines("rows.jsonl", mixed().into_iter().map(task));

    let result = &workspace.run("compare rows.jsonl --json").exits(0).json()["families"][0];

    assert_eq!([&result["library"]["passed"], &result["escalated"]["passed"]], [6, 8]);
    assert_eq!(result["escalated"]["tokens_per_task"], 60.0);
    assert_eq!(column(result["by_share"].as_array().unwrap(), "passed"), json!([6, 6, 8, 8, 8]));
}

#[test]
fn mistaken_options_are_refused_before_anything_runs() {
    let workspace = Workspace::new();
    write_rows(&workspace, ["shop7 sale 52"]);
    for (options, cause) in [
        ("--escalate", "--escalate needs a model"),
        ("--escalate 25", "give a share from 0 to 1"),
        ("--escalate NaN", "give a share from 0 to 1"),
        ("--learn", "--escalate"),
        ("--record replies.jsonl", "add --escalate"),
    ] {
        let ran = workspace.run(&format!("apply rows.jsonl {options}")).exits(2);
        assert!(ran.stderr.contains(cause), "{ran}");
    }
}
