//! The library does not need the history: a damaged one is kept aside, and the audit goes on.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use insta::assert_snapshot;
use rusqlite::Connection;
use serde_json::json;

use crate::support::script::{flow, shouter, shouting, source};
use crate::support::{Ran, ScriptedModel, Service, Workspace};

const HISTORY: &str = ".evolve/history.db";
const PAGE: usize = 4096;

fn garble_header(history: &Path) {
    File::options().write(true).open(history).unwrap().write_at(&[0xa5; 100], 0).unwrap();
}

fn truncate(history: &Path) {
    let file = File::options().write(true).open(history).unwrap();
    file.set_len(file.metadata().unwrap().len() / 2).unwrap();
}

/// Overwrites the first page of each table that meets `condition`.
fn garble_tables(history: &Path, condition: &str) {
    let connection = Connection::open(history).unwrap();
    // This also has a running command drop the pages that it holds in memory.
    let flush = "INSERT INTO runs (command) VALUES ('test'); PRAGMA wal_checkpoint(TRUNCATE)";
    connection.execute_batch(flush).unwrap();
    let select = format!("SELECT rootpage FROM sqlite_schema WHERE rootpage AND {condition}");
    let mut select = connection.prepare(&select).unwrap();
    let file = File::options().write(true).open(history).unwrap();
    for page in select.query_map([], |row| row.get::<_, u32>(0)).unwrap() {
        file.write_at(&[0xa5; PAGE], u64::from(page.unwrap() - 1) * PAGE as u64).unwrap();
    }
}

#[track_caller]
fn only_warning(ran: &Ran) -> &str {
    let warnings: Vec<_> = ran.stderr.lines().filter(|line| line.starts_with("warning")).collect();
    assert_eq!(warnings.len(), 1, "{ran}");
    warnings[0]
}

