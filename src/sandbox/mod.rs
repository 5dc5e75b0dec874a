//! The only place where generated code runs. All that comes back from it is untrusted.

mod allowlist;
mod docker;
mod egress;
mod engine;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/sandbox.rs"]
pub mod fuzz;
mod host_request;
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
mod site_fault;
mod stderr;
#[cfg(test)]
mod tests;

pub use allowlist::Allowlist;
pub use engine::Engine;
pub use host_request::{CAPABILITY_ADDRESS, HostRequest, HostRequests};
pub use image::{Browser, Image};
pub use inspection::{Inspection, TableEntry};
pub use job::{Action, EventSink, Files, Job, Traffic, task_file_path};
pub use outcome::{Decision, Event, Kind, Outcome, Status};
pub use pool::Sandbox;
pub use probes::Guarantee;
pub use process::Environment;
pub use site_fault::{Retry, SiteFault};
pub use stderr::Stderr;
