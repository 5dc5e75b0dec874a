//! A run: tasks are sorted into families, and each goes through the loop and lands in turn.

use std::collections::{BTreeMap, BTreeSet};

use futures::StreamExt;
use futures::stream::FuturesOrdered;
use tokio::sync::Semaphore;

use super::archive::Archive;
use super::counsel::{Counsel, Spend};
use super::cycle::Search;
use super::examples::Examples;
use super::landing::Landing;
use super::look::Pages;
use super::progress::{FamilyReport, Observer, Stage};
use super::schedule::{Kinship, waves};
use super::session::{Halt, Session};
use super::{sorter, start};
use crate::capability::asks_model;
use crate::error::{Error, Fault, Result};
use crate::library::Library;
use crate::model::Models;
use crate::task::{Profile, Split, Task};
use crate::toolbox::Toolbox;

/// How often a family starts again because the library changed under it.
const RESTARTS: usize = 3;

#[derive(Default)]
pub struct Options {
    /// The family of the tasks that name none.
    pub family: Option<String>,
    /// Whether to try families again that are settled but not solved.
    pub retry: bool,
}

pub struct Evolution<'run> {
    toolbox: &'run Toolbox,
    models: &'run Models,
    options: Options,
    observer: Observer<'run>,
    /// The families that have ended. They remain when the run stops on an error.
    pub reports: Vec<FamilyReport>,
    pub spend: Spend,
}

struct Family<'run> {
    name: String,
    examples: Examples,
    counsel: Counsel<'run>,
}

/// How a family's turn ended.
#[derive(Default)]
struct Turn {
    landing: Option<Landing>,
    error: Option<Error>,
}

impl<'run> Evolution<'run> {
    pub fn new(
        toolbox: &'run Toolbox,
        models: &'run Models,
        options: Options,
        observer: Observer<'run>,
    ) -> Self {
        let (reports, spend) = (Vec::new(), Spend::default());
        Self {
            toolbox,
            models,
            options,
            observer,
            reports,
            spend,
        }
    }

    pub async fn run(&mut self, tasks: &[Task]) -> Result<()> {
        // Without an engine, fail before the model has cost anything.
        self.toolbox.sandbox().await?;
        let library = self.toolbox.library().await?;
        let archive = Archive::new(self.toolbox, tasks);
        let families = self.families(&library, &archive, tasks).await?;
        let kinship = |family: &Family<'_>| Kinship {
            name: Profile::of_name(&family.name),
            tasks: Profile::of(family.examples.seen()),
            tools: library
                .tools_of(&family.name)
                .iter()
                .map(|tool| tool.name.clone())
                .collect(),
        };

