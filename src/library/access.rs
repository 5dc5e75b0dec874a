//! What one command may use of the library: its capabilities are added, and its profile takes away.
//! Neither is ever stored.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Access, Library, Tool};
use crate::workspace::settings::ActiveProfile;

impl Library {
    pub fn set_access(&mut self, capabilities: Vec<Tool>, profile: Option<ActiveProfile>) {
        let named = |tool: Tool| (tool.name.clone(), Arc::new(tool));
        let capabilities = capabilities.into_iter().map(named).collect();
        self.access = Arc::new(Access { capabilities, profile });
    }

    pub fn put_capability(&mut self, tool: Tool) {
        Arc::make_mut(&mut self.access).capabilities.insert(tool.name.clone(), Arc::new(tool));
    }

    /// Every name that a flow calls, a family is checked by, or a tool imports.
    pub fn named(&self) -> BTreeSet<String> {
        let called = self.flows().flat_map(|(_, flow)| flow.tools());
        let imported = self.tools().flat_map(|tool| tool.record.uses.clone());
        called.chain(self.checking_tools()).map(str::to_owned).chain(imported).collect()
    }

    /// The tools and capabilities that a model may be told of.
    pub fn permitted(&self) -> impl Iterator<Item = &Tool> {
        let capabilities = self.access.capabilities.values().map(Arc::as_ref);
        let unshadowed = capabilities.filter(|tool| !self.tools.contains_key(&tool.name));
        let checking = self.checking_tools();
        let all = unshadowed.chain(self.tools().filter(move |it| !checking.contains(&*it.name)));
        all.filter(|tool| self.check_permitted([tool.name.as_str()]).is_ok())
    }

    /// Whether the profile permits these names, and all that they import.
    pub fn check_permitted<'name>(
        &'name self,
        names: impl IntoIterator<Item = &'name str>,
    ) -> Result<(), String> {
        let Some(profile) = &self.access.profile else {
            return Ok(());
        };
        let mut reached = self.reach(names).into_iter();
        reached.try_for_each(|name| profile.check(name))
    }

    /// These names, and those of all the tools and capabilities that they import in turn.
    pub fn reach<'name>(
        &'name self,
        names: impl IntoIterator<Item = &'name str>,
    ) -> BTreeSet<&'name str> {
        let mut reached: BTreeSet<_> = names.into_iter().collect();
        for tool in self.closure(reached.clone()) {
            reached.extend(tool.record.uses.iter().map(String::as_str));
        }
        reached
    }

    /// Whether the name is that of one of the library's own tools, rather than a capability's.
    pub fn owns(&self, name: &str) -> bool {
        self.tools.contains_key(name)
    }
}
