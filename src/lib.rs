//! An agent that grows its own tools, proves them on examples it never saw, and runs them in a
//! sandbox.
//!
//! The product is the `evolve` command. `docs/architecture.md` describes the layers: each module
//! imports only from the groups below its own.

mod cli;

mod compare;

mod batch;
mod export;
mod mcp;
mod refactor;
mod report;

mod agent;
mod evolution;

mod toolbox;

mod capability;
mod routing;

mod history;

mod library;

mod flow;

mod model;
mod sandbox;
mod task;

mod scratch;
mod workspace;

mod digest;
mod error;
mod files;
mod terms;
mod text;

pub use cli::main;