        let mut turns = BTreeMap::new();
        let mut result = Ok(());
        for wave in waves(&families.iter().map(kinship).collect::<Vec<_>>()) {
            let wave: Vec<_> = wave.into_iter().map(|index| &families[index]).collect();
            result = self.run_wave(&archive, wave, &mut turns).await;
            if result.is_err() {
                break;
            }
        }
        // Read at the end, because a later family may have changed an earlier one's tools.
        let library = self.toolbox.store.load()?;
        for family in &families {
            self.spend += family.counsel.spend();
            let turn = turns.remove(&family.name);
            self.reports
                .extend(turn.map(|turn| report(self.toolbox, &library, family, turn)));
        }
        self.spend += self.toolbox.capabilities.asked(None).into();
        result
    }

    async fn families(
        &mut self,
        library: &Library,
        archive: &Archive<'_>,
        tasks: &[Task],
    ) -> Result<Vec<Family<'run>>> {
        let history = &self.toolbox.history;
        let mut exposed = history.exposed()?;
        exposed.extend(
            library
                .families()
                .flat_map(|(_, record)| record.examples.shown.clone()),
        );
        let seed = self.toolbox.workspace.settings.run.seed;
        let mut families = Vec::new();
        for (name, mut members) in self.group(library, tasks).await? {
            library.flow(&name)?;
            let mut earlier = &Split::default();
            if let Some(record) = library.family(&name) {
                // A family keeps the examples of its other task files for as long as they exist.
                let given: BTreeSet<_> = members.iter().map(|task| task.key()).collect();
                let others = record
                    .examples
                    .keys()
                    .filter(|key| !given.contains(key.as_str()));
                members.extend(archive.find(&name, record, others));
                earlier = &record.examples;
            }
            let members = members.into_iter().cloned().collect();
            let examples = Examples::new(members, |keys| Split::new(keys, seed, earlier, &exposed));
            let counsel = Counsel::new(self.models, history, &name);
            families.push(Family {
                name,
                examples,
                counsel,
            });
        }
        Ok(families)
    }

    /// The tasks by family, in the order of the files.
    async fn group<'task>(
        &mut self,
        library: &Library,
        tasks: &'task [Task],
    ) -> Result<Vec<(String, Vec<&'task Task>)>> {
        let history = &self.toolbox.history;
        let mut families: Vec<(String, Vec<&Task>)> = Vec::new();
        let mut add = |name: &str, task| match families.iter_mut().find(|(other, _)| other == name)
        {
            Some((_, members)) => members.push(task),
            None => families.push((name.to_owned(), vec![task])),
        };
        for file in tasks.chunk_by(|left, right| left.place.file == right.place.file) {
            if let Ok(path) = file[0].place.file.canonicalize() {
                history.record_task_file(&path)?;
            }
            let mut unnamed = Vec::new();
            for task in file {
                match task.family.as_ref().or(self.options.family.as_ref()) {
                    Some(name) => add(name, task),
                    None => unnamed.push(task),
                }
            }
            let label = file[0].source();
            let counsel = Counsel::new(self.models, history, &label);
            let asking = || (self.observer)(&label, Stage::Sorting);
            let sorted = sorter::sort(self.toolbox, &counsel, library, &unnamed, asking).await;
            self.spend += counsel.spend();
            if !matches!(&sorted, Err(error) if error.fault == Fault::Environment) {
                counsel.close()?;
            }
            for (name, members) in sorted? {
                for task in members {
                    add(&name, task);
                }
            }
        }
        Ok(families)
    }

    async fn run_wave(
        &self,
        archive: &Archive<'_>,
        mut wave: Vec<&Family<'_>>,
        turns: &mut BTreeMap<String, Turn>,
    ) -> Result<()> {
        let slots = &Semaphore::new(self.toolbox.jobs.get());
        let mut restarts = BTreeMap::<&str, usize>::new();
        let mut size = wave.len();
        while !wave.is_empty() {
            let base = &self.toolbox.library().await?;
            let take_turn = |family| async move {
                let _slot = slots.acquire().await;
                (family, self.take_turn(archive, base, family).await)
            };
            let mut running: FuturesOrdered<_> = wave.drain(..size).map(take_turn).collect();
            while let Some((family, turn)) = running.next().await {
                let turn = turn?;
                if turn
                    .landing
                    .as_ref()
                    .map_or(Ok(true), |landing| landing.land(self.toolbox))?
                {
                    family.counsel.close()?;
                    let status = turn.landing.as_ref().map(Landing::status);
                    let stored = || {
                        base.family(&family.name)
                            .map(|record| record.verdict.status)
                    };
                    (self.observer)(
                        &family.name,
                        Stage::Ended(status.or_else(stored).unwrap_or_default()),
                    );
                    turns.insert(family.name.clone(), turn);
                    continue;
                }
                let count = restarts.entry(&family.name).or_default();
                *count += 1;
                if *count > RESTARTS {
                    let message = format!("family `{}`: its tools keep changing", family.name);
                    return Err(Error::environment(message)
                        .hint("let other commands in this workspace end, then run again"));
                }
                (self.observer)(&family.name, Stage::Restarting);
                wave.push(family);
            }
            // Families that collided are related after all, so they go one at a time.
            size = 1;
        }
        Ok(())
    }

    async fn take_turn(
        &self,
        archive: &Archive<'_>,
        base: &Library,
        family: &Family<'_>,
    ) -> Result<Turn> {
        // A family that failed for want of a host or a capability is tried again once it has one.
        let policy = self.toolbox.workspace.settings.network.digest();
        let mut tasks_digest =
            family.examples.digest() + &policy + &self.toolbox.capabilities.digest();
        let record = base.family(&family.name);
        let reopen = record.is_some_and(|record| {
            record.tasks_digest != tasks_digest
                || self.options.retry && !record.verdict.status.is_solved()
        });
        if !reopen && base.verdict(&family.name).is_some() {
            return Ok(Turn::default());
        }

        let mut session = Session {
            family: &family.name,
            examples: family.examples.clone(),
            pages: Pages::default(),
            base,
            models: self.models,
            toolbox: self.toolbox,
            archive,
            counsel: &family.counsel,
            observer: self.observer,
        };
        let mut search = Search::default();
        let ending = match start::existing_flow(&mut session, reopen).await {
            Ok(start) => search.run(&mut session, start).await,
            Err(halt) => Err(halt),
        };
        let (reason, error) = match ending {
            Ok(()) => (None, None),
            Err(Halt::GaveUp(reason)) => (Some(reason), None),
            Err(Halt::Nonsense(error)) => (None, Some(error)),
            Err(Halt::Fault(error)) => return Err(error),
        };
        if error.is_some() {
            if search.best.is_none() {
                return Ok(Turn {
                    landing: None,
                    error,
                });
            }
            tasks_digest.clear();
        }
        let best = search.best.take();
        let landing =
            Landing::prepare(&session, best, search.disputes(), reason, tasks_digest).await?;
        Ok(Turn {
            landing: Some(landing),
            error,
        })
    }
}

fn report(toolbox: &Toolbox, library: &Library, family: &Family<'_>, turn: Turn) -> FamilyReport {
    let tools: Vec<_> = library
        .tools_of(&family.name)
        .iter()
        .map(|tool| tool.name.clone())
        .collect();
    let is_built = |name: &String| {
        turn.landing
            .as_ref()
            .is_some_and(|landing| landing.built.contains(name))
    };
    let (built, reused) = tools.iter().cloned().partition(is_built);
    let mut verdict = library.verdict(&family.name).cloned().unwrap_or_default();
    if let Some(error) = &turn.error {
        verdict.reason = Some(error.message.clone());
    }
    let ask_model = toolbox.capabilities.asked(Some(&family.name));
    let mut spend = family.counsel.spend();
    spend += ask_model.into();
    FamilyReport {
        family: family.name.clone(),
        verdict,
        tools,
        built,
        reused,
        spend,
        model_free: !asks_model(library, &family.name),
        ask_model,
        settled: turn.landing.is_none() && turn.error.is_none(),
        error: turn.error,
    }
}
