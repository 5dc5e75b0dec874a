//! `--learn`: between two windows of a batch, a family that has enough new labels is searched again.

use std::collections::BTreeSet;

use crate::cli::print;
use crate::cli::view::View;
use crate::error::Result;
use crate::evolution::{self, Options, RunContext, Summary};
use crate::examples::ExampleLookup;
use crate::library::Library;
use crate::model::Models;
use crate::model_calls::Spend;
use crate::text::counted;
use crate::toolbox::Toolbox;
use crate::workspace::settings::Effort;

/// New labels are learned from when there are so many, and one for every few that the family has.
const FEWEST_NEW: usize = 20;
const ONE_NEW_IN: usize = 6;

pub struct Learner<'run> {
    toolbox: &'run Toolbox,
    models: &'run Models,
    lookup: &'run ExampleLookup<'run>,
    /// The families whose labels wait for a later run, because this one could not use them.
    postponed: BTreeSet<String>,
    pub spend: Spend,
}

impl<'run> Learner<'run> {
    pub fn new(
        toolbox: &'run Toolbox,
        models: &'run Models,
        lookup: &'run ExampleLookup<'run>,
    ) -> Self {
        Self { toolbox, models, lookup, postponed: BTreeSet::new(), spend: Spend::default() }
    }

    /// Brings `library` up to date with whatever the `families` learn.
    pub async fn learn(
        &mut self,
        library: &mut Library,
        families: &BTreeSet<String>,
    ) -> Result<()> {
        for family in families {
            let new = self.toolbox.history.count_pending_labels(family)?;
            let may_learn = library.has_flow(family) && !self.postponed.contains(family);
            if !may_learn || new < FEWEST_NEW || new * ONE_NEW_IN < library.labels(family)?.len() {
                continue;
            }
            print::note(format_args!("{family}: learning from {}", counted(new, "model label")));
            if let Err(problem) = self.search(library, family).await {
                print::warning(format_args!("{family} learns no more in this batch: {problem}"));
                self.postponed.insert(family.clone());
            }
            *library = self.toolbox.library().await?;
        }
        Ok(())
    }

    /// A failure to learn never stops the batch, so it is only a message.
    async fn search(&mut self, library: &Library, family: &str) -> Result<(), String> {
        let record = library.family(family).filter(|record| self.lookup.has_all(family, record));
        let record = record.ok_or("its examples are not here")?;
        let tasks = self.lookup.find(family, record, record.examples.keys());
        let tasks: Vec<_> = tasks.into_iter().cloned().collect();
        let options = Options {
            family: Some(family.to_owned()),
            effort: self.toolbox.workspace.settings.run.effort.max(Effort::Standard),
            is_amid_batch: true,
            ..Options::default()
        };
        let view = View::new();
        let observer = &|family: &str, stage| view.show(family, &stage);
        let run = RunContext { toolbox: self.toolbox, models: self.models, options, observer };
        let mut summary = Summary::default();
        let ended = Box::pin(evolution::run(&run, library.clone(), &tasks, &mut summary)).await;
        self.spend += summary.spend;
        let error = ended.err().or(summary.reports.pop().and_then(|report| report.error));
        error.map_or(Ok(()), |error| Err(error.message))
    }
}

/// Says which of the `families` have labels that no run has learned from yet.
pub fn mention_pending(toolbox: &Toolbox, families: &BTreeSet<String>) -> Result<()> {
    for family in families {
        let count = toolbox.history.count_pending_labels(family)?;
        if count > 0 {
            let labels = counted(count, "model label");
            print::hint(format_args!(
                "{family}: the next `evolve run` here will learn from {labels}"
            ));
        }
    }
    Ok(())
}
