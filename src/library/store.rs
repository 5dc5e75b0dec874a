//! Reads the `tools/` folder into a [`Library`], and writes the difference back under a lock.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use bytes::Bytes;

use super::archived::archive_paths;
use super::journal::{Changes, Locked};
use super::render::{REGISTRY, Registry, render};
use super::tool::tests_path;
use super::{Library, Source, Tool, Unread, check_name, format};
use crate::digest::sha256;
use crate::error::{Error, Result};
use crate::files::{self, MEGABYTE};
use crate::flow::Flow;
use crate::sandbox::Files;
use crate::workspace::Workspace;

const DATA_LIMIT: u64 = 64 * MEGABYTE;

pub struct Store {
    folder: PathBuf,
    workspace: Workspace,
}

/// The path, size and time of the library's files. It differs once one of them has changed.
#[derive(PartialEq, Eq)]
pub struct Stamp(Vec<(PathBuf, u64, SystemTime)>);

impl Store {
    pub fn new(workspace: &Workspace) -> Self {
        Self { folder: workspace.tools_folder(), workspace: workspace.clone() }
    }

    pub fn load(&self) -> Result<Library> {
        if !self.folder.exists() {
            return Ok(Library::default());
        }
        let _lock = Locked::for_reading(&self.folder)?;
        self.read()
    }

    /// Far cheaper than loading. What cannot be read is for [`Self::load`] to report.
    pub fn stamp(&self) -> Stamp {
        let folders = ["", "agents", "flows", "families"].map(|name| self.folder.join(name));
        let paths = folders.iter().flat_map(|folder| {
            let names = entries(folder).unwrap_or_default().into_iter();
            names.map(move |name| folder.join(name))
        });
        let describe = |path: PathBuf| {
            let file = path.metadata().ok().filter(fs::Metadata::is_file)?;
            Some((path, file.len(), file.modified().ok()?))
        };
        Stamp(paths.filter_map(describe).collect())
    }

    /// Applies `edit` to the library as it is on disk now. If it fails, nothing changes.
    pub fn commit<Answer>(
        &self,
        edit: impl FnOnce(&mut Library) -> Result<Answer>,
    ) -> Result<Answer> {
        let lock = Locked::for_writing(&self.folder)?;
        let mut library = self.read()?;
        let mut before = render(&library);
        if !self.path(REGISTRY).exists() {
            before.remove(REGISTRY);
        }
        let unread = library.unread().flat_map(|file| [file.path.clone(), tests_path(&file.name)]);
        let unread: BTreeSet<_> = unread.collect();
        let answer = edit(&mut library)?;
        let changes = difference(&before, &render(&library));
        for path in changes.keys().map(|below| format!("tools/{below}")) {
            if unread.contains(&path) || path.starts_with("tools/flows/") {
                self.set_aside(&self.path(path))?;
            }
        }
        lock.apply(&changes)?;
        Ok(answer)
    }

    /// Keeps a copy of a file that is about to be replaced, and that the history has no version of.
    fn set_aside(&self, path: &Path) -> Result<()> {
        if !path.exists() {
            return Ok(());
        }
        let content = files::read(path, DATA_LIMIT)?;
        let name = format!(
            "{}-{}",
            &sha256(&content)[..8],
            path.file_name().unwrap_or_default().display()
        );
        files::replace(&self.workspace.state_folder()?.join("replaced").join(name), &content)
    }

    /// The fixtures of `tool`, stored and new, by their paths in the workspace.
    pub fn fixtures(&self, tool: &Tool) -> Result<Files> {
        let folder = tool.fixtures_path();
        let mut fixtures = read_fixtures(&self.path(&folder))?;
        fixtures.extend(tool.new_fixtures.clone());
        let placed = |(name, content)| (format!("{folder}/{name}"), content);
        Ok(fixtures.into_iter().map(placed).collect())
    }

    fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.workspace.root().join(relative)
    }

    fn read(&self) -> Result<Library> {
        let mut library = Library::default();
        self.read_tools(&mut library)?;
        for (family, path) in self.list("tools/flows", "json")? {
            let flow = self.read_flow(&path).map(Arc::new);
            library.flows.insert(family, flow);
        }
        for (family, path) in self.list("tools/families", "json")? {
            let text = files::read_text(&self.path(&path), DATA_LIMIT)?;
            let record = format::parse(&path, &text, "restore it from version control")?;
            library.put_family(&family, record);
        }
        Ok(library)
    }

    fn read_tools(&self, library: &mut Library) -> Result<()> {
        let remedy = "delete it: it is rebuilt from the tools' sources, which become unverified";
        let mut registry = match files::read_text_if_present(&self.path(REGISTRY), DATA_LIMIT)? {
            Some(text) => format::parse(REGISTRY, &text, remedy)?,
            None => Registry::default(),
        };
        let listed = [self.list("tools", "py")?, self.list("tools/agents", "py")?].concat();
        let mut taken = BTreeSet::new();
        for (name, path) in listed {
            if check_name(&name).is_err() || !taken.insert(name.to_ascii_lowercase()) {
                continue;
            }
            let tests = Source::read_if_present(&self.path(tests_path(&name)));
            let (source, tests, problem) = match (Source::read(&self.path(&path)), tests) {
                (Ok(source), Ok(tests)) => (source, tests, None),
                (Err(problem), _) | (_, Err(problem)) => (Source::new(""), None, Some(problem)),
            };
            match registry.tools.remove(&name) {
                Some(record) if record.hash == source.hash() && record.path == path => {
                    library.put_tool(Tool::new(&name, record, source, tests));
                }
                registered => {
                    library.put_unread(Unread { name, path, source, tests, registered, problem });
                }
            }
        }
        for (stem, record) in registry.archived {
            let [source, tests] = archive_paths(&stem).map(|path| self.path(path));
            let name = stem.split('.').next().unwrap_or_default();
            let is_sound = check_name(name).is_ok()
                && stem == format!("{name}.v{}", record.version)
                && record.path == record.kind.path(name);
            if is_sound && source.exists() {
                let tool = Tool::new(
                    name,
                    record,
                    Source::read(&source)?,
                    Source::read_if_present(&tests)?,
                );
                library.archived.insert(stem, Arc::new(tool));
            }
        }
        Ok(())
    }

    fn read_flow(&self, path: &str) -> Result<Flow> {
        let text = files::read_text(&self.path(path), MEGABYTE)?;
        let remedy = "delete it and let `evolve run` plan another";
        Flow::from_json(format::parse(path, &text, remedy)?).map_err(|problem| {
            let error = Error::input(problem).at(path);
            error.hint(format!("correct the flow, or {remedy}"))
        })
    }

    /// The stems and paths of the visible files in `folder` that have this extension.
    fn list(&self, folder: &str, extension: &str) -> Result<Vec<(String, String)>> {
        let suffix = format!(".{extension}");
        let names = entries(&self.path(folder))?.into_iter();
        let stems = names.filter_map(|name| Some(name.strip_suffix(&suffix)?.to_owned()));
        let with_path = |stem| {
            let path = format!("{folder}/{stem}{suffix}");
            (stem, path)
        };
        Ok(stems.map(with_path).collect())
    }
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
fn entries(folder: &Path) -> Result<Vec<String>> {
    let listing = match fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Vec::new(),
        listing => listing.map_err(|cause| Error::file("list", folder, &cause))?,
    };
    let names = listing.iter().filter_map(|entry| entry.file_name().into_string().ok());
    let mut names: Vec<_> = names.filter(|name| !name.starts_with('.')).collect();
    names.sort();
    Ok(names)
}

fn difference(before: &Files, after: &Files) -> Changes {
    let changed = |path: &&String| before.get(*path) != after.get(*path);
    let change = |path: &String| -> (String, Option<Bytes>) {
        let below = path.strip_prefix("tools/").unwrap_or(path);
        (below.to_owned(), after.get(path).cloned())
    };
    let paths = before.keys().chain(after.keys());
    paths.filter(changed).map(change).collect()
}
