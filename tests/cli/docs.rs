//! The manual is held to the program: its tutorial runs, and none of its links goes stale.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Ran, Workspace, isolation};

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[test]
fn the_tutorial_runs_and_prints_what_it_shows() {
    let page = fs::read_to_string(project("docs/tutorial.md")).unwrap();
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let (commands, shown): (Vec<_>, Vec<_>) =
        blocks.flat_map(str::lines).partition(|line| line.starts_with("$ "));
    let script: Vec<_> = commands.iter().map(|line| &line[2..]).collect();
    let program = format!(r#"evolve() {{ "$0" --isolation {} "$@"; }}"#, isolation());
    let workspace = Workspace::new();
    let mut shell = workspace.program("sh");
    shell.args(["-ec", &format!("{program}\n{}", script.join("\n"))]);

    let ran = Ran::of(shell.arg(env!("CARGO_BIN_EXE_evolve"))).exits(0);

    assert!(workspace.path("weights/results.xlsx").exists());
    let mut printed = ran.stdout.lines();
    for line in shown {
        assert!(printed.any(|other| other == line), "no {line:?} in {ran}");
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let pages = fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let mut broken = Vec::new();
    for page in pages.chain([project("README.md"), project("demo/README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            if !target.exists() || !anchor.is_empty() && !has_heading(&target, anchor) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}

fn has_heading(page: &Path, anchor: &str) -> bool {
    let is_kept = |letter: &char| letter.is_alphanumeric() || matches!(letter, ' ' | '-' | '_');
    let text = fs::read_to_string(page).unwrap().to_lowercase();
    let headings = text.lines().filter(|line| line.starts_with('#'));
    let mut words = headings.map(|line| line.chars().filter(is_kept).collect::<String>());
    words.any(|words| words.trim().replace(' ', "-") == anchor)
}

/// It links each promise to a test, as ``[`name`][file]``.
#[test]
fn every_test_that_the_security_page_names_exists() {
    let docs = project("docs");
    let page = fs::read_to_string(docs.join("security.md")).unwrap();
    let links = page.split("[`").skip(1);
    let links: Vec<_> = links.map(|rest| rest.split_once("`][").unwrap()).collect();
    assert!(links.len() >= 40);
    for (name, rest) in links {
        let (label, _) = rest.split_once(']').unwrap();
        let definition = format!("[{label}]: ");
        let path = page.lines().find_map(|line| line.strip_prefix(&definition));
        let source = fs::read_to_string(docs.join(path.unwrap())).unwrap();
        let before = source.split_once(&format!("fn {name}("));
        let (before, _) = before.unwrap_or_else(|| panic!("{name} is not in {label}"));
        let is_test =
            before.lines().rev().take(2).any(|line| line.contains("#[") && line.contains("test"));
        assert!(is_test, "{name} is not a test");
    }
}
