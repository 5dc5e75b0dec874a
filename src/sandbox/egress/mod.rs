//! The only way out of the sandbox: an HTTP proxy that runs in the host, over the runner's stream.
//!
//! ```text
//! proxy ─▶ call ─┬▶ recording        offline: nothing else is asked
//!           │    ├▶ host_channel     a capability of the host
//! HTTP, TLS │    └▶ policy ─┬▶ site  a saved folder
//!           ▼               └▶ call_faults ─▶ upstream   the real server
//!         audit                 └▶ outages               which sites are failing
//! ```
//!
//! No byte passes through unread. Each request is parsed, judged and then made afresh, so what a
//! server receives is what was judged. `target`, `policy`, `address` and `rate` have no effects.

mod address;
mod advice;
mod audit;
mod authority;
mod call;
mod call_faults;
#[cfg(any(test, fuzzing))]
#[path = "../../../fuzz/targets/egress.rs"]
pub mod fuzz;
mod host_channel;
mod message;
mod outages;
mod policy;
#[cfg(test)]
mod properties;
mod proxy;
mod rate;
mod recording;
mod secret;
mod site;
mod target;
#[cfg(test)]
mod tests;
mod upstream;

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::workspace::Workspace;
use authority::Authority;
pub use call::CallNetwork;
use outages::Outages;
pub use proxy::serve;
use upstream::Upstream;

/// What all the calls of a command share.
pub struct Egress {
    workspace: Workspace,
    authority: Authority,
    upstream: Upstream,
    outages: Outages,
}

impl Egress {
    pub fn new(workspace: &Workspace) -> Result<Arc<Self>> {
        let authority = Authority::new().map_err(|cause| {
            Error::environment(format!("cannot make the proxy's certificate: {cause}"))
                .hint("check that the system's source of random numbers works")
        })?;
        Ok(Arc::new(Self {
            workspace: workspace.clone(),
            authority,
            upstream: Upstream::new(workspace),
            outages: Outages::default(),
        }))
    }

    /// The certificate that calls must trust, as PEM.
    pub fn authority(&self) -> String {
        self.authority.certificate()
    }
}
