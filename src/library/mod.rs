//! The library: tools, flows, and what is known about each family.
//!
//! A [`Library`] is a value. The loop changes its own copy freely, and only [`Store::commit`]
//! touches the `tools/` folder.

mod access;
mod archived;
mod cross_checks;
mod diff;
mod familiar;
mod family;
mod format;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/library.rs"]
pub mod fuzz;
mod journal;
mod labels;
mod nearest;
mod reading;
mod render;
mod shape;
mod source;
mod store;
mod substitution;
mod tool;
mod trust;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;

use crate::error::{Error, Result};
use crate::flow::Flow;
use crate::workspace::settings::ActiveProfile;
pub use cross_checks::CrossChecks;
pub use diff::file_diff;
pub use familiar::Familiar;
pub use family::{Dispute, Doubtful, FamilyRecord, FamilyStatus, PoolResult, Split, Verdict};
pub use journal::is_changing;
pub use nearest::{CLOSE_FIT, ExampleIndex};
pub use reading::read_fixtures;
pub use shape::Shape;
pub use source::{FITTED_LIMIT, Source};
pub use store::{Stamp, Store};
pub use tool::{Kind, Origin, Record, Tool, ToolStatus, Unread, check_name};

#[derive(Clone, Debug, Default)]
pub struct Library {
    tools: BTreeMap<String, Arc<Tool>>,
    /// Files that were written or edited by hand, and that the registry does not describe yet.
    unread: BTreeMap<String, Arc<Unread>>,
    /// A flow that does not parse is kept as its error, so that the others still work.
    flows: BTreeMap<String, Result<Arc<Flow>>>,
    families: BTreeMap<String, Arc<FamilyRecord>>,
    /// By family, as they are stored.
    labels: BTreeMap<String, Bytes>,
    /// By `NAME.vN`.
    archived: BTreeMap<String, Arc<Tool>>,
    access: Arc<Access>,
}

/// What one command adds to the library and takes from it. It is never stored.
#[derive(Clone, Debug, Default)]
struct Access {
    capabilities: BTreeMap<String, Arc<Tool>>,
    profile: Option<ActiveProfile>,
}

impl Library {
    pub fn tools(&self) -> impl Iterator<Item = &Tool> {
        self.tools.values().map(Arc::as_ref)
    }

    /// A tool, or else a capability.
    pub fn get(&self, name: &str) -> Option<&Tool> {
        let capability = || self.access.capabilities.get(name);
        self.tools.get(name).or_else(capability).map(Arc::as_ref)
    }

    /// The tool that a user named, or why there is none.
    pub fn tool(&self, name: &str) -> Result<&Tool> {
        self.get(name).ok_or_else(|| {
            let problem = self.unread.get(name).and_then(|file| file.problem.clone());
            problem.unwrap_or_else(|| {
                Error::input(format!("there is no tool named `{name}`"))
                    .hint("`evolve tools list` shows the library")
            })
        })
    }

    /// Whether a tool or an unreadable file has this name, on a disk that may ignore case.
    pub fn is_taken(&self, name: &str) -> bool {
        let mut names = self.tools.keys().chain(self.unread.keys());
        names.any(|taken| taken.eq_ignore_ascii_case(name))
    }

    pub fn unread(&self) -> impl Iterator<Item = &Unread> {
        self.unread.values().map(Arc::as_ref)
    }

    /// What is wrong with each tool and flow that cannot be read.
    pub fn problems(&self) -> impl Iterator<Item = &Error> {
        let tools = self.unread().filter_map(|file| file.problem.as_ref());
        tools.chain(self.broken_flows().map(|(_, problem)| problem))
    }

    /// The registry's entry for `name`, even if its file has been edited since.
    pub fn record(&self, name: &str) -> Option<&Record> {
        let edited = || self.unread.get(name)?.registered.as_ref();
        self.get(name).map(|tool| &tool.record).or_else(edited)
    }

    /// The tests of `name`, even if its source cannot be read.
    pub fn tests(&self, name: &str) -> Option<&Source> {
        let edited = || self.unread.get(name)?.tests.as_ref();
        self.get(name).and_then(|tool| tool.tests.as_ref()).or_else(edited)
    }

    /// The version that a new source for `name` gets. No number is given twice.
    pub fn next_version(&self, name: &str) -> u32 {
        let archived = self.archived().filter(|tool| tool.name == name).map(|tool| &tool.record);
        let records = archived.chain(self.record(name));
        let highest = records.map(|record| record.highest.unwrap_or(record.version)).max();
        highest.map_or(1, |version| version.saturating_add(1))
    }

    pub fn set_pinned(&mut self, name: &str, pinned: bool) -> Result<()> {
        let mut tool = self.tool(name)?.clone();
        tool.record.pinned = pinned;
        self.put_tool(tool);
        Ok(())
    }

    pub fn put_tool(&mut self, tool: Tool) {
        self.unread.remove(&tool.name);
        self.tools.insert(tool.name.clone(), Arc::new(tool));
    }

