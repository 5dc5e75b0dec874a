//! The files that make up a [`Library`].

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::archived::archive_paths;
use super::tool::tests_path;
use super::{Library, Record, Source, format};
use crate::sandbox::Files;

pub const REGISTRY: &str = "tools/registry.json";

#[derive(Default, Serialize, Deserialize)]
pub struct Registry {
    pub tools: BTreeMap<String, Record>,
    /// By `NAME.vN`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub archived: BTreeMap<String, Record>,
}

/// By path. A commit writes only those that its edit changes, so a file formatted by hand stays so.
pub fn render(library: &Library) -> Files {
    let mut files = Files::new();
    let mut registry = Registry::default();
    for file in library.unread() {
        add(
            &mut files,
            [file.path.clone(), tests_path(&file.name)],
            &file.source,
            file.tests.as_ref(),
        );
        let record = file.registered.clone();
        registry.tools.extend(record.map(|record| (file.name.clone(), record)));
    }
    for tool in library.tools() {
        add(
            &mut files,
            [tool.record.path.clone(), tool.tests_path()],
            &tool.source,
            tool.tests.as_ref(),
        );
        registry.tools.insert(tool.name.clone(), tool.record.clone());
        for (name, content) in &tool.new_fixtures {
            files.insert(format!("{}/{name}", tool.fixtures_path()), content.clone());
        }
    }
    for (stem, tool) in &library.archived {
        add(&mut files, archive_paths(stem), &tool.source, tool.tests.as_ref());
        registry.archived.insert(stem.clone(), tool.record.clone());
    }
    for (family, flow) in library.flows() {
        files.insert(format!("tools/flows/{family}.json"), format::render(flow));
    }
    for (family, record) in library.families() {
        files.insert(format!("tools/families/{family}.json"), format::render_versioned(record));
    }
    files.insert(REGISTRY.to_owned(), format::render_versioned(registry));
    files
}

fn add(
    files: &mut Files,
    [source_path, tests_path]: [String; 2],
    source: &Source,
    tests: Option<&Source>,
) {
    files.insert(source_path, source.bytes.clone());
    files.extend(tests.map(|tests| (tests_path, tests.bytes.clone())));
}
