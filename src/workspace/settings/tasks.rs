//! The `[tasks]` table: what a task file may name.

use std::path::PathBuf;

use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TaskSettings {
    /// Where a task's `files` may be, besides the workspace and the task file's own folder.
    pub allow_folders: Vec<PathBuf>,
}
