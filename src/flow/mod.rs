//! Flows, which say how tools are wired together to solve a family, and the Executor that runs
//! them.
//!
//! Models write flows and the host evaluates them, so a flow is data: it can pick and arrange
//! values, within fixed limits, and all other work belongs to tools in the sandbox.

mod definition;
mod executor;
mod expression;
mod filters;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/flow.rs"]
pub mod fuzz;
mod scope;
mod syntax;
mod template;
#[cfg(test)]
mod tests;
mod values;

pub use definition::{Flow, Step};
pub use executor::{Execution, Question, StepCall, execute};

/// Names for a message, cut short if they are many.
fn listed<'name>(names: impl IntoIterator<Item = &'name str>) -> String {
    let names: Vec<_> = names.into_iter().take(100).collect();
    crate::text::one_line(&names.join(", "), 400)
}
