//! An agent that grows its own tools, proves them on examples it never saw, and runs them in a
//! sandbox.
//!
//! The product is the `evolve` command. `docs/architecture.md` describes the layers: each module
//! imports only from the groups below its own.

mod cli;

mod export;
mod mcp;
mod report;

// Layer: the loop
mod agent;
mod batch;
mod evolution;
mod refactor;

mod flow;

// Layer: library and history
mod capability;
mod history;
mod library;
mod routing;
mod toolbox;

mod sandbox;

mod model;

// Layer: tasks
mod scratch;
mod task;

mod workspace;

mod digest;
mod error;
mod files;
mod terms;
mod text;

pub use cli::main;
