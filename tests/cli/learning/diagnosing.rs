//! What the Diagnoser is told, scores by field, and gold that is wrong.

use serde_json::{Value, json};

use crate::support::script::{code, give_up, plan, shouter, shouting};
use crate::support::{ScriptedModel, Workspace};

#[test]
fn failures_are_counted_by_field_and_each_field_has_its_score() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("split"),
        "Diagnoser" => give_up(),
        _ => code(
            "split",
            "name, town = text.split(' of ')\nreturn {'name': name, 'town': town}",
            "split('a of b')",
        ),
    });
    let workspace = Workspace::with_model(&model);
    let pair = |number| {
        let town = if number % 2 == 0 { "york" } else { "York" };
        (json!(format!("n{number} of york")), json!({"name": format!("n{number}"), "town": town}))
    };
    workspace.write_family("people", (0..40).map(pair));

    let report = workspace.learn("", 1);

    let (seen, right) = (report["seen"]["passed"].as_u64().unwrap(), &report["unseen"]["passed"]);
    let counts =
        format!("{seen} of 32 examples pass.\n- {} × `town`: wrong only in case", 32 - seen);
    let diagnosis = &model.prompts()[2];
    assert!(diagnosis.user.contains(&counts), "{}", diagnosis.user);
    assert!(diagnosis.examples().len() > 3);
    assert_eq!(
        report["fields"],
        json!({"name": {"passed": 8, "total": 8}, "town": {"passed": right, "total": 8}})
    );
    let line = format!("people, unseen by field: name 8/8, town {right}/8");
    assert!(workspace.run("run").stdout.contains(&line));
    workspace.run("report --out report.html").exits(0);
    assert!(workspace.read("report.html").contains(&format!("<code>town</code>&nbsp;{right}/8")));
}

#[test]
fn wrong_gold_takes_no_attempt_and_does_not_end_the_search() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Diagnoser" => {
            let ids = prompt.examples().into_iter().take(4);
            let disputed: Value =
                ids.map(|id| json!({"task_id": id, "reason": "A typo."})).collect();
            json!({"cause": "Typos.", "action": "give_up", "disputed": disputed}).to_string()
        }
        _ => shouter(prompt),
    });
    let workspace = Workspace::with_model(&model);
    workspace.add_settings("[run]\nattempts = 2");
    let typos = (0..20).map(|number| (json!(format!("term {number}")), json!("typo")));
    workspace.write_family("shouting", shouting().into_iter().chain(typos));

    let report = workspace.learn("", 1);

    let wrong = 32 - report["seen"]["passed"].as_u64().unwrap();
    assert!(wrong > 8);
    assert_eq!(report["disputed"].as_array().unwrap().len() as u64, wrong);
    assert_eq!((&report["status"], &report["reason"]), (&json!("partial"), &Value::Null));
}
