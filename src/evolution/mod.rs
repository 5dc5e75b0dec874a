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
mod families;
mod grow;
mod guard;
mod landing;
mod look;
mod manual;
mod memorising;
mod memory;
mod offer;
mod planner;
mod preview;
mod progress;
mod prompt;
mod remedy;
mod rescoring;
mod reuse;
mod run;
mod schedule;
mod scrub;
mod session;
mod sorter;
mod start;
mod turn;

pub use archive::Archive;
pub use checker::Requirement;
pub use counsel::{Counsel, Spend, Topic, whole_text};
pub use evaluator::{Bench, grade};
pub use examples::{Examples, Exhibit, Reader};
pub use grow::grow;
pub use guard::{families_harmed, lost};
pub use progress::{FamilyReport, Stage};
pub use prompt::{FILES_SHOWN, Piece, Prompt, complaint, example, fenced, question};
pub use rescoring::rescore;
pub use run::{Evolution, Options, Summary};
