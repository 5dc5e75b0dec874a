//! The library on disk. It is read and changed under a lock, and a change is one commit.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::journal::{Changes, Locked, MANIFEST};
use super::reading::{self, DATA_LIMIT, entries, read_fixtures};
use super::render::{REGISTRY, differences, render_registry};
use super::tool::{TRAFFIC_FIXTURE, tests_path};
use super::{Library, Tool, format};
use crate::error::Result;
use crate::files;
use crate::sandbox::Files;
use crate::workspace::Workspace;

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
        reading::library(self.workspace.root())
    }

    /// Refuses a library that a newer version has written to. It changes nothing.
    pub fn check_versions(&self) -> Result<()> {
        let records =
            ["flows", "families", "labels"].into_iter().flat_map(|name| self.paths_in(name));
        let records = records.filter(|path| path.extension().is_some_and(|it| it == "json"));
        let traffic = self.paths_in("fixtures").map(|folder| folder.join(TRAFFIC_FIXTURE));
        let single = [self.folder.join(MANIFEST), self.path(REGISTRY)].into_iter();
        single.chain(records).chain(traffic).try_for_each(|path| format::check_file(&path))
    }

    /// Far cheaper than loading. What cannot be read is for [`Self::load`] to report.
    pub fn stamp(&self) -> Stamp {
        let paths =
            ["", "agents", "flows", "families"].into_iter().flat_map(|it| self.paths_in(it));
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
        let before = reading::library(self.workspace.root())?;
        let mut after = before.clone();
        let answer = edit(&mut after)?;
        let mut differences = differences(&before, &after);
        if !self.path(REGISTRY).exists() {
            differences.insert(REGISTRY.to_owned(), (None, Some(render_registry(&after))));
        }
        let unread = before.unread().flat_map(|file| [file.path.clone(), tests_path(&file.name)]);
        let unread: BTreeSet<_> = unread.collect();
        let mut changes = Changes::new();
        for (path, (known, new)) in differences {
            if known.is_none() || unread.contains(&path) || path.starts_with("tools/flows/") {
                self.keep_copy(&before, &path, new.as_deref())?;
            }
            changes.insert(path.strip_prefix("tools/").unwrap_or(&path).to_owned(), new);
        }
        lock.apply(&changes)?;
        Ok(answer)
    }

    /// Keeps a copy of a file that is about to be replaced, and that the history has no version
    /// of. The user is told, unless it is a flow just as `evolve` wrote and scored it.
    fn keep_copy(&self, before: &Library, relative: &str, new: Option<&[u8]>) -> Result<()> {
        let path = self.path(relative);
        if !path.is_file() {
            return Ok(());
        }
        let content = files::read(&path, DATA_LIMIT)?;
        if new == Some(&content) {
            return Ok(());
        }
        let copy = self.workspace.keep_copy(&path)?;
        let is_ours = before.flows().any(|(family, flow)| {
            relative == format!("tools/flows/{family}.json")
                && before.verdict(family).is_some()
                && format::render(flow) == content
        });
        if !is_ours {
            tracing::warn!("{} is replaced; what it held is in {}", path.display(), copy.display());
        }
        Ok(())
    }

    /// The fixtures of `tool`, stored and new, by their paths in the workspace.
    pub fn fixtures(&self, tool: &Tool) -> Result<Files> {
        let folder = tool.fixtures_path();
        let mut fixtures = read_fixtures(&self.path(&folder))?;
        fixtures.extend(tool.new_fixtures.clone());
        let placed = |(name, content)| (format!("{folder}/{name}"), content);
        Ok(fixtures.into_iter().map(placed).collect())
    }

    fn paths_in(&self, name: &str) -> impl Iterator<Item = PathBuf> + use<> {
        let folder = self.folder.join(name);
        entries(&folder).unwrap_or_default().into_iter().map(move |name| folder.join(name))
    }

    fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.workspace.root().join(relative)
    }
}
