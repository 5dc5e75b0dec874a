//! The arguments that name tasks with gold, which `run` and `compare` share.

use std::path::PathBuf;

use super::{Context, print};
use crate::error::{Error, Result};
use crate::history::History;
use crate::task::{self, Layout, Source, Task};

#[derive(clap::Args)]
pub struct ExampleOptions {
    /// Task files with gold answers, folders of them, or `-` for stdin [default: tasks/]
    tasks: Vec<PathBuf>,
    /// The family of the tasks that name none
    #[arg(long, value_name = "NAME")]
    family: Option<String>,
    #[command(flatten)]
    layout: Layout,
}

pub struct Examples<'run> {
    pub tasks: Vec<Task>,
    /// That of the tasks that name none.
    pub family: Option<String>,
    /// The files that also have rows without an answer.
    pub with_blanks: Vec<PathBuf>,
    paths: Vec<PathBuf>,
    pub layout: &'run Layout,
}

impl ExampleOptions {
    /// With `allows_blanks`, rows without an answer are passed over, in files that can be read again.
    pub fn read(&self, context: &Context, allows_blanks: bool) -> Result<Examples<'_>> {
        let folder = [context.workspace.tasks_folder()];
        if self.tasks.is_empty() && !folder[0].exists() {
            return Err(Error::input("there is no tasks/ folder here")
                .hint("name a task file, as in `evolve run tasks.jsonl`"));
        }
        let paths = if self.tasks.is_empty() { &folder[..] } else { &self.tasks };
        let source = Source::new(&context.workspace, paths, &self.layout, print::warning)?;
        // Of each file, the first task that has no answer.
        let (mut tasks, mut blanks) = (Vec::new(), Vec::<Task>::new());
        source.scan(&mut |entry| {
            let task = entry.into_task()?;
            if task.gold.is_some() {
                tasks.push(task);
            } else if blanks.last().is_none_or(|last| last.place.file != task.place.file) {
                blanks.push(task);
            }
            Ok(())
        })?;
        if let Some(task) = blanks.iter().find(|it| !allows_blanks || !it.place.file.is_file()) {
            let hint = "add `gold_output`; to solve tasks that have none, use `evolve apply`, and \
                        to learn from them, `run --unlabelled FILE`";
            let message = format!("task `{}` has no gold answer", task.id);
            return Err(Error::input(message).at(&task.place).hint(hint));
        }
        if tasks.is_empty() {
            return Err(Error::input("no task has a gold answer")
                .hint("give about twenty their `gold_output`"));
        }
        let family = self.family.as_deref().map(task::family_name).transpose()?;
        let paths = source.real_paths().collect();
        let with_blanks = blanks.iter().map(|task| task.place.file.to_path_buf()).collect();
        Ok(Examples { tasks, family, with_blanks, paths, layout: &self.layout })
    }
}

impl Examples<'_> {
    /// Notes where they are, so that a later change to a tool can be checked against them.
    pub fn remember(&self, history: &History) -> Result<()> {
        self.paths.iter().try_for_each(|path| history.record_task_file(path, self.layout))
    }
}
