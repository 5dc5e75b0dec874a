//! No flag that writes a file loses what a person had there.

use std::fs::Permissions;
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::json;

use crate::support::script::shouter;
use crate::support::{ScriptedModel, Workspace};

const WRITERS: [&str; 3] = [
    "apply echo.jsonl --out",
    "merge echo.jsonl --results shard.jsonl --out",
    "tools test --junit",
];

fn workspace() -> Workspace {
    let workspace = Workspace::new();
    workspace.write("tools/flows/echo.json", r#"{"steps": [], "output": "{{ input }}"}"#);
    workspace.write_lines("echo.jsonl", [json!({"input": "a"})]);
    workspace.run("apply echo.jsonl --out shard.jsonl").exits(0);
    workspace
}

fn copies(workspace: &Workspace) -> Vec<Vec<u8>> {
    workspace.tree(".evolve/replaced").into_values().collect()
}

#[test]
fn examples_are_never_overwritten() {
    let workspace = workspace();
    for (name, content) in [
        ("lines.jsonl", &b"{\"input\": \"a\"}\n{\"input\": \"b\", \"gold_output\": 1}\n"[..]),
        ("list.json", b"{\"tasks\": [{\"question\": \"a\", \"output\": 1}]}"),
        ("sheet.csv", b"Address;Answer\r\ncaf\xe9;1\r\n"),
        ("unnamed", b"- input: a\n  expected: 1\n"),
    ] {
        workspace.write(name, content);
        for writer in WRITERS {
            let ran = workspace.run(&format!("{writer} {name}")).exits(2);
            assert!(ran.stderr.starts_with(&format!("error: {name}: it holds examples")), "{ran}");
            assert_eq!(std::fs::read(workspace.path(name)).unwrap(), content);
        }
    }
}

#[test]
fn a_sheet_that_run_read_with_column_flags_counts_as_examples() {
    let model = ScriptedModel::start(shouter);
    let workspace = Workspace::with_model(&model);
    workspace.write("words.csv", "Quiet,Loud\na,A\nb,B\nc,C\n").write("new.csv", "input\nd\n");
    workspace.run("run words.csv --family words --input-column Quiet --gold-column Loud").exits(0);

    let ran = workspace.run("apply new.csv --family words --out words.csv").exits(2);

    assert!(ran.stderr.contains("it holds examples"), "{ran}");
}

#[test]
fn its_own_output_is_replaced_in_silence_and_an_edited_one_is_copied_first() {
    let sheets = ["out.jsonl", "out.csv", "out.xlsx"].map(|name| (WRITERS[0], name));
    let others = [(WRITERS[1], "out.tsv"), (WRITERS[2], "out.xml"), ("report --out", "out.html")];
    for (writer, name) in sheets.into_iter().chain(others) {
        let (workspace, line) = (workspace(), format!("{writer} {name}"));
        for _ in 0..2 {
            assert!(!workspace.run(&line).exits(0).stderr.contains("warning"));
        }
        assert_eq!(copies(&workspace).len(), 0);
        let edited = [std::fs::read(workspace.path(name)).unwrap(), b"mine\n".to_vec()].concat();
        workspace.write(name, &edited);

        let ran = workspace.run(&line).exits(0);

        let (_, place) = ran.stderr.split_once(" is replaced; what it held is in ").unwrap();
        assert_eq!(std::fs::read(workspace.path(place.lines().next().unwrap())).unwrap(), edited);
    }
}

#[test]
fn a_corrected_row_that_resuming_kept_is_still_copied_when_it_is_overwritten() {
    let workspace = workspace();
    let corrected = workspace.read("shard.jsonl").replace(r#""output":"a""#, r#""output":"mine""#);
    workspace.write("shard.jsonl", &corrected);

    workspace.run("apply echo.jsonl --out shard.jsonl --resume").exits(0);
    assert!(workspace.read("shard.jsonl").contains("mine"));
    workspace.run("apply echo.jsonl --out shard.jsonl").exits(0);

    assert_eq!(copies(&workspace), [corrected.into_bytes()]);
}

#[test]
fn a_last_row_that_an_editor_saved_without_its_line_end_is_kept() {
    let workspace = workspace();
    let corrected = workspace.read("shard.jsonl").replace(r#""output":"a""#, r#""output":"mine""#);
    workspace.write("shard.jsonl", corrected.trim_end());
    workspace.write_lines("echo.jsonl", [json!({"input": "a"}), json!({"input": "b"})]);

    workspace.run("apply echo.jsonl --out shard.jsonl --resume").exits(0);

    let rows = workspace.read("shard.jsonl");
    assert!(rows.starts_with(&corrected) && rows.lines().count() == 2, "{rows}");
}

#[test]
fn a_link_stays_a_link_and_a_private_file_private() {
    let workspace = workspace();
    let real = workspace.write("real.xml", "").path("real.xml");
    std::fs::set_permissions(&real, Permissions::from_mode(0o600)).unwrap();
    symlink(&real, workspace.path("link.xml")).unwrap();

    workspace.run("tools test --junit link.xml").exits(0);

    assert!(
        workspace.path("link.xml").is_symlink() && workspace.read("real.xml").contains("<test")
    );
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}
