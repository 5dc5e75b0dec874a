//! Writes examples, traces and tools into a prompt, within the budget for excerpts.

mod catalogue;
mod example;
mod excerpt;
pub mod numbered;
mod preview;
pub mod schemas;
mod text;

pub use catalogue::catalogue;
pub use example::{FILES_SHOWN, arguments, denials, error_report, example, failure, question};
pub use excerpt::excerpt;
pub use preview::fixture_name;
pub use text::{Piece, Prompt, fenced, json_block};
