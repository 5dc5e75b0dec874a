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
    paths: Vec<PathBuf>,
    layout: &'run Layout,
}

impl ExampleOptions {
    pub fn read(&self, context: &Context) -> Result<Examples<'_>> {
        let folder = [context.workspace.tasks_folder()];
        if self.tasks.is_empty() && !folder[0].exists() {
            return Err(Error::input("there is no tasks/ folder here")
                .hint("name a task file, as in `evolve run tasks.jsonl`"));
        }
        let paths = if self.tasks.is_empty() { &folder[..] } else { &self.tasks };
        let source = Source::new(&context.workspace, paths, &self.layout, print::warning)?;
        let tasks = source.tasks()?;
        if let Some(task) = tasks.iter().find(|task| task.gold.is_none()) {
            return Err(Error::input(format!("task `{}` has no gold answer", task.id))
                .at(&task.place)
                .hint("add `gold_output`; to solve tasks that have none, use `evolve apply`"));
        }
        let family = self.family.as_deref().map(task::family_name).transpose()?;
        let paths = source.real_paths().collect();
        Ok(Examples { tasks, family, paths, layout: &self.layout })
    }
}

impl Examples<'_> {
    /// Notes where they are, so that a later change to a tool can be checked against them.
    pub fn remember(&self, history: &History) -> Result<()> {
        self.paths.iter().try_for_each(|path| history.record_task_file(path, self.layout))
    }
}
