//! Reads the unlabelled inputs once, and keeps a sample for each family.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::error::Result;
use crate::evolution::context::Options;
use crate::examples::{Examples, Pool, Sampler};
use crate::library::{CLOSE_FIT, Library};
use crate::progress;
use crate::task::{Entry, Profile, Task};
use crate::text::counted;

const ROWS_BETWEEN_NOTES: usize = 100_000;

/// Sorts rows into the families of a run.
struct Sorting<'run> {
    /// The family of the rows that name none.
    default: Option<&'run str>,
    families: Vec<(&'run str, Profile)>,
    /// The input keys of this run's examples, and the keys of every family's final ones.
    excluded: HashSet<String>,
    /// The files that hold gold.
    task_files: HashSet<PathBuf>,
}

/// A pool for each of `families`. None holds the input of an example.
pub fn sample(
    options: &Options<'_>,
    library: &Library,
    families: &[(&str, &Examples)],
) -> Result<Vec<Pool>> {
    if options.unlabelled.is_empty() {
        return Ok(Vec::new());
    }
    let sorting = Sorting::new(options, library, families);
    let mut samplers: Vec<_> = families.iter().map(|_| Sampler::default()).collect();
    let (mut rows, mut left_out, mut first_cause) = (0, 0, None);
    for source in options.unlabelled {
        source.scan(&mut |entry| {
            rows += 1;
            if rows % ROWS_BETWEEN_NOTES == 0 {
                progress::note(format_args!("{rows} unlabelled rows so far"));
            }
            let placed = match entry {
                Entry::Task(task) if sorting.is_example(&task) => return Ok(()),
                Entry::Task(task) => sorting.place(&task).map(|place| samplers[place].offer(*task)),
                Entry::Faulty(faulty) => Err(faulty.error().with_hint()),
            };
            if let Err(cause) = placed {
                left_out += 1;
                first_cause.get_or_insert(cause);
            }
            Ok(())
        })?;
    }
    if let Some(cause) = first_cause {
        let count = counted(left_out, "unlabelled row");
        tracing::warn!("leaving out {count}. The first is at {cause}");
    }
    Ok(samplers.into_iter().map(Sampler::finish).collect())
}

impl<'run> Sorting<'run> {
    fn new(
        options: &'run Options<'_>,
        library: &Library,
        families: &[(&'run str, &Examples)],
    ) -> Self {
        let examples = || families.iter().flat_map(|(_, examples)| examples.all());
        let finals = library.families().flat_map(|(_, record)| record.examples.unseen.clone());
        let task_files: HashSet<_> = examples().map(|task| &task.place.file).collect();
        Self {
            default: options.family.as_deref(),
            families: families.iter().map(|(name, it)| (*name, Profile::of(it.seen()))).collect(),
            excluded: examples().map(Task::input_key).chain(finals).collect(),
            task_files: task_files.iter().filter_map(|path| path.canonicalize().ok()).collect(),
        }
    }

    fn is_example(&self, task: &Task) -> bool {
        self.excluded.contains(task.key()) || self.excluded.contains(&task.input_key())
    }

    /// The position of the task's family, or why it has none.
    fn place(&self, task: &Task) -> Result<usize, String> {
        let place = &task.place;
        if task.files.iter().any(|file| self.task_files.contains(&file.path)) {
            return Err(format!(
                "{place}: one of its files holds gold, which must never reach a tool"
            ));
        }
        let named = |name: &str| self.families.iter().position(|(family, _)| *family == name);
        let nearest = || {
            let own = Profile::of([task]);
            let fits = self.families.iter().map(|(_, profile)| profile.fit(&own)).zip(0..);
            fits.filter(|((percent, _), _)| *percent >= CLOSE_FIT)
                .max()
                .map(|(_, position)| position)
        };
        let found = match task.family.as_deref().or(self.default) {
            Some(name) => named(name),
            None if self.families.len() == 1 => Some(0),
            None => named(&task.source()).or_else(nearest),
        };
        found.ok_or_else(|| {
            format!("{place}: it fits no family of this run; give it a `family` field")
        })
    }
}
