//! `apply --learn`: the model's answers teach the tools, and never count as accuracy.

use std::collections::BTreeSet;
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::{apply, asked, column, grown, script, truth, write_rows};
use crate::support::script::labels;
use crate::support::{ScriptedModel, Workspace, eventually};

/// They are new to the examples, and make one rival wrong.
const ODD_WORDS: &str = "with a lot of odd words and an x";

/// More than one window. Every fifth row is of one of four shops that the examples lack.
fn batch() -> Vec<String> {
    let shop =
        |number: usize| if number.is_multiple_of(5) { 2 + number / 5 % 4 } else { number % 2 };
    (100..340).map(|number| format!("shop{} sale {number}", shop(number))).collect()
}

fn truths() -> Value {
    batch().iter().map(|text| truth(text)).collect()
}

fn scores(workspace: &Workspace) -> Value {
    let record = workspace.read_json("tools/families/sales.json");
    json!([record["seen"], record["unseen"]])
}

#[test]
fn the_models_share_falls_and_each_row_names_the_version_that_ran() {
    let model = ScriptedModel::start(script);
    let workspace = grown(&model);
    let before = scores(&workspace);
    write_rows(&workspace, batch());

    let ran = workspace.run("apply rows.jsonl --json --escalate --learn").exits(0);

    let rows = ran.json_lines();
    assert_eq!(column(&rows, "output"), truths());
    let sent = |rows: &[Value]| rows.iter().filter(|row| row["answered_by"] == "model").count();
    assert_eq!([sent(&rows[..200]), sent(&rows[200..])], [40, 0]);
    assert!(
        rows[0]["version"] == rows[199]["version"] && rows[199]["version"] != rows[200]["version"]
    );
    assert!(
        ran.stderr.contains("from first row to last: 21% ") && ran.stderr.contains("% 0%\n"),
        "{ran}"
    );
    let stored = workspace.read_json("tools/labels/sales.json");
    assert_eq!(column(stored["labels"].as_array().unwrap(), "by"), json!(vec!["model"; 40]));
    assert_eq!(scores(&workspace), before);
    assert_eq!(workspace.learn("", 0)["settled"], true);
}

#[test]
fn a_rival_that_cannot_learn_does_not_send_the_same_kind_of_row_for_ever() {
    let model = ScriptedModel::start(script);
    let workspace = grown(&model);
    let sent = |numbers: std::ops::Range<usize>| {
        write_rows(&workspace, numbers.map(|number| format!("shop1 sale {number} {ODD_WORDS}")));
        let rows = apply(&workspace, "--escalate 1 --learn");
        assert!(rows.iter().all(|row| row["output"]["town"] == "Town 1"));
        rows.iter().filter(|row| row["escalated"] == true).count()
    };
    assert_eq!(sent(50..53), 3);
    workspace.run("run").exits(0);
    assert_eq!(sent(60..63), 0);
}

#[test]
fn labels_with_which_gold_does_worse_change_nothing() {
    // The last label of a shop is what the tools learn for it.
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Resolver" => labels(prompt, |text| {
            if text.ends_with('x') {
                json!({"town": "Town 77", "sale": truth(text)["sale"]})
            } else {
                truth(text)
            }
        }),
        _ => script(prompt),
    });
    let workspace = grown(&model);
    write_rows(&workspace, (0..25).map(|number| format!("shop1 sale {number} {ODD_WORDS}")));
    let rows = apply(&workspace, "--escalate 1 --learn");
    assert_eq!(column(&rows, "answered_by"), json!(vec!["model"; 25]));
    let before = workspace.tree("tools");

    let ran = workspace.run("run").exits(0);

    assert!(
        ran.stderr.contains("dropping 25 model labels, with which fewer examples pass"),
        "{ran}"
    );
    assert_eq!(workspace.tree("tools"), before);
    assert!(!workspace.run("run").exits(0).stderr.contains("dropping"));
}

