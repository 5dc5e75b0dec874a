//! The files that make up a [`Library`].

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::archived::archive_paths;
use super::tool::tests_path;
use super::{Library, Record, Source, format};
use crate::sandbox::Files;

pub const REGISTRY: &str = "tools/registry.json";

pub type Records = BTreeMap<String, Record>;

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Registry {
    pub tools: Records,
    /// By `NAME.vN`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub archived: Records,
}

/// By path, a file before and after. It may be absent on either side.
pub type Differences = BTreeMap<String, (Option<Bytes>, Option<Bytes>)>;

/// A commit writes only these, so a file that was formatted by hand stays so.
pub fn differences(before: &Library, after: &Library) -> Differences {
    let (mut old, mut new) = (render(before, after), render(after, before));
    let (old_registry, new_registry) = (registry(before), registry(after));
    if old_registry != new_registry {
        old.insert(REGISTRY.to_owned(), format::render_versioned(old_registry));
        new.insert(REGISTRY.to_owned(), format::render_versioned(new_registry));
    }
    let paths: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    let sides = |path: &String| (path.clone(), (old.get(path).cloned(), new.get(path).cloned()));
    paths.into_iter().map(sides).filter(|(_, (old, new))| old != new).collect()
}

pub fn render_registry(library: &Library) -> Bytes {
    format::render_versioned(registry(library))
}

fn registry(library: &Library) -> Registry {
    let edited = library.unread().filter_map(|file| Some((&file.name, file.registered.as_ref()?)));
    let tools = edited.chain(library.tools().map(|tool| (&tool.name, &tool.record)));
    let archived = library.archived.iter().map(|(stem, tool)| (stem, &tool.record));
    let owned = |(name, record): (&String, &Record)| (name.clone(), record.clone());
    Registry { tools: tools.map(owned).collect(), archived: archived.map(owned).collect() }
}

/// All but the registry. Writing JSON is slow, so what `other` has too is left out.
fn render(library: &Library, other: &Library) -> Files {
    let mut files = Files::new();
    let mut add = |[path, tests_path]: [String; 2], source: &Source, tests: Option<&Source>| {
        files.insert(path, source.bytes.clone());
        files.extend(tests.map(|tests| (tests_path, tests.bytes.clone())));
    };
    for file in library.unread() {
        add([file.path.clone(), tests_path(&file.name)], &file.source, file.tests.as_ref());
    }
    for tool in library.tools() {
        add([tool.record.path.clone(), tool.tests_path()], &tool.source, tool.tests.as_ref());
    }
    for (stem, tool) in &library.archived {
        add(archive_paths(stem), &tool.source, tool.tests.as_ref());
    }
    for tool in library.tools() {
        for (name, content) in &tool.new_fixtures {
            files.insert(format!("{}/{name}", tool.fixtures_path()), content.clone());
        }
    }
    for (family, flow) in library.flows() {
        if other.flow(family).ok().flatten() != Some(flow) {
            files.insert(format!("tools/flows/{family}.json"), format::render(flow));
        }
    }
    for (family, record) in &library.families {
        if !other.families.get(family).is_some_and(|same| Arc::ptr_eq(same, record)) {
            files.insert(format!("tools/families/{family}.json"), format::render_versioned(record));
        }
    }
    files
}
