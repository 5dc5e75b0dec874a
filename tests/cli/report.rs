//! `evolve report`.

use serde_json::{Value, json};

use crate::support::script::{code, flow, plan, repair, shouter, shouting};
use crate::support::{ScriptedModel, Workspace};

const BROWSE: &str = r##"from playwright.sync_api import sync_playwright
with sync_playwright() as playwright:
    page = playwright.chromium.launch().new_page(viewport={"width": 360, "height": 700})
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_content(open(text, encoding="utf-8").read())
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    return {
        "text": {name: page.inner_text(f"#{name}") for name in ["scores", "tools", "denials"]},
        "injected": page.locator("img, script, u").count(),
        "requests": requests,
        "width": page.evaluate("document.documentElement.scrollWidth"),
    }"##;

#[test]
fn a_browser_finds_markup_in_a_task_id_an_output_and_a_denial_as_text() {
    let model = ScriptedModel::start(|prompt| match prompt.role() {
        "Planner" => plan("shout"),
        "Diagnoser" => repair("shout", "Leave out the picture."),
        _ if prompt.holds("Leave out the picture.") => {
            code("shout", "return text.upper()", "shout('a')")
        }
        _ => {
            let body = "try:\n    open('/etc/<script>denied()', 'w')\nexcept OSError:\n    pass\nreturn '<img src=x onerror=output()>'";
            code("shout", body, "shout('a')")
        }
    });
    let workspace = Workspace::with_model(&model);
    let task = |(number, (input, gold)): (usize, (Value, Value))| json!({"task_id": format!("</code><u>task {number}"), "instruction": "Shout <u>loudly", "input": input, "gold_output": gold});
    workspace.write_lines("tasks/shouting.jsonl", shouting().into_iter().enumerate().map(task));
    workspace.evolve(&["run"]).exits(0);
    workspace.evolve(&["report"]).exits(0);

    workspace.write_tool("browse", BROWSE);
    let arguments = r#"{"text": "report.html"}"#;
    let call = [
        "tools",
        "call",
        "browse",
        "--json",
        "--timeout",
        "120",
        "--file",
        "report.html",
        "--args",
        arguments,
    ];
    let seen = &workspace.evolve(&call).exits(0).json()["output"];

    assert_eq!(
        (&seen["injected"], &seen["requests"], &seen["width"]),
        (&json!(0), &json!([]), &json!(360))
    );
    let story = [
        "Plan for shouting",
        "Draft 1",
        "Failure: 0 of 12",
        "Diagnosis: A case is missed.",
        "</code><u>task ",
        "<img src=x onerror=output()>",
        "+    return text.upper()",
        "Pass: 12 of 12",
        "Version 1",
    ];
    for (section, pieces) in [
        ("scores", &["Shout <u>loudly", "verified", "8/8 68–100%"][..]),
        ("tools", &story[..]),
        ("denials", &["</code><u>task ", "/etc/<script>denied()"][..]),
    ] {
        let mut rest = seen["text"][section].as_str().unwrap();
        for piece in pieces {
            rest = rest.split_once(piece).unwrap_or_else(|| panic!("no {piece:?} in {rest}")).1;
        }
    }
    assert!(!workspace.read("report.html").contains("WORD "), "it quotes gold");
}

#[test]
fn a_replay_is_declared_and_a_clone_has_scores_but_no_history() {
    let model = ScriptedModel::start(shouter);
    let (live, workspace) = (Workspace::with_model(&model), Workspace::new());
    live.write_family("shouting", shouting());
    live.evolve(&["run", "--record", "replies.jsonl"]).exits(0);
    workspace.write_family("shouting", shouting());
    workspace.write("replies.jsonl", live.read("replies.jsonl"));
    workspace.evolve(&["run", "--replay", "replies.jsonl"]).exits(0);
    workspace.write_lines("shouting.jsonl", [json!({"id": "new", "input": "hey"})]);
    workspace.evolve(&["apply", "shouting.jsonl"]).exits(0);

    assert!(!report(&live).contains("replayed"));
    assert_holds(
        &report(&workspace),
        &["2 of 2 model calls replayed", "240 tokens", "20 passed + 1 run"],
    );

    std::fs::remove_dir_all(workspace.path(".evolve")).unwrap();
    assert_holds(
        &report(&workspace),
        &["68–100%", "No model calls are on record", "no history of it"],
    );
}

#[test]
fn an_empty_workspace_has_a_report_that_replaces_only_another_report() {
    let workspace = Workspace::new();
    report(&workspace);
    assert_holds(&report(&workspace), &["No families yet", "No tools yet", "No denials"]);

    workspace.write("notes.html", "mine");
    workspace.evolve(&["report", "--out", "notes.html"]).exits(2);
    assert_eq!(workspace.read("notes.html"), "mine");
}

#[test]
fn hundreds_of_families_and_a_long_audit_are_cut_short_and_counted() {
    let workspace = Workspace::new();
    for number in 0..300 {
        let flow = flow(&format!("tool_{number}")).to_string();
        workspace.write(&format!("tools/flows/family_{number}.json"), flow);
    }
    report(&workspace);
    let history = rusqlite::Connection::open(workspace.path(".evolve/history.db")).unwrap();
    let fill = "WITH RECURSIVE numbers(n) AS (VALUES (1) UNION ALL SELECT n + 1 FROM numbers WHERE n < 20000)
        INSERT INTO audit (run, tool, version, task_id, kind, operation, target, decision, reason, count)
        SELECT 1, 'pry', 1, n, 'file', 'read', '/etc/' || (n % 5000), 'denied', 'private', 2 FROM numbers";
    history.execute(fill, []).unwrap();

    let page = report(&workspace);

    assert_holds(&page, &["260 more families", "40,000 attempts", "100 commonest of 5,000"]);
    assert!(page.len() < 300_000, "{} bytes", page.len());
}

fn report(workspace: &Workspace) -> String {
    workspace.evolve(&["report"]).exits(0);
    workspace.read("report.html")
}

#[track_caller]
fn assert_holds(page: &str, pieces: &[&str]) {
    let missing: Vec<_> = pieces.iter().filter(|piece| !page.contains(**piece)).collect();
    assert!(missing.is_empty(), "the page lacks {missing:?}");
}
