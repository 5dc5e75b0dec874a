//! What a running call may ask of whoever started it. The sandbox only carries the question.

use serde_json::{Map, Value};
use tokio::sync::{mpsc, oneshot};

use super::Outcome;

/// A POST to this address, followed by a capability's name, is never sent to any server.
pub const CAPABILITY_ADDRESS: &str = "http://evolve.internal/";

pub type HostRequests = mpsc::Sender<HostRequest>;

/// Dropping one unanswered refuses it.
#[derive(Debug)]
pub enum HostRequest {
    Capability {
        name: String,
        arguments: Map<String, Value>,
        answer: oneshot::Sender<Outcome>,
    },
    /// May a request go ahead whose host is allowed, and whose method is not granted?
    Method {
        method: String,
        origin: String,
        url: String,
        answer: oneshot::Sender<bool>,
    },
}
