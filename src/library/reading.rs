//! Reads the `tools/` folder of the workspace at `root`.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use super::archived::archive_paths;
use super::render::{REGISTRY, Records, Registry};
use super::tool::{fitted_path, tests_path};
use super::{Library, Source, Tool, Unread, check_name, format};
use crate::error::{Error, Result};
use crate::files::{self, MEGABYTE};
use crate::flow::Flow;
use crate::sandbox::Files;

pub const DATA_LIMIT: u64 = 64 * MEGABYTE;

pub fn library(root: &Path) -> Result<Library> {
    let mut library = Library::default();
    let remedy = "put any earlier copy in its place, or delete it: the tools that it lacks are \
                  registered again, unverified";
    let registry = match files::read_text_if_present(&root.join(REGISTRY), DATA_LIMIT)? {
        Some(text) => format::parse(REGISTRY, &text, remedy)?,
        None => Registry::default(),
    };
    read_tools(root, registry.tools, &mut library)?;
    read_archive(root, registry.archived, &mut library)?;
    for (family, path) in list(root, "tools/flows", "json")? {
        let flow = read_flow(root, &path).map(Arc::new);
        library.flows.insert(family, flow);
    }
    for (family, path) in list(root, "tools/families", "json")? {
        let text = files::read_text(&root.join(&path), DATA_LIMIT)?;
        let record = format::parse(&path, &text, "restore it from version control")?;
        library.put_family(&family, record);
    }
    for (family, path) in list(root, "tools/labels", "json")? {
        library.labels.insert(family, files::read(&root.join(path), DATA_LIMIT)?.into());
    }
    Ok(library)
}

fn read_tools(root: &Path, mut records: Records, library: &mut Library) -> Result<()> {
    let listed = [list(root, "tools", "py")?, list(root, "tools/agents", "py")?].concat();
    let mut taken = BTreeSet::new();
    for (name, path) in listed {
        if check_name(&name).is_err() || !taken.insert(name.to_ascii_lowercase()) {
            continue;
        }
        let read = || -> Result<_> {
            let source = Source::read(&root.join(&path))?;
            let tests = Source::read_if_present(&root.join(tests_path(&name)))?;
            Ok((source, tests, Source::read_fitted(&root.join(fitted_path(&path)))?, None))
        };
        let (source, tests, fitted, problem) =
            read().unwrap_or_else(|problem| (Source::new(""), None, None, Some(problem)));
        match records.remove(&name) {
            Some(record) if record.hash == source.hash() && record.path == path => {
                let mut tool = Tool::new(&name, record, source, tests);
                tool.fitted = fitted;
                library.put_tool(tool);
            }
            registered => {
                library.put_unread(Unread {
                    name,
                    path,
                    source,
                    tests,
                    fitted,
                    registered,
                    problem,
                });
            }
        }
    }
    Ok(())
}

fn read_archive(root: &Path, records: Records, library: &mut Library) -> Result<()> {
    for (stem, record) in records {
        let [source, tests] = archive_paths(&stem).map(|path| root.join(path));
        let name = stem.split('.').next().unwrap_or_default();
        let is_sound = check_name(name).is_ok()
            && stem == format!("{name}.v{}", record.version)
            && record.path == record.kind.path(name);
        if is_sound && source.exists() {
            let mut tool =
                Tool::new(name, record, Source::read(&source)?, Source::read_if_present(&tests)?);
            tool.fitted = Source::read_fitted(&root.join(fitted_path(&archive_paths(&stem)[0])))?;
            library.archived.insert(stem, Arc::new(tool));
        }
    }
    Ok(())
}

fn read_flow(root: &Path, path: &str) -> Result<Flow> {
    let text = files::read_text(&root.join(path), MEGABYTE)?;
    let remedy = "delete it and let `evolve run` plan another";
    Flow::from_json(format::parse(path, &text, remedy)?).map_err(|problem| {
        let error = Error::input(problem).at(path);
        error.hint(format!("correct the flow, or {remedy}"))
    })
}

/// The stems and paths of the visible files in `folder` that have this extension.
fn list(root: &Path, folder: &str, extension: &str) -> Result<Vec<(String, String)>> {
    let suffix = format!(".{extension}");
    let names = entries(&root.join(folder))?.into_iter();
    let stems = names.filter_map(|name| Some(name.strip_suffix(&suffix)?.to_owned()));
    let with_path = |stem| {
        let path = format!("{folder}/{stem}{suffix}");
        (stem, path)
    };
    Ok(stems.map(with_path).collect())
}

/// Every file below `folder`. Links are left out: they could lead to gold or to keys.
pub fn read_fixtures(folder: &Path) -> Result<Files> {
    let mut fixtures = Files::new();
    if folder.is_symlink() {
        return Ok(fixtures);
    }
    for name in entries(folder)? {
        let path = folder.join(&name);
        if path.is_dir() {
            let nested = read_fixtures(&path)?.into_iter();
            fixtures.extend(nested.map(|(inner, content)| (format!("{name}/{inner}"), content)));
        } else if path.is_file() && !path.is_symlink() {
            fixtures.insert(name, files::read(&path, DATA_LIMIT)?.into());
        }
    }
    Ok(fixtures)
}

/// The sorted names of what is visible in `folder`, which need not exist.
pub fn entries(folder: &Path) -> Result<Vec<String>> {
    let listing = match fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Vec::new(),
        listing => listing.map_err(|cause| Error::file("list", folder, &cause))?,
    };
    let names = listing.iter().filter_map(|entry| entry.file_name().into_string().ok());
    let mut names: Vec<_> = names.filter(|name| !name.starts_with('.')).collect();
    names.sort();
    Ok(names)
}
