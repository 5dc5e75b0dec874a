//! docs/architecture.md has the modules in a table, and each imports only from the rows below it.
//! Inside a module, no file imports from one that imports from it in turn.

mod imports;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::support::Workspace;
use imports::{Imports, Module};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The row of each module, from the top.
fn rows() -> BTreeMap<String, usize> {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    let mut rows = BTreeMap::new();
    for (row, line) in page.lines().filter(|line| line.starts_with("| `src/")).enumerate() {
        let paths = line.split('|').nth(1).unwrap().split("`src/").skip(1);
        rows.extend(paths.map(|path| (path.split(['/', '.']).next().unwrap().to_owned(), row)));
    }
    rows
}

/// The files that can reach themselves by their imports.
fn in_circles(imports: &Imports) -> Vec<String> {
    let reaches_itself = |start: &&Module| {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![*start]);
        while let Some(module) = pending.pop() {
            pending.extend(imports[module].iter().filter(|next| reached.insert(*next)));
        }
        reached.contains(*start)
    };
    imports.keys().filter(reaches_itself).map(|module| module.join("::")).collect()
}

#[test]
fn every_module_has_a_row_and_imports_only_from_those_below() {
    let (rows, imports) = (rows(), imports::read(&Path::new(ROOT).join("src")));
    let modules: BTreeSet<_> = imports.keys().filter_map(|module| module.first()).collect();
    assert_eq!(modules, rows.keys().collect());

    let pairs = imports.iter().flat_map(|(file, used)| used.iter().map(move |used| (file, used)));
    let upward =
        pairs.filter(|(file, used)| file[0] != used[0] && rows[&used[0]] <= rows[&file[0]]);
    assert_eq!(upward.collect::<Vec<_>>(), []);
}

#[test]
fn no_files_import_each_other() {
    assert_eq!(in_circles(&imports::read(&Path::new(ROOT).join("src"))), [""; 0]);
}

#[test]
fn a_circle_is_found_through_re_exports_and_a_re_export_alone_is_none() {
    let tree = Workspace::new();
    tree.write("lib.rs", "mod a; mod b;");
    tree.write("a/mod.rs", "mod one; mod two; pub use one::One; pub use two::Two; struct Shared;");
    tree.write("a/one.rs", "use super::Shared; use crate::b; struct One(Shared, b::B);");
    tree.write("a/two.rs", "use super::{One, Shared}; struct Two(One, Shared);");
    tree.write("b.rs", "struct B;");
    assert_eq!(in_circles(&imports::read(&tree.path(""))), [""; 0]);

    tree.write("b.rs", "struct B(crate::a::Two);");
    assert_eq!(in_circles(&imports::read(&tree.path(""))), ["a::one", "a::two", "b"]);
}
