//! The exit status.

use std::process::ExitCode;

use crate::error::Fault;

/// How a command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Done,
    Failed,
    BadInput,
    EnvironmentFailed,
}

impl Exit {
    pub fn done_if(success: bool) -> Self {
        if success { Self::Done } else { Self::Failed }
    }
}

impl From<Fault> for Exit {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Work | Fault::Reply => Self::Failed,
            Fault::Input => Self::BadInput,
            Fault::Web | Fault::Environment => Self::EnvironmentFailed,
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(match exit {
            Exit::Done => 0,
            Exit::Failed => 1,
            Exit::BadInput => 2,
            Exit::EnvironmentFailed => 3,
        })
    }
}
