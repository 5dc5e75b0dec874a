//! `--escalate`: the batch goes window by window, and the least sure rows of each go to the model.
//!
//! What one window leaves of its share, a later one may use.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use futures::TryStreamExt;

use super::row::Row;
use super::solving::{Batch, BatchRow, Draft, Work};
use crate::error::Result;
use crate::escalation::{Resolver, Share, most_doubtful};
use crate::examples::ExampleLookup;
use crate::library::Library;
use crate::model::Models;
use crate::model_calls::Spend;
use crate::toolbox::Toolbox;

/// The rows that are ranked together, and so held in memory.
pub const WINDOW: usize = 200;

pub struct Escalation<'run> {
    toolbox: &'run Toolbox,
    models: &'run Models,
    lookup: &'run ExampleLookup<'run>,
    share: Share,
    keeps_labels: bool,
    resolvers: BTreeMap<String, Resolver<'run>>,
    /// So far, with those of the run that is resumed.
    pub rows: usize,
    escalated: usize,
}

impl<'run> Escalation<'run> {
    pub fn new(
        toolbox: &'run Toolbox,
        models: &'run Models,
        lookup: &'run ExampleLookup<'run>,
        share: Share,
        keeps_labels: bool,
    ) -> Self {
        let resolvers = BTreeMap::new();
        Self { toolbox, models, lookup, share, keeps_labels, resolvers, rows: 0, escalated: 0 }
    }

    /// Counts a row that `--resume` keeps.
    pub fn count(&mut self, row: &Row) {
        self.rows += 1;
        self.escalated += usize::from(row.escalated);
    }

    /// Any labels are stored before this returns, so a row that is written has handed on its own.
    pub async fn window(
        &mut self,
        batch: &Batch<'_>,
        work: impl Iterator<Item = Result<Work>>,
    ) -> Result<Vec<BatchRow>> {
        let drafts = batch.in_parallel(work.map(async |work| batch.draft(work?).await));
        let mut drafts: Vec<_> = drafts.try_collect().await?;
        self.rows += drafts.iter().filter(|it| matches!(it.row, BatchRow::Solved(_))).count();
        let room = self.share.of(self.rows).saturating_sub(self.escalated);
        let answers = drafts.iter().map(|draft| {
            let resolver = self.resolvers.get(draft.row.row().family.as_ref()?);
            Some(&draft.open.as_ref()?.1).filter(|_| !resolver.is_some_and(Resolver::has_stopped))
        });
        let chosen = most_doubtful(answers, room);
        self.escalated += chosen.len();
        let chosen = drafts.iter_mut().zip(0..).filter(|(_, place)| chosen.contains(place));
        self.resolve(batch.library, chosen.map(|(draft, _)| draft).collect()).await?;

        let finish = async |draft: Draft| {
            let task =
                draft.open.as_ref().filter(|_| self.keeps_labels).map(|(task, _)| task.clone());
            let row = batch.finish(draft).await?;
            task.map_or(Ok(()), |task| row.row().keep_label(&task, self.toolbox))?;
            Ok(row)
        };
        batch.in_parallel(drafts.into_iter().map(finish)).try_collect().await
    }

    pub fn spend(&self) -> Spend {
        let mut spend = Spend::default();
        self.resolvers.values().for_each(|resolver| spend += resolver.spend());
        spend
    }

    pub fn close(&self) -> Result<()> {
        self.resolvers.values().try_for_each(Resolver::close)
    }

    async fn resolve(&mut self, library: &Library, chosen: Vec<&mut Draft>) -> Result<()> {
        let mut by_family = BTreeMap::<_, Vec<_>>::new();
        for draft in chosen {
            if let (BatchRow::Solved(row), Some((task, answer))) = (&mut draft.row, &mut draft.open)
            {
                row.escalated = true;
                by_family
                    .entry(row.family.clone().unwrap_or_default())
                    .or_default()
                    .push((&*task, answer));
            }
        }
        for (family, mut rows) in by_family {
            let resolver = match self.resolvers.entry(family) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let (family, account) = (new.key(), format!("(escalate {})", new.key()));
                    let resolver = Resolver::new(
                        self.toolbox,
                        self.models,
                        self.lookup,
                        library,
                        family,
                        &account,
                    )?;
                    new.insert(resolver)
                }
            };
            resolver.resolve(library, &mut rows).await?;
        }
        Ok(())
    }
}
