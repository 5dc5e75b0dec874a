//! Gathers a run's tasks into families, each with its examples split.

use std::collections::BTreeSet;

use super::archive::Archive;
use super::counsel::{Counsel, Spend};
use super::examples::Examples;
use super::progress::Stage;
use super::run::Evolution;
use super::schedule::Kinship;
use super::sorter;
use crate::error::{Fault, Result};
use crate::library::Library;
use crate::task::{Profile, Split, Task};

pub struct Family<'run> {
    pub name: String,
    pub examples: Examples,
    pub counsel: Counsel<'run>,
}

impl Family<'_> {
    pub fn kinship(&self, library: &Library) -> Kinship {
        let tools = library.tools_of(&self.name).into_iter();
        Kinship {
            name: Profile::of_name(&self.name),
            tasks: Profile::of(self.examples.seen()),
            tools: tools.map(|tool| tool.name.clone()).collect(),
        }
    }
}

/// The families, in the order of the files. What sorting them costs is added to `spend`.
pub async fn gather<'run>(
    run: &Evolution<'run>,
    library: &Library,
    archive: &Archive<'_>,
    tasks: &[Task],
    spend: &mut Spend,
) -> Result<Vec<Family<'run>>> {
    let history = &run.toolbox.history;
    let mut exposed = history.exposed()?;
    exposed.extend(library.families().flat_map(|(_, record)| record.examples.seen().cloned()));
    let seed = run.toolbox.workspace.settings.run.seed;
    let mut families = Vec::new();
    for (name, mut members) in group(run, library, tasks, spend).await? {
        library.flow(&name)?;
        let mut earlier = &Split::default();
        if let Some(record) = library.family(&name) {
            // A family keeps the examples of its other task files for as long as they exist.
            let given: BTreeSet<_> = members.iter().map(|task| task.key()).collect();
            let others = record.examples.keys().filter(|key| !given.contains(key.as_str()));
            members.extend(archive.find(&name, record, others));
            earlier = &record.examples;
        }
        let members = members.into_iter().cloned().collect();
        let examples = Examples::new(members, |keys| Split::new(keys, seed, earlier, &exposed));
        // A later family may borrow this one's flow, so what chose it is not unseen there.
        exposed.extend(examples.split().seen().cloned());
        let counsel = Counsel::new(run.models, history, &name);
        families.push(Family { name, examples, counsel });
    }
    Ok(families)
}

async fn group<'task>(
    run: &Evolution<'_>,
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
        let counsel = Counsel::new(run.models, history, &label);
        let asking = || (run.observer)(&label, Stage::Sorting);
        let sorted = sorter::sort(run.toolbox, &counsel, library, &unnamed, asking).await;
        *spend += counsel.spend();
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
