//! The only place where generated code runs. All that comes back from it is untrusted.

mod job;
mod outcome;

pub use job::{Action, Files, Job, task_file_path};
pub use outcome::{Decision, Event, Kind, Outcome, Status};
