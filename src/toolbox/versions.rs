//! Moves a tool from one version to another. The version that it leaves is always saved first.

use super::Toolbox;
use crate::error::{Error, Result};
use crate::history::{Change, Version};
use crate::library::{Library, Tool};

impl Toolbox {
    /// Makes `tool` the next version of its name, inside a commit.
    pub fn install(&self, library: &mut Library, mut tool: Tool, change: &Change) -> Result<Tool> {
        self.save_current(library, &tool.name)?;
        tool.record.version = library.next_version(&tool.name);
        tool.record.highest = None;
        if let Some(current) = library.record(&tool.name) {
            if tool.fitted.is_some() && tool.record.fitted_for.is_none() {
                tool.record.fitted_for.clone_from(&current.fitted_for);
            }
            tool.record.previous = Some(current.version);
            tool.record.pinned = current.pinned;
            tool.record.written_for.extend(current.written_for.clone());
        }
        self.save(&tool, change)?;
        library.put_tool(tool.clone());
        Ok(tool)
    }

    /// A version of `name` from the history: the one asked for, or the one before the current.
    pub fn earlier_version(
        &self,
        library: &Library,
        name: &str,
        number: Option<u32>,
    ) -> Result<Tool> {
        let hint = format!(
            "`evolve tools history {name}` lists the versions; a clone has the older ones in version control"
        );
        let missing = |message: String| Error::input(message).hint(&hint);
        // Before an edit that broke the file comes the version that is still registered.
        let before = match library.record(name) {
            Some(registered) if !library.owns(name) => Some(registered.version),
            _ => library.tool(name)?.record.previous,
        };
        let number =
            number.or(before).ok_or_else(|| missing(format!("`{name}` has no earlier version")))?;
        if let Some(current) = library.get(name).filter(|current| current.record.version == number)
        {
            return Ok(current.clone());
        }
        let mut versions = self.history.versions(name)?.into_iter();
        let Some(Version { mut tool, traffic, .. }) =
            versions.find(|version| version.tool.record.version == number)
        else {
            return Err(missing(format!("version {number} of `{name}` is not in the history")));
        };
        tool.set_traffic(traffic);
        Ok(tool)
    }

    /// Makes an earlier version current again, under its own number.
    pub fn roll_back(&self, mut tool: Tool) -> Result<()> {
        self.store.commit(|library| {
            self.save_current(library, &tool.name)?;
            let highest = library.next_version(&tool.name) - 1;
            tool.record.highest = (highest > tool.record.version).then_some(highest);
            tool.record.pinned = library.record(&tool.name).is_some_and(|record| record.pinned);
            library.put_tool(tool);
            Ok(())
        })
    }

    /// A clone has no history, and tests can be edited without making a new version.
    fn save_current(&self, library: &Library, name: &str) -> Result<()> {
        let found = Change::because("found in the library");
        library.get(name).map_or(Ok(()), |current| self.save(current, &found))
    }

    fn save(&self, tool: &Tool, change: &Change) -> Result<()> {
        let fixtures = self.store.fixtures(tool)?;
        let traffic = fixtures.get(&tool.traffic_path());
        self.history.record_version(tool, traffic.map(|traffic| &traffic[..]), change)
    }
}
