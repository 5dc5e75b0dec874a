//! The files that make up a [`Library`].

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::archived::archive_paths;
use super::labels::labels_path;
use super::tool::{fitted_path, tests_path};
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
    let mut add = |[path, tests_path]: [String; 2], sources: [Option<&Source>; 3]| {
        let paths = [fitted_path(&path), path, tests_path];
        let present = paths.into_iter().zip(sources);
        files.extend(present.filter_map(|(path, source)| Some((path, source?.bytes.clone()))));
    };
    for file in library.unread() {
        let sources = [file.fitted.as_ref(), Some(&file.source), file.tests.as_ref()];
        add([file.path.clone(), tests_path(&file.name)], sources);
    }
    let current = library.tools().map(|tool| ([tool.record.path.clone(), tool.tests_path()], tool));
    let archived = library.archived.iter().map(|(stem, tool)| (archive_paths(stem), tool.as_ref()));
    for (paths, tool) in current.chain(archived) {
        add(paths, [tool.fitted.as_ref(), Some(&tool.source), tool.tests.as_ref()]);
    }
    for (family, labels) in &library.labels {
        files.insert(labels_path(family), labels.clone());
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
