//! On whose behalf a call is made, and what it may read. A scope never holds gold.

use std::time::Duration;

use crate::error::Result;
use crate::history::Caller;
use crate::library::Tool;
use crate::sandbox::{Files, Job};
use crate::task::Task;

#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub family: Option<String>,
    pub task_id: Option<String>,
    pub files: Files,
    pub timeout: Option<Duration>,
    pub allowed_hosts: Option<Vec<String>>,
}

impl Scope {
    /// Takes the task's files and leaves its gold behind.
    pub fn of(family: &str, task: &Task) -> Result<Self> {
        let files = task.files.iter();
        let files = files.map(|file| Ok((file.name.clone(), file.read()?)));
        Ok(Self {
            family: Some(family.to_owned()),
            task_id: Some(task.id.clone()),
            files: files.collect::<Result<_>>()?,
            timeout: None,
            allowed_hosts: task.allowed_hosts.clone(),
        })
    }

    pub(super) fn confine(&self, job: Job) -> Job {
        Job {
            files: self.files.clone(),
            timeout: self.timeout,
            allowed_hosts: self.allowed_hosts.clone(),
            ..job
        }
    }

    pub(super) fn caller(&self, tool: &Tool) -> Caller {
        Caller {
            version: tool.record.version,
            hash: tool.record.hash.clone(),
            ..self.caller_named(tool.name.clone())
        }
    }

    pub(super) fn caller_named(&self, tool: String) -> Caller {
        let (family, task_id) = (self.family.clone(), self.task_id.clone());
        Caller { tool, family, task_id, ..Caller::default() }
    }
}
