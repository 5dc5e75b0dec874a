//! A run: families take their turns, a wave at a time, and land in a fixed order.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use futures::stream::{self, FuturesOrdered, StreamExt};
use tokio::sync::Semaphore;

use super::archive::Archive;
use super::counsel::Spend;
use super::families::{self, Family};
use super::progress::{FamilyReport, Observer, Stage};
use super::schedule::waves;
use super::turn::{Snapshot, Turn};
use crate::error::{Error, Result};
use crate::library::Library;
use crate::model::Models;
use crate::task::Task;
use crate::toolbox::Toolbox;

/// How often a family starts again because the library changed under it.
const RESTARTS: usize = 3;

/// Given a family and the diff of its change, says whether the change may land.
pub type Reviewer<'run> = &'run (dyn Fn(&str, &str) -> Result<bool> + Sync);

#[derive(Default)]
pub struct Options<'run> {
    /// The family of the tasks that name none.
    pub family: Option<String>,
    /// Whether to try families again that are settled but not solved.
    pub retry: bool,
    /// Whether a person writes the tools.
    pub manual: bool,
    pub reviewer: Option<Reviewer<'run>>,
}

pub struct Evolution<'run> {
    pub toolbox: &'run Toolbox,
    pub models: &'run Models,
    pub options: Options<'run>,
    pub observer: Observer<'run>,
}

/// What a run has earned and spent. It stands even when the run stops on an error.
#[derive(Default)]
pub struct Summary {
    pub reports: Vec<FamilyReport>,
    pub spend: Spend,
}

impl Evolution<'_> {
    /// `library` is as it stands, with the capabilities of MCP servers discovered.
    pub async fn run(&self, library: Library, tasks: &[Task], summary: &mut Summary) -> Result<()> {
        // Without an engine, fail before the model has cost anything.
        self.toolbox.sandbox().await?;
        let archive = Archive::new(self.toolbox, tasks);
        let families =
            families::gather(self, &library, &archive, tasks, &mut summary.spend).await?;
        let kinships: Vec<_> = families.iter().map(|family| family.kinship(&library)).collect();

        let mut turns = BTreeMap::new();
        let mut result = Ok(());
        let mut unchanged = Some(library);
        for wave in waves(&kinships) {
            let wave = wave.into_iter().map(|index| &families[index]).collect();
            result = self.run_wave(&archive, unchanged.take(), wave, &mut turns).await;
            if result.is_err() {
                break;
            }
        }
        // Read at the end, because a later family may have changed an earlier one's tools.
        let library = self.toolbox.store.load()?;
        for family in &families {
            summary.spend += family.counsel.spend();
            let turn = turns.remove(&family.name);
            summary.reports.extend(turn.map(|turn| turn.report(self.toolbox, &library, family)));
        }
        result
    }

    async fn run_wave(
        &self,
        archive: &Archive<'_>,
        mut unchanged: Option<Library>,
        mut wave: Vec<&Family<'_>>,
        turns: &mut BTreeMap<String, Turn>,
    ) -> Result<()> {
        let slots = &Semaphore::new(self.toolbox.jobs.get().min(wave.len()));
        let mut restarts = BTreeMap::<&str, usize>::new();
        let mut together = wave.len();
        while !wave.is_empty() {
            let library = match unchanged.take() {
                Some(library) => library,
                None => self.toolbox.library().await?,
            };
            let memories = self.toolbox.history.memories()?;
            let snapshot = &Snapshot { library, router: OnceLock::new(), memories };
            let take_turn = |family| async move {
                let _slot = slots.acquire().await;
                (family, Turn::take(self, archive, snapshot, family).await)
            };
            let running: FuturesOrdered<_> = wave.drain(..together).map(take_turn).collect();
            let mut ended = match self.options.reviewer {
                // No call's deadline may pass while a person reads a diff.
                Some(_) => stream::iter(running.collect::<Vec<_>>().await).left_stream(),
                None => running.right_stream(),
            };
            let mut fault = None;
            while let Some((family, turn)) = ended.next().await {
                // What the others have earned still lands.
                let turn = match turn {
                    Ok(turn) => turn,
                    Err(error) => {
                        fault.get_or_insert(error);
                        continue;
                    }
                };
                if let Some(turn) = self.land(family, turn, snapshot)? {
                    turns.insert(family.name.clone(), turn);
                    continue;
                }
                let count = restarts.entry(&family.name).or_default();
                *count += 1;
                if *count > RESTARTS {
                    return Err(Error::environment(format!(
                        "family `{}`: its tools keep changing",
                        family.name
                    ))
                    .hint("let other commands in this workspace end, then run again"));
                }
                (self.observer)(&family.name, Stage::Restarting);
                wave.push(family);
            }
            fault.map_or(Ok(()), Err)?;
            // Families that collided are related after all, so they go one at a time.
            together = 1;
        }
        Ok(())
    }

    /// Gives the turn back, unless the library has changed under it.
    fn land(
        &self,
        family: &Family<'_>,
        mut turn: Turn,
        snapshot: &Snapshot,
    ) -> Result<Option<Turn>> {
        let name = &family.name;
        if let (Some(reviewer), Some(landing)) = (self.options.reviewer, &turn.landing)
            && let diff = snapshot.library.diff(&landing.proposed)
            && !diff.is_empty()
            && !reviewer(name, &diff)?
        {
            let declined = Error::work(format!("family `{name}`: the change was declined"));
            turn.error = Some(declined.hint("run again for another draft, or use --manual"));
            turn.landing = None;
        }
        let mut library = &snapshot.library;
        if let Some(landing) = &turn.landing {
            if !landing.land(self.toolbox)? {
                return Ok(None);
            }
            library = &landing.proposed;
        }
        // A family that waits for a person goes on from the same replies.
        if turn.waiting.is_empty() {
            family.counsel.close()?;
        }
        (self.observer)(name, Stage::Ended(turn.verdict(library, name).status));
        Ok(Some(turn))
    }
}
