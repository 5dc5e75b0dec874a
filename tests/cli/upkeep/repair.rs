//! A site changes: `apply` notices, and `run` repairs.

use serde_json::{Value, json};

use crate::support::script::{code, repair};
use crate::support::{ScriptedModel, Workspace};

const OLD: &str = "import re\nfound = re.search('<b class=price>(.*?)<', open(text).read())\nreturn found[1] if found else ''";

#[test]
fn a_redesigned_page_is_flagged_and_repaired_while_the_old_pages_still_pass() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => {
            let step = json!({"id": "a", "tool": "price", "args": {"text": "{{ files[0] }}"}});
            json!({"flow": {"steps": [step], "output": "{{ steps.a }}"}, "tools": [{"name": "price", "purpose": ""}]}).to_string()
        }
        "Diagnoser" if prompt.user.contains("passed before and would now fail") => {
            repair("price", "Read both designs.")
        }
        "Diagnoser" => repair("price", "Read the new design."),
        _ if prompt.user.contains("both designs") => {
            code("price", &OLD.replace("<b class=price>", "(?:price|amount)>"), "price")
        }
        _ if prompt.user.contains("new design") => {
            code("price", &OLD.replace("<b class=price>", "amount>"), "price")
        }
        _ => code("price", OLD, "price"),
    });
    let workspace = Workspace::with_model(&model);
    let write = |file: &str, numbers: std::ops::Range<usize>, markup: &str, has_gold: bool| {
        let task = |number| {
            workspace.write(&format!("{number}.html"), format!("{markup}${number}.99</b>"));
            let mut task = json!({"family": "prices", "instruction": "Give the price", "files": [format!("{number}.html")]});
            if has_gold {
                task["gold_output"] = json!(format!("${number}.99"));
            }
            task
        };
        workspace.write_lines(file, numbers.map(task).collect::<Vec<_>>());
    };
    write("old.jsonl", 0..20, "<b class=price>", true);
    write("same.jsonl", 1020..1021, "<b class=price>", false);
    write("changed.jsonl", 21..22, "<i data-amount>", false);
    write("moved.jsonl", 22..23, "<b class=price>Sign in</b><i data-amount>", false);
    workspace.evolve(&["run", "old.jsonl"]).exits(0);
    let doubts = |files: &[&str]| {
        let rows = workspace.evolve(&[&["apply", "--json"], files].concat()).exits(0).json_lines();
        json!(
            rows.iter()
                .map(|row: &Value| json!([row["suspect"], row["suspect_reason"]]))
                .collect::<Vec<_>>()
        )
    };
    assert_eq!(
        doubts(&["same.jsonl", "changed.jsonl", "moved.jsonl"]),
        json!([
            [false, null],
            [true, "the output is empty, unlike in the family's examples"],
            [true, "the output has no digits, unlike in the family's examples"],
        ])
    );

    write("new.jsonl", 30..33, "<i data-amount>", true);
    workspace.evolve(&["run", "new.jsonl"]).exits(0);

    assert_eq!(model.roles()[2..], ["Diagnoser", "Tool Builder", "Diagnoser", "Tool Builder"]);
    assert_eq!(doubts(&["same.jsonl", "changed.jsonl"]), json!([[false, null], [false, null]]));
    workspace.evolve(&["apply", "old.jsonl", "new.jsonl"]).exits(0);
    insta::with_settings!({filters => [(r"\d{4}-\S+Z", "[time]")]}, {
        insta::assert_snapshot!(workspace.evolve(&["tools", "history", "price"]).stdout, @"
        version 1  [time]
          written for prices
          prices: seen 12/12, unseen 8/8 (68–100%)
        version 2 (current)  [time]
          repaired for prices
          diagnosis: A case is missed.
          diagnosis: A case is missed.
          prices: seen 15/15, unseen 8/8 (68–100%)
        ");
    });
    insta::assert_snapshot!(workspace.evolve(&["tools", "rollback", "price"]), @"
    exit 0
    --- stdout
    --- stderr
    price is back at version 1
    warning: 3 examples of the family `prices` passed before and would now fail
    hint: `evolve tools rollback price --to 2` undoes this
    ");
}
