//! An agent that grows its own tools, proves them on examples it never saw, and runs them in a
//! sandbox.
//!
//! The product is the `evolve` command. `docs/architecture.md` has the modules in their layers.

mod ask;
mod batch;
mod capability;
mod cli;
mod compare;
mod digest;
mod error;
mod escalation;
mod evaluation;
mod evolution;
mod examples;
mod export;
mod files;
mod flow;
#[cfg(any(test, fuzzing))]
#[path = "../fuzz/targets/mod.rs"]
mod fuzz;
mod history;
mod http;
mod library;
mod mcp;
mod model;
mod model_calls;
mod overwrite;
mod progress;
mod prompt;
#[cfg(test)]
mod properties;
mod refactor;
mod report;
mod routing;
mod sandbox;
mod scratch;
mod solve;
mod sync;
mod task;
mod terms;
mod text;
mod toolbox;
mod workspace;

// A fuzzing build has no use for the command, and compiles less without it.
#[cfg(not(fuzzing))]
pub use cli::main;
#[cfg(fuzzing)]
pub use fuzz::run as fuzz;
