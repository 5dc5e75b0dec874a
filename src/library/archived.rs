//! Tools that are out of use. They stay in `tools/archive/`, byte for byte, and can come back.

use std::sync::Arc;

use super::{Library, Tool};
use crate::error::{Error, Result};

impl Library {
    pub fn archived(&self) -> impl Iterator<Item = &Tool> {
        self.archived.values().map(Arc::as_ref)
    }

    /// The names of the tools that import `name` directly.
    pub fn importers(&self, name: &str) -> Vec<&str> {
        let importers =
            self.tools().filter(|tool| tool.record.uses.iter().any(|used| used == name));
        importers.map(|tool| tool.name.as_str()).collect()
    }

    pub fn archive(&mut self, name: &str) -> Result<()> {
        self.tool(name)?;
        let families = self.families_using(name).into_iter();
        let users: Vec<_> = families.chain(self.importers(name)).collect();
        if !users.is_empty() {
            return Err(Error::input(format!("`{name}` is used by {}", users.join(", ")))
                .hint("change or remove those flows and tools first"));
        }
        self.archived.extend(self.tools.remove(name).map(|tool| (tool.archive_stem(), tool)));
        Ok(())
    }

    /// Brings back the latest archived version of `name`, and the archived tools that it imports.
    pub fn restore(&mut self, name: &str) -> Result<()> {
        if self.is_taken(name) {
            return Err(Error::input(format!("the library already has a tool named `{name}`"))
                .hint(format!("run `evolve tools archive {name}` first")));
        }
        let versions = self.archived().filter(|tool| tool.name == name);
        let Some(tool) = versions.max_by_key(|tool| tool.record.version).cloned() else {
            return Err(Error::input(format!("no tool named `{name}` is archived"))
                .hint("`evolve tools list --archived` shows those that are"));
        };
        self.archived.remove(&tool.archive_stem());
        let uses = tool.record.uses.clone();
        self.put_tool(tool);
        for used in uses {
            if self.get(&used).is_none() && self.archived().any(|tool| tool.name == used) {
                self.restore(&used)?;
            }
        }
        Ok(())
    }
}

impl Tool {
    /// The version is part of it, so that archiving a namesake later overwrites nothing.
    pub(super) fn archive_stem(&self) -> String {
        format!("{}.v{}", self.name, self.record.version)
    }
}

/// Where the source and the tests of an archived tool are.
pub(super) fn archive_paths(stem: &str) -> [String; 2] {
    [format!("tools/archive/{stem}.py"), format!("tools/archive/test_{stem}.py")]
}
