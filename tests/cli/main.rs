//! Tests of the `evolve` binary, against the real sandbox. They share one crate to link only once.

#![expect(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod apply;
mod ask;
mod audit;
mod batches;
mod capabilities;
mod compare;
mod compatibility;
mod docker_only;
mod docs;
mod doctor;
mod doubt;
mod example;
mod export;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod faults;
mod layers;
mod learning;
mod mcp;
mod network;
mod operations;
mod overwriting;
mod permissions;
#[cfg(target_os = "linux")]
mod process_only;
mod providers;
mod report;
mod routing;
mod run;
mod subfolders;
mod support;
mod task_files;
mod tools;
mod upkeep;
