//! Makes the library smaller: merges tools that overlap, wraps recurring sequences as mini agents,
//! and archives what nothing uses. Every step is proved against gold before it is proposed.

mod absorb;
mod agent;
mod agent_source;
mod agent_test;
mod merge;
mod overlap;
mod proof;
mod sequences;
mod union;

use std::collections::BTreeSet;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::history::Change;
use crate::library::{Library, Tool};
use crate::toolbox::Toolbox;
use overlap::is_free;
use proof::Attempt;
pub use proof::Refactoring;

/// One change, and what came of it.
#[derive(Clone, Debug, Serialize)]
pub struct Step {
    pub action: Action,
    /// The tool that results, or that is archived.
    pub tool: String,
    /// The tools that go into it.
    pub from: Vec<String>,
    /// The families that were proved to do no worse.
    pub families: Vec<String>,
    /// Why it is not part of the proposal.
    pub refused: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Merge,
    Compose,
    Archive,
}

pub struct Proposal {
    before: Library,
    after: Library,
    pub steps: Vec<Step>,
}

impl Refactoring<'_> {
    /// Works out and proves a proposal. The library on disk does not change.
    pub async fn propose(&self, before: Library) -> Result<Proposal> {
        let mut proposal = Proposal { after: before.clone(), before, steps: Vec::new() };
        let called = called_directly(self.toolbox)?;
        while let Some(name) = unused(&proposal.after, &called) {
            let mut library = proposal.after.clone();
            library.archive(&name)?;
            proposal.add(Action::Archive, name, Vec::new(), Ok((library, Vec::new())));
        }
        for pair in overlap::similar_pairs(&proposal.after) {
            if let Some((names, attempt)) = merge::merge(self, &proposal.after, &pair).await? {
                let [survivor, absorbed] = names;
                proposal.add(Action::Merge, survivor, vec![absorbed], attempt);
            }
        }
        let mut tried = BTreeSet::new();
        while let Some(sequence) = sequences::longest_recurring(&proposal.after, &tried) {
            let (name, attempt) = agent::compose(self, &proposal.after, &sequence).await?;
            proposal.add(Action::Compose, name, sequence.tools(), attempt);
            tried.insert(sequence.links);
        }
        Ok(proposal)
    }

    /// Saves a proposal in one commit. Its drafts are paid for once, from proposing to here.
    pub fn apply(&self, Proposal { before, after, steps }: &Proposal) -> Result<()> {
        self.toolbox.store.commit(|library| {
            if !library.is_same_as(before) {
                return Err(Error::environment(
                    "the library changed while the proposal was being proved",
                )
                .hint("run `evolve refactor --apply` again"));
            }
            let mut installed = Vec::new();
            let is_new =
                |tool: &&Tool| before.get(&tool.name).is_none_or(|old| old.source != tool.source);
            for tool in after.tools().filter(is_new) {
                let own =
                    steps.iter().filter(|step| step.tool == tool.name && step.refused.is_none());
                let reason = own.map(Step::reason).collect::<Vec<_>>().join("; ");
                let change = Change::because(reason).scored(after, &tool.name);
                installed.push(self.toolbox.install(library, tool.clone(), &change)?);
            }
            library.clone_from(after);
            for tool in installed {
                library.put_tool(tool);
            }
            Ok(())
        })?;
        self.calls.close()
    }
}

impl Proposal {
    pub fn diff(&self) -> String {
        self.before.diff(&self.after)
    }

    pub fn is_empty(&self) -> bool {
        self.steps.iter().all(|step| step.refused.is_some())
    }

    fn add(&mut self, action: Action, tool: String, from: Vec<String>, attempt: Attempt) {
        let (families, refused) = match attempt {
            Ok((library, families)) => {
                self.after = library;
                (families, None)
            }
            Err(reason) => (Vec::new(), Some(reason)),
        };
        self.steps.push(Step { action, tool, from, families, refused });
    }
}

impl Step {
    fn reason(&self) -> String {
        match self.action {
            Action::Compose => format!("composed from {}", self.from.join(", ")),
            Action::Merge | Action::Archive => format!("merged with {}", self.from.join(", ")),
        }
    }
}

/// Whether `evolve refactor` may have something to propose. It runs nothing.
pub fn has_prospects(library: &Library) -> bool {
    !overlap::similar_pairs(library).is_empty()
        || sequences::longest_recurring(library, &BTreeSet::new()).is_some()
}

/// The tools that `ask`, `tools call` or an MCP client has had an answer from.
fn called_directly(toolbox: &Toolbox) -> Result<BTreeSet<String>> {
    let counts = toolbox.history.call_counts()?.into_iter();
    let direct = counts.filter(|count| count.family.is_none() && count.succeeded > 0);
    Ok(direct.map(|count| count.tool).collect())
}

fn unused(library: &Library, called: &BTreeSet<String>) -> Option<String> {
    // What cannot be read may well use it.
    if library.problems().next().is_some() {
        return None;
    }
    let mut unused = library.unused().filter(|tool| is_free(tool) && !called.contains(&tool.name));
    unused.next().map(|tool| tool.name.clone())
}
