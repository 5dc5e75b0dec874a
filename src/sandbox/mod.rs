//! The only place where generated code runs. All that comes back from it is untrusted.

mod allowlist;
mod appeal;
mod docker;
mod egress;
mod engine;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/sandbox.rs"]
pub mod fuzz;
mod image;
mod inspection;
mod job;
mod launcher;
mod limits;
mod outcome;
mod pool;
mod probes;
mod process;
mod protocol;
mod stderr;
#[cfg(test)]
mod tests;

pub use allowlist::Allowlist;
pub use appeal::{Appeal, Appeals, CAPABILITY_ADDRESS};
pub use engine::Engine;
pub use image::{Image, Progress};
pub use inspection::{Entry, Inspection};
pub use job::{Action, Files, Job, Traffic, task_file_path};
pub use outcome::{Decision, Event, Kind, Outcome, Status};
pub use pool::Sandbox;
pub use probes::Guarantee;
pub use process::Environment;
pub use stderr::Stderr;