fn audited_tasks(workspace: &Workspace) -> Vec<String> {
    let audit = workspace.run("audit --json").exits(0);
    assert_eq!(audit.stderr, "");
    audit.json_lines().iter().map(|entry| entry["task_id"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn every_command_works_with_one_warning_and_the_damaged_file_is_kept() {
    let model = ScriptedModel::start(shouter);
    let start = Workspace::with_model(&model);
    start.write_family("shouting", shouting().into_iter().take(3));
    start.write("tools/test_echo.py", "def test_it():\n    assert 1\n");
    start.write("tools/flows/echo.json", flow("echo").to_string());
    start.write_lines("echo.jsonl", [json!({"input": "a"})]);
    start.write("new.py", source("new", "return text"));
    start.write_tool("echo", "return text").run("tools list").exits(0);
    let lines = [
        "apply echo.jsonl",
        r#"tools call echo --args {"text":"a"}"#,
        "tools list",
        "tools test",
        "tools add new.py",
        "run",
        "refactor --apply",
        "report",
        "audit",
    ];
    let pages = |history: &Path| garble_tables(history, "name != 'runs'");
    for line in lines {
        let sound = start.copy();
        let expected = sound.run(line).exits(0).stdout;
        for damage in [garble_header, truncate, pages] {
            let workspace = start.copy();
            damage(&workspace.path(HISTORY));
            let damaged = fs::read(workspace.path(HISTORY)).unwrap();

            let ran = workspace.run(line).exits(0);

            assert!(only_warning(&ran).contains("is now kept in .evolve/damaged-1"), "{ran}");
            assert_eq!(ran.stdout, expected);
            assert!(workspace.tree("tools") == sound.tree("tools"), "{line}");
            assert!(fs::read(workspace.path(".evolve/damaged-1/history.db")).unwrap() == damaged);
            assert_eq!(workspace.run("tools list").exits(0).stderr, "");
        }
    }
}

#[test]
fn a_second_damaged_file_does_not_replace_the_first() {
    let workspace = Workspace::new();
    workspace.write(HISTORY, "first").run("audit").exits(0);
    assert_snapshot!(workspace.write(HISTORY, "second").run("memory list").exits(0).stderr, @"warning: .evolve/history.db is damaged (file is not a database), and is now kept in .evolve/damaged-2. The library is unharmed. A new history begins, without the earlier audit, versions and memories");
    let kept = [1, 2].map(|number| workspace.read(&format!(".evolve/damaged-{number}/history.db")));
    assert_eq!(kept, ["first", "second"]);
}

#[test]
fn a_run_goes_on_from_damage_that_it_meets_half_way() {
    let model = ScriptedModel::start(shouter);
    let garble_value = |history: &Path| {
        let insert = "INSERT INTO memories (family, profile, lesson) VALUES ('f', '[', x'a5')";
        Connection::open(history).unwrap().execute_batch(insert).unwrap();
    };
    let inside_the_commit = |history: &Path| garble_tables(history, "tbl_name = 'versions'");
    for damage in [garble_value, inside_the_commit] {
        let workspace = Workspace::with_model(&model);
        workspace.write_family("shouting", shouting());
        workspace.run("audit").exits(0);
        damage(&workspace.path(HISTORY));

        let ran = workspace.run("run --json").exits(0);

        assert!(only_warning(&ran).contains("is damaged"), "{ran}");
        assert_eq!(ran.json()["families"][0]["status"], "verified");
        let versions = workspace.run("tools history shout --json").exits(0).json();
        assert_eq!(versions[0]["reason"], "written for shouting");
    }
}

/// Applies the tasks `a` to `d`, and calls `meanwhile` while `c` waits for its request.
fn apply_around(meanwhile: fn(&Workspace)) -> (Arc<Workspace>, Ran) {
    let workspace = Arc::new(Workspace::new());
    let shared = Arc::clone(&workspace);
    let service = Service::start(move |_, number| {
        if number == 3 {
            meanwhile(&shared);
        }
        (200, json!(number))
    });
    workspace.write("evolve.toml", service.allowed()).write_tool("get", &service.client("GET"));
    workspace.write("tools/flows/get.json", flow("get").to_string());
    workspace
        .write_lines("get.jsonl", ["a", "b", "c", "d"].map(|id| json!({"id": id, "input": id})));
    let ran = workspace.run("apply get.jsonl --jobs 1").exits(0);
    assert_eq!(ran.stdout, "a\tok\t1\nb\tok\t2\nc\tok\t3\nd\tok\t4\n");
    (workspace, ran)
}

#[test]
fn every_request_is_in_the_damaged_file_or_in_the_new_one() {
    let (workspace, ran) =
        apply_around(|workspace| garble_tables(&workspace.path(HISTORY), "name = 'calls'"));

    assert!(only_warning(&ran).contains("is damaged"), "{ran}");
    assert_eq!(audited_tasks(&workspace), ["d"]);
    let kept = Connection::open(workspace.path(".evolve/damaged-1/history.db")).unwrap();
    let earlier = kept.query_row("SELECT group_concat(task_id) FROM audit", [], |row| row.get(0));
    assert_eq!(earlier, Ok("a,b,c".to_owned()));
}

#[test]
fn the_audit_follows_when_another_command_or_a_person_takes_the_file_away() {
    let by_a_command = |workspace: &Workspace| {
        garble_tables(&workspace.path(HISTORY), "name = 'memories'");
        assert!(only_warning(&workspace.run("memory list").exits(0)).contains("is damaged"));
    };
    let by_a_person =
        |workspace: &Workspace| fs::remove_dir_all(workspace.path(".evolve")).unwrap();
    for meanwhile in [by_a_command, by_a_person] {
        let (workspace, ran) = apply_around(meanwhile);
        assert!(only_warning(&ran).contains("has been moved or removed"), "{ran}");
        assert_eq!(audited_tasks(&workspace), ["c", "d"]);
    }
}