#[test]
fn shards_change_no_library_and_hand_their_labels_to_one_later_run() {
    let model = ScriptedModel::start(script);
    let workspace = grown(&model);
    write_rows(&workspace, &batch()[..20]);
    let before = workspace.tree("tools");
    // One shard runs here, and one on another machine.
    let elsewhere = workspace.copy();
    for (place, shard) in [(&workspace, 1), (&elsewhere, 2)] {
        apply(place, &format!("--escalate --learn --shard {shard}/2 --out {shard}.jsonl"));
        assert_eq!(place.tree("tools"), before);
    }
    workspace.write("2.jsonl", elsewhere.read("2.jsonl"));

    workspace.run("merge rows.jsonl --learn --results 1.jsonl 2.jsonl").exits(0);
    workspace.run("run").exits(0);

    assert_eq!(column(&apply(&workspace, ""), "output"), json!(truths().as_array().unwrap()[..20]));
}

#[test]
fn a_kill_while_it_asks_or_learns_loses_no_row_and_pays_for_no_answer_twice() {
    // A wrong label for one row of a shop gives the Diagnoser something to read.
    let erring = |text: &str| match text {
        "shop2 sale 280" => json!({"town": "Town 2", "sale": "28"}),
        _ => truth(text),
    };
    let start = grown(&ScriptedModel::start(script));
    write_rows(&start, batch().into_iter().chain(["shop9 sale 9".to_owned()]));
    for moment in ["shop2 sale 280", "You are the Diagnoser"] {
        let ((has_come, arrival), (may_go, release)) = (channel(), channel::<()>());
        let gate = Arc::new(Mutex::new(Some((has_come, release))));
        let model = ScriptedModel::start(move |prompt| {
            // The first request with that row is a shared one, which is paid for before the kill.
            let is_the_moment = prompt.holds(moment) && prompt.inputs().len() <= 1;
            if let Some((has_come, release)) = gate.lock().unwrap().take_if(|_| is_the_moment) {
                has_come.send(()).unwrap();
                let _ = release.recv();
            }
            match prompt.role() {
                "Resolver" => labels(prompt, |text| match erring(text) {
                    _ if text == "shop2 sale 280" && prompt.inputs().len() > 1 => {
                        json!({"town": "Town 404", "sale": "280"})
                    }
                    answer => answer,
                }),
                _ => script(prompt),
            }
        });
        let workspace = start.copy();
        workspace.write("evolve.toml", model.settings());
        let line = "apply rows.jsonl --escalate --learn --out out.jsonl --resume";
        let mut child = workspace.spawn(line);
        eventually(|| arrival.try_recv().ok());
        child.kill().unwrap();
        child.wait().unwrap();
        drop(may_go);

        workspace.run(line).exits(0);

        let rows: Vec<Value> =
            workspace.read("out.jsonl").lines().map(|it| it.parse().unwrap()).collect();
        let expected =
            batch().into_iter().chain(["shop9 sale 9".to_owned()]).map(|text| erring(&text));
        assert_eq!(column(&rows, "output"), expected.collect::<Value>(), "{moment}");
        let mut paid = asked(&model);
        paid.retain(|text| text != "shop2 sale 280");
        assert_eq!((paid.len(), BTreeSet::from_iter(&paid).len()), (40, 40), "{moment}");
        assert_eq!(
            workspace.read_json("tools/labels/sales.json")["labels"].as_array().unwrap().len(),
            40
        );
    }
}

/// The replies are a language model's.
#[test]
fn the_demos_messy_family_replays_and_sends_fewer_rows_once_it_has_learned() {
    let workspace = Workspace::new();
    workspace.copy_from_project("demo/messy");
    workspace.run("-C messy run --replay replies.jsonl").exits(0);

    let line = "-C messy apply new-tasks --json --escalate --learn --replay learning.jsonl";
    let rows = workspace.run(line).exits(0).json_lines();

    let sent = |rows: &[Value]| rows.iter().filter(|row| row["escalated"] == true).count();
    assert_eq!(rows.chunks(200).map(sent).collect::<Vec<_>>(), [36, 9, 17]);
}
