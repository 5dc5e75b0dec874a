//! The Builder's edits and probes.

use serde_json::json;

use super::{edit, probe};
use crate::support::script::{code, plan, repair, shouting};
use crate::support::{ScriptedModel, Workspace};

#[test]
fn a_repair_is_a_set_of_edits_and_one_that_does_not_apply_goes_back() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("shout"),
        "Diagnoser" => repair("shout", "Use capitals."),
        _ if prompt.last.contains("was not applied") => {
            edit("    loud = text", "    loud = text.upper()")
        }
        _ if prompt.holds("Repair `shout`") => {
            edit("    return loud + '!'", "    return loud")
                + &edit("    loud = txt", "    loud = text.upper()")
                + &edit("", "def test_capitals():\n    assert shout('a') == 'A'")
        }
        _ => code("shout", "loud = text\nreturn loud + '!'", "shout('a')"),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());

    assert_eq!(workspace.learn("", 0)["status"], "verified");

    let prompts = model.prompts();
    assert!(prompts[3].user.contains("A call of `shout`, with its import, typically takes "));
    insta::assert_snapshot!(prompts[4].last, @"
    Edit 2 was not applied: its passage, which starts `loud = txt`, is in neither file; copy its lines exactly.
    Every other edit has been applied: do not send it again.

    Send edits, or each file that has to change, whole.
    ");
    assert!(
        workspace.read("tools/shout.py").ends_with("    loud = text.upper()\n    return loud\n")
    );
    assert_eq!(workspace.read("tools/test_shout.py").matches("def test_").count(), 2);
}

#[test]
fn a_probe_reads_the_data_and_then_tries_the_draft() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("shout"),
        _ if prompt.last.contains("0 probes left") => "done".to_owned(),
        _ if prompt.last.contains("1 probe left") => {
            let check = "print(sum(shout(row['input']) == row['answer'] for row in examples))";
            code("shout", "return text.upper()", "shout('a') == 'A'")
                + "\n"
                + &probe(&format!("from tools.shout import shout\n{check}\nprint('x' * 99999)"))
        }
        _ => probe("print(len(examples), len(unlabelled), sorted(unlabelled[0]))\n1 / 0"),
    });
    let workspace = Workspace::with_model(&model);
    workspace.write_family("shouting", shouting());
    workspace.write_pool("shouting", (0..30).map(|number| format!("other {number}")));

    let report = workspace.learn("--unlabelled pool.jsonl", 0);

    assert_eq!((&report["status"], &report["model_calls"]), (&json!("verified"), &json!(4)));
    let prompts = model.prompts();
    assert!(
        prompts[2].last.contains("6 30 ['files', 'input', 'instruction']\n"),
        "{}",
        prompts[2].last
    );
    assert!(prompts[2].last.contains("ZeroDivisionError"));
    assert!(prompts[3].last.contains("The probe printed:\n```\n6\nxxx"), "{}", prompts[3].last);
    assert!(prompts[3].last.len() < 6500);
}

#[test]
fn a_probe_has_no_network_even_where_tools_have() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("shout"),
        _ if prompt.last.contains("The probe printed") => {
            code("shout", "return text.upper()", "shout('a')")
        }
        _ => probe("import urllib.request\nurllib.request.urlopen('http://shop.example/')"),
    });
    let workspace = Workspace::with_model(&model);
    workspace.add_settings("[network]\nallow = [\"shop.example\"]");
    workspace.write_family("shouting", shouting());

    workspace.learn("", 0);

    assert!(model.prompts()[2].last.contains("403"), "{}", model.prompts()[2].last);
    let audit = workspace.run("audit").stdout;
    assert!(audit.contains("(probe)") && audit.contains("shop.example"), "{audit}");
}
