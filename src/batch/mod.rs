//! Solves tasks with stored flows, in parallel and in input order.
//!
//! ```text
//! task files ─▶ queue ─▶ solve ─▶ escalate, if asked ─▶ row ─▶ output ─▶ sheet, at the end
//! ```

mod columns;
mod escalation;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/batch.rs"]
pub mod fuzz;
mod merge;
mod output;
mod partial_file;
mod queue;
mod results;
mod resume;
mod row;
mod sheet;
mod solving;
mod xlsx_faults;

pub use escalation::{Escalation, WINDOW};
pub use merge::Merged;
pub use output::Output;
pub use queue::{Queue, Shard};
pub use resume::EarlierRows;
pub use row::Row;
use row::task_hash;
pub use solving::{Batch, BatchRow, work};
