//! Language models: asking one, and recording or replaying what it said.
//!
//! `wire` alone knows a provider's format, `client` alone touches the network, and `endpoint` alone
//! reads a key. A poor reply is still a reply: only a failure to get one is an error.

mod call;
mod client;
mod conversation;
mod endpoint;
mod extract;
mod failure;
mod models;
mod recording;
#[cfg(test)]
mod tests;
mod wire;

pub use call::{CallKey, Role};
pub use conversation::{
    Finish, Message, Reply, Request, ToolCall, ToolChoice, ToolResult, ToolSpec, Usage,
};
pub use extract::{Fence, fences, json_in};
pub use models::{Models, Recordings};
