//! The conversation with a runner, over any pair of byte streams.
//!
//! ```text
//! host                                            runner
//!  Setup                                    ─▶
//!                                           ◀─    Ready
//! and then, for each job:
//!  Open and Data for each file              ─▶
//!  Data (action), Start                     ─▶
//!                                           ◀─    Started: the tool's time runs from here
//!                                           ◀─    Connect, for each connection to the proxy
//!  Relay, Taken, Close                     ◀─▶    Relay, Taken, Close
//!                                           ◀─    Denied, for each new denial
//!  Cancel, if the time is up                ─▶
//!                                           ◀─    Data (output), Data (report), Finished
//! ```
//!
//! The runner's side is `sandbox-image/evolve_runner/supervisor/`. Nothing that it sends is
//! trusted.

mod answer;
mod connection;
mod frame;
#[cfg(any(test, fuzzing))]
#[path = "../../../fuzz/targets/protocol.rs"]
pub mod fuzz;
mod tunnels;

pub use connection::{Connection, Failure, Link, Setup};

#[cfg(test)]
mod tests;