    pub fn put_unread(&mut self, file: Unread) {
        self.unread.insert(file.name.clone(), Arc::new(file));
    }

    /// The flows that parse, by family.
    pub fn flows(&self) -> impl Iterator<Item = (&str, &Flow)> {
        let flows = self.flows.iter();
        flows.filter_map(|(family, flow)| Some((family.as_str(), flow.as_deref().ok()?)))
    }

    /// The flows that do not parse, by family.
    pub fn broken_flows(&self) -> impl Iterator<Item = (&str, &Error)> {
        let flows = self.flows.iter();
        flows.filter_map(|(family, flow)| Some((family.as_str(), flow.as_ref().err()?)))
    }

    pub fn has_flow(&self, family: &str) -> bool {
        self.flows.contains_key(family)
    }

    /// Whether the family has been searched, and no flow was found.
    pub fn is_unsolved(&self, family: &str) -> bool {
        self.families.contains_key(family) && !self.has_flow(family)
    }

    pub fn flow(&self, family: &str) -> Result<Option<&Flow>> {
        let flow = self.flows.get(family).map(Result::as_deref);
        flow.transpose().map_err(Error::clone)
    }

    pub fn put_flow(&mut self, family: &str, flow: Flow) {
        self.flows.insert(family.to_owned(), Ok(Arc::new(flow)));
    }

    pub fn families(&self) -> impl Iterator<Item = (&str, &FamilyRecord)> {
        let families = self.families.iter();
        families.map(|(name, record)| (name.as_str(), record.as_ref()))
    }

    pub fn family(&self, name: &str) -> Option<&FamilyRecord> {
        self.families.get(name).map(Arc::as_ref)
    }

    pub fn put_family(&mut self, name: &str, record: FamilyRecord) {
        self.families.insert(name.to_owned(), Arc::new(record));
    }

    /// The named tools that exist, and all that they import in turn, by name.
    pub fn closure<'name>(&self, names: impl IntoIterator<Item = &'name str>) -> Vec<&Tool> {
        let mut found = BTreeMap::new();
        let own = |name: &str| self.tools.get(name).map(Arc::as_ref);
        let mut pending: Vec<_> = names.into_iter().filter_map(own).collect();
        while let Some(tool) = pending.pop() {
            if found.insert(&tool.name, tool).is_none() {
                pending.extend(tool.record.uses.iter().filter_map(|name| own(name)));
            }
        }
        found.into_values().collect()
    }

    /// Every tool that a family's flow reaches, and those that check its answers.
    pub fn tools_of(&self, family: &str) -> Vec<&Tool> {
        let flow = self.flow(family).ok().flatten();
        let checks = flow.and(self.family(family)).into_iter().flat_map(|it| it.checks.tools());
        self.closure(flow.map(Flow::tools).unwrap_or_default().into_iter().chain(checks))
    }

    /// The rivals and invariants of all families. They serve nothing else.
    pub fn checking_tools(&self) -> BTreeSet<&str> {
        let with_flows = self.families().filter(|(family, _)| self.has_flow(family));
        with_flows.flat_map(|(_, record)| record.checks.tools()).collect()
    }

    /// The families whose flows reach `tool`, directly or through other tools.
    pub fn families_using(&self, tool: &str) -> BTreeSet<&str> {
        let reaches = |family: &&str| self.tools_of(family).iter().any(|used| used.name == tool);
        self.flows().map(|(family, _)| family).filter(reaches).collect()
    }

    /// Refuses tools that hold another family's examples, some of which no prompt may quote.
    pub fn check_open_to<'name>(
        &self,
        family: &str,
        names: impl IntoIterator<Item = &'name str>,
    ) -> Result<(), String> {
        for tool in self.closure(names) {
            if let Some(owner) = tool.record.fitted_for.as_ref().filter(|owner| *owner != family) {
                let name = &tool.name;
                return Err(format!(
                    "`{name}` is fitted to the family `{owner}`; use another name"
                ));
            }
        }
        Ok(())
    }

    /// The tools that no flow calls and no tool imports.
    pub fn unused(&self) -> impl Iterator<Item = &Tool> {
        let named = self.named();
        self.tools().filter(move |tool| !named.contains(&tool.name))
    }

    /// Refuses a tool whose name clashes, that imports a missing tool, or that imports itself.
    pub fn check_fit(&self, tool: &Tool) -> Result<(), String> {
        let is_new = !self.tools.contains_key(&tool.name) && !self.unread.contains_key(&tool.name);
        if is_new && self.is_taken(&tool.name) {
            return Err(format!("`{}` differs from another tool's name only by case", tool.name));
        }
        for used in &tool.record.uses {
            if self.get(used).is_none() && *used != tool.name {
                return Err(format!("it imports `{used}`, which is not in the library"));
            }
            let reached = self.closure([used.as_str()]);
            if *used == tool.name || reached.iter().any(|other| other.name == tool.name) {
                return Err(format!("it imports itself through `{used}`"));
            }
        }
        Ok(())
    }
}
