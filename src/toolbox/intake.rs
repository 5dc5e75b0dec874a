//! Takes Python source into the library. It is parsed in the sandbox, never on the host.

use super::Toolbox;
use crate::error::{Error, Fault, Result};
use crate::history::Change;
use crate::library::{Library, Origin, Record, Source, Tool, ToolStatus, Unread};

impl Toolbox {
    /// The library, including the tools that were written or edited by hand since it last changed.
    /// Files that cannot be tools stay in [`Library::unread`], each with its problem.
    pub async fn library(&self) -> Result<Library> {
        let mut library = self.store.load()?;
        let unread = library.unread().filter(|file| file.problem.is_none());
        for file in unread.cloned().collect::<Vec<_>>() {
            match self.read_by_hand(&library, &file).await {
                Ok(tool) => library.put_tool(self.register(tool)?),
                Err(problem) if problem.fault == Fault::Input => {
                    library.put_unread(Unread { problem: Some(problem), ..file });
                }
                Err(error) => return Err(error),
            }
        }
        library.set_access(self.capabilities.tools(), self.profile.clone());
        let named = library.named();
        self.presume(&mut library, named);
        let settings = self.workspace.settings.tools.keys();
        let settings = settings.filter(|name| self.capabilities.server_of(name).is_none());
        for name in settings.filter(|name| library.get(name).is_none()) {
            tracing::warn!("[tools.{name}] in evolve.toml names no tool or capability");
        }
        Ok(library)
    }

    /// Describes a user's source as the next version of `name`. `place` is where it came from.
    pub async fn user_tool(
        &self,
        library: &Library,
        name: &str,
        source: Source,
        place: &str,
    ) -> Result<Tool> {
        let inspection = self.sandbox().await?.inspect(name, &source.text).await?;
        let inspection = inspection.map_err(|problem| {
            let error = Error::input(problem).at(place);
            error.hint("correct the file; docs/tools.md describes what a tool looks like")
        })?;
        let version = library.next_version(name);
        Ok(Tool::inspected(name, source, inspection, version, Origin::User))
    }

    async fn read_by_hand(&self, library: &Library, file: &Unread) -> Result<Tool> {
        let source = file.source.clone();
        let mut tool = self.user_tool(library, &file.name, source, &file.path).await?;
        if tool.record.path != file.path {
            return Err(Error::input("functions belong in tools/, and classes in tools/agents/")
                .at(&file.path)
                .hint(format!("move it to {}", tool.record.path)));
        }
        tool.tests.clone_from(&file.tests);
        Ok(tool)
    }

    /// Makes a person's tool the current version. Adding the same bytes again makes no new one.
    pub fn keep(&self, mut tool: Tool, reason: &str) -> Result<Tool> {
        self.store.commit(|library| {
            let is_same =
                |current: &&Tool| current.source == tool.source && current.tests == tool.tests;
            let Some(Tool { record, .. }) = library.get(&tool.name).filter(is_same) else {
                return self.install(library, tool, &Change::because(reason));
            };
            let status = record.status.max(tool.record.status);
            tool.record = Record { status, ..record.clone() };
            library.put_tool(tool.clone());
            Ok(tool)
        })
    }

    /// A person's tool is verified by passing its tests, and any tool loses its status by failing.
    pub fn note_test_results(&self, results: &[(&Tool, bool)]) -> Result<()> {
        let earned = |(tool, passed): &(&Tool, bool)| match (passed, tool.record.origin) {
            (false, _) => ToolStatus::Unverified,
            (true, Origin::User) => ToolStatus::Verified,
            (true, Origin::Model) => tool.record.status,
        };
        let changed: Vec<_> =
            results.iter().filter(|result| earned(result) != result.0.record.status).collect();
        if changed.is_empty() {
            return Ok(());
        }
        self.update_registry(|library| {
            for result @ (tool, _) in changed {
                if library.get(&tool.name).is_some_and(|current| current.source == tool.source) {
                    library.set_status(&tool.name, earned(result));
                }
            }
            Ok(())
        })
    }

    /// Brings the registry up to date, unless the file has changed again meanwhile.
    fn register(&self, mut tool: Tool) -> Result<Tool> {
        self.update_registry(|library| {
            let is_same = |file: &Unread| {
                file.name == tool.name && file.source == tool.source && file.tests == tool.tests
            };
            if library.unread().any(is_same) {
                tool = self.install(library, tool.clone(), &Change::because("written by hand"))?;
            }
            Ok(())
        })?;
        Ok(tool)
    }

    /// For what can be worked out again next time, so that a read-only library still works.
    fn update_registry(&self, edit: impl FnOnce(&mut Library) -> Result<()>) -> Result<()> {
        match self.store.commit(edit) {
            Err(error) if error.fault == Fault::Environment => {
                tracing::warn!("the registry was not updated: {error}");
                Ok(())
            }
            other => other,
        }
    }
}
