//! A labelled input as the library keeps it, apart from the file that it came from.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::attachment::Attachments;
use super::{Gold, LabelOrigin, Method, Place, Task, question_key};
use crate::error::Result;
use crate::workspace::{SETTINGS_FILE, Workspace};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Label {
    pub task_id: String,
    instruction: String,
    input: Value,
    /// From the workspace, unless they are outside it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    files: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    allowed_hosts: Option<Vec<String>>,
    answer: Value,
    method: Method,
    by: LabelOrigin,
}

impl Label {
    /// None if the task has no answer.
    pub fn of(task: &Task, workspace: &Workspace) -> Option<Self> {
        let gold = task.gold.as_ref()?;
        let root = Path::new(".").join(workspace.root()).canonicalize().unwrap_or_default();
        let paths =
            task.files.iter().map(|file| file.path.strip_prefix(&root).unwrap_or(&file.path));
        Some(Self {
            task_id: task.id.clone(),
            instruction: task.instruction.clone(),
            input: task.input.clone(),
            files: paths.map(|path| path.to_string_lossy().into_owned()).collect(),
            allowed_hosts: task.allowed_hosts.clone(),
            answer: gold.any_of.first()?.clone(),
            method: gold.method,
            by: gold.by,
        })
    }

    /// Its files are held to the same rules as any task's, and none may be one of `task_files`.
    pub fn to_task(&self, workspace: &Workspace, task_files: &[&Path]) -> Result<Task> {
        let file = workspace.root().join(SETTINGS_FILE);
        let mut files = Vec::new();
        if !self.files.is_empty() {
            let task_files = task_files.iter().filter_map(|path| path.canonicalize().ok());
            files =
                Attachments::new(workspace, task_files.collect()).resolve(&file, &self.files)?;
        }
        Ok(Task {
            id: self.task_id.clone(),
            family: None,
            key: question_key(&self.instruction, &self.input, &files),
            instruction: self.instruction.clone(),
            input: self.input.clone(),
            files,
            allowed_hosts: self.allowed_hosts.clone(),
            gold: Some(Gold { by: self.by, ..Gold::new(vec![self.answer.clone()], self.method) }),
            place: Place { file: file.into(), line: 1 },
        })
    }
}
