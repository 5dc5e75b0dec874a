//! Gathers a run's tasks into families, each with its examples split.

mod pending;
mod schedule;
mod sorter;
mod unlabelled;

use std::collections::BTreeSet;

use super::context::RunContext;
use super::progress::Stage;
use crate::error::Result;
use crate::examples::{ExampleLookup, Examples, Labels, Pool, Splitter};
use crate::library::{Library, PoolResult, Split};
use crate::model_calls::{ModelCalls, Spend};
use crate::task::{Profile, Task};
use pending::Pending;
use schedule::Resemblance;

pub struct Family<'run> {
    pub name: String,
    pub examples: Examples,
    pub pool: Pool,
    /// The labels that batches have handed on. They are among those of `examples` now.
    pub pending: Pending,
    pub calls: ModelCalls<'run>,
}

impl Family<'_> {
    /// How the solution in `library` did on this very pool, if that is known.
    pub fn pool_result<'library>(
        &self,
        library: &'library Library,
    ) -> Option<&'library PoolResult> {
        library.verdict(&self.name)?;
        let result = library.family(&self.name)?.unlabelled.as_ref()?;
        (result.digest == self.pool.digest()).then_some(result)
    }

    fn resemblance(&self, library: &Library) -> Resemblance {
        let tools = library.tools_of(&self.name).into_iter();
        Resemblance {
            name: Profile::of_name(&self.name),
            tasks: Profile::of(self.examples.seen()),
            tools: tools.map(|tool| tool.name.clone()).collect(),
        }
    }
}

/// The families, in the order of the files. What sorting them costs is added to `spend`.
pub async fn gather<'run>(
    run: &RunContext<'run>,
    library: &Library,
    lookup: &ExampleLookup<'_>,
    tasks: &[Task],
    spend: &mut Spend,
) -> Result<Vec<Family<'run>>> {
    let history = &run.toolbox.history;
    let mut splitter = Splitter::new(run.toolbox, library)?;
    let mut families = Vec::new();
    for (name, mut members) in group(run, library, tasks, spend).await? {
        library.flow(&name)?;
        let mut earlier = &Split::default();
        if let Some(record) = library.family(&name) {
            // A family keeps the examples of its other task files for as long as they exist.
            let given: BTreeSet<_> = members.iter().map(|task| task.key()).collect();
            let others = record.examples.keys().filter(|key| !given.contains(key.as_str()));
            members.extend(lookup.find(&name, record, others));
            earlier = &record.examples;
        }
        let effort = run.models.effort(&name, run.options.effort);
        let labels = Labels::stored(&run.toolbox.workspace, library, &name, &members)?;
        let members = members.into_iter().cloned().collect();
        let mut examples = Examples::new(members, labels, &mut splitter, earlier, effort);
        let pending = Pending::add_to(&mut examples, run.toolbox, library, &name)?;
        let calls = ModelCalls::new(run.models, history, &name).with_effort(effort);
        families.push(Family { name, examples, pool: Pool::default(), pending, calls });
    }
    let examples: Vec<_> = families.iter().map(|it| (it.name.as_str(), &it.examples)).collect();
    let pools = unlabelled::sample(&run.options, library, &examples)?;
    for (family, pool) in families.iter_mut().zip(pools) {
        family.pool = pool;
    }
    Ok(families)
}

/// Each family comes in a later wave than every earlier family that it resembles.
pub fn in_waves<'list, 'run>(
    families: &'list [Family<'run>],
    library: &Library,
) -> Vec<Vec<&'list Family<'run>>> {
    let resemblances: Vec<_> = families.iter().map(|family| family.resemblance(library)).collect();
    let members = |wave: Vec<usize>| wave.into_iter().map(|index| &families[index]).collect();
    schedule::waves(&resemblances).into_iter().map(members).collect()
}

async fn group<'task>(
    run: &RunContext<'_>,
    library: &Library,
    tasks: &'task [Task],
    spend: &mut Spend,
) -> Result<Vec<(String, Vec<&'task Task>)>> {
    let history = &run.toolbox.history;
    let mut families: Vec<(String, Vec<&Task>)> = Vec::new();
    let mut add = |name: &str, task| match families.iter_mut().find(|(other, _)| other == name) {
        Some((_, members)) => members.push(task),
        None => families.push((name.to_owned(), vec![task])),
    };
    for file in tasks.chunk_by(|left, right| left.place.file == right.place.file) {
        let mut unnamed = Vec::new();
        for task in file {
            match task.family.as_ref().or(run.options.family.as_ref()) {
                Some(name) => add(name, task),
                None => unnamed.push(task),
            }
        }
        let label = file[0].source();
        let calls = ModelCalls::new(run.models, history, &label);
        let asking = || (run.observer)(&label, Stage::Sorting);
        let sorted = sorter::sort(run.toolbox, &calls, library, &unnamed, asking).await;
        *spend += calls.spend();
        if !matches!(&sorted, Err(error) if error.fault.is_temporary()) {
            calls.close()?;
        }
        for (name, members) in sorted? {
            for task in members {
                add(&name, task);
            }
        }
    }
    Ok(families)
}
