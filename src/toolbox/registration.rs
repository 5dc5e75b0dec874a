//! Takes Python source into the library. It is parsed in the sandbox, never on the host.

use super::Toolbox;
use crate::error::{Error, Fault, Result};
use crate::history::Change;
use crate::library::{Library, Origin, Record, Source, Tool, Unread};

impl Toolbox {
    /// The library, including the tools that were written or edited by hand since it last changed.
    /// Files that cannot be tools stay in [`Library::unread`], each with its problem.
    pub async fn library(&self) -> Result<Library> {
        let mut library = self.store.load()?;
        let unread = library.unread().filter(|file| file.problem.is_none());
        let mut written = Vec::new();
        for file in unread.cloned().collect::<Vec<_>>() {
            match self.read_by_hand(&library, &file).await {
                Ok(tool) => written.push(tool),
                Err(problem) if problem.fault == Fault::Input => {
                    library.put_unread(Unread { problem: Some(problem), ..file });
                }
                Err(error) => return Err(error),
            }
        }
        for tool in self.register(written)? {
            library.put_tool(tool);
        }
        library.set_access(self.capabilities.tools(), self.profile.clone());
        let named = library.named();
        self.add_placeholders(&mut library, named);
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
        tool.fitted.clone_from(&file.fitted);
        Ok(tool)
    }

    /// Makes a person's tool the current version. Adding the same bytes again makes no new one.
    pub fn keep(&self, mut tool: Tool, reason: &str) -> Result<Tool> {
        self.store.commit(|library| {
            let is_same = |current: &&Tool| {
                (&current.source, &current.tests, &current.fitted)
                    == (&tool.source, &tool.tests, &tool.fitted)
            };
            let Some(Tool { record, .. }) = library.get(&tool.name).filter(is_same) else {
                return self.install(library, tool, &Change::because(reason));
            };
            let status = record.status.max(tool.record.status);
            let vouched_by_tests = tool.record.vouched_by_tests && record.origin == Origin::User;
            tool.record = Record { status, vouched_by_tests, ..record.clone() };
            library.put_tool(tool.clone());
            Ok(tool)
        })
    }

    /// Brings the registry up to date in one commit, except for files that have changed again.
    fn register(&self, mut tools: Vec<Tool>) -> Result<Vec<Tool>> {
        if tools.is_empty() {
            return Ok(tools);
        }
        self.update_registry(|library| {
            for tool in &mut tools {
                let is_same = |file: &Unread| {
                    file.name == tool.name && file.source == tool.source && file.tests == tool.tests
                };
                if library.unread().any(is_same) {
                    let change = Change::because("written by hand");
                    *tool = self.install(library, tool.clone(), &change)?;
                }
            }
            Ok(())
        })?;
        Ok(tools)
    }

    /// For what can be worked out again next time, so that a read-only library still works.
    pub(super) fn update_registry(
        &self,
        edit: impl FnOnce(&mut Library) -> Result<()>,
    ) -> Result<()> {
        match self.store.commit(edit) {
            Err(error) if error.fault == Fault::Environment => {
                tracing::warn!("the registry was not updated: {error}");
                Ok(())
            }
            other => other,
        }
    }
}
