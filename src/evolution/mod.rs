//! The evolution loop, and the run that takes each family through it.
//!
//! Start with `cycle.rs`, which is the loop itself; each of its parts has a file beside it.
//! `examples.rs` alone decides which gold a model may read.

mod answers;
mod archive;
mod builder;
mod checker;
mod counsel;
mod cycle;
mod diagnoser;
mod evaluator;
mod examples;
mod excerpt;
mod grow;
mod guard;
mod landing;
mod look;
mod memorising;
mod offer;
mod planner;
mod preview;
mod progress;
mod prompt;
mod run;
mod schedule;
mod scrub;
mod session;
mod sorter;
mod start;

pub use checker::Requirement;
pub use counsel::{Counsel, Spend};
pub use evaluator::grade;
pub use grow::grow;
pub use guard::check_change;
pub use progress::{FamilyReport, Stage};
pub use run::{Evolution, Options};
