//! The arguments that name the tasks of a batch, which `apply` and `merge` share.

use std::path::PathBuf;

use super::{Context, print};
use crate::error::Result;
use crate::task::{Layout, Source};

#[derive(clap::Args)]
pub struct TaskOptions {
    /// Task files, folders of them, or `-` for stdin
    #[arg(required_unless_present = "files")]
    tasks: Vec<PathBuf>,
    /// Make a task of each file that matches, such as 'invoices/*.pdf'
    #[arg(long, num_args = 1.., value_name = "PATTERN", conflicts_with = "tasks")]
    pub files: Vec<String>,
    #[command(flatten)]
    layout: Layout,
}

impl TaskOptions {
    pub fn source<'run>(&'run self, context: &'run Context) -> Result<Source<'run>> {
        if self.files.is_empty() {
            Source::new(&context.workspace, &self.tasks, &self.layout, print::warning)
        } else {
            Source::of_files(&context.workspace, &self.files)
        }
    }
}
