//! docs/architecture.md has the modules in a table, and each imports only from the rows below it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The row of each module, from the top.
fn rows() -> BTreeMap<String, usize> {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    let mut rows = BTreeMap::new();
    for (row, line) in page.lines().filter(|line| line.starts_with("| `src/")).enumerate() {
        let paths = line.split('|').nth(1).unwrap().split("`src/").skip(1);
        rows.extend(paths.map(|path| (first_word(path).to_owned(), row)));
    }
    rows
}

fn first_word(text: &str) -> &str {
    text.trim_start().split(|next: char| !next.is_alphanumeric() && next != '_').next().unwrap()
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|extension| extension == "rs") => vec![path],
        Err(_) => Vec::new(),
    }
}

/// The modules in paths such as `crate::error::Result` and `crate::{digest, files}`.
fn imports(source: &str) -> impl Iterator<Item = &str> {
    source.split("crate::").skip(1).flat_map(|path| match path.strip_prefix('{') {
        Some(group) => group.split('}').next().unwrap().split(',').map(first_word).collect(),
        None => vec![first_word(path)],
    })
}

#[test]
fn every_module_has_a_row_and_imports_only_from_those_below() {
    let (rows, folder) = (rows(), Path::new(ROOT).join("src"));
    let (mut modules, mut upward) = (BTreeSet::new(), BTreeSet::new());
    for path in sources(folder.clone()) {
        let name = path.strip_prefix(&folder).unwrap().to_str().unwrap();
        let module = first_word(name);
        if ["lib", "main"].contains(&module) {
            continue;
        }
        modules.insert(module.to_owned());
        for import in imports(&fs::read_to_string(&path).unwrap()) {
            if import != module && rows.get(import).is_some_and(|row| Some(row) <= rows.get(module))
            {
                upward.insert(format!("src/{name} imports {import}"));
            }
        }
    }
    assert_eq!(modules, rows.into_keys().collect());
    assert_eq!(upward, BTreeSet::new());
}
