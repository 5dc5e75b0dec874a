//! Language models: asking one, and recording or replaying what it said.
//!
//! A request goes down through `models` (live or replayed), `role_models` (which model), `client`
//! (retries), `adapt` (what this server takes), `wire` (its format) and `server` (HTTP). The reply
//! comes back through `wire` and `reading`. A poor reply is still a reply: only a failure to get
//! one is an error.

mod adapt;
mod call;
mod client;
mod conversation;
mod endpoint;
mod explain;
mod extract;
mod failure;
mod features;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/model.rs"]
pub mod fuzz;
mod meter;
mod models;
mod provider;
mod reading;
mod recording;
mod redaction;
mod role_models;
mod server;
mod shrink;
#[cfg(test)]
mod tests;
mod wire;

pub use call::{CallKey, Role};
pub use conversation::{
    Finish, Message, Reply, Request, ToolCall, ToolChoice, ToolResult, ToolSpec, Usage,
};
pub use extract::{Fence, fences, json_in};
pub use models::{Models, Recordings};
pub use wire::Wire;
