//! What a user could write in `evolve.toml` to lift a denial.

use super::address::is_public;
use super::policy::{HOST_NOT_ALLOWED, METHOD_NOT_GRANTED};
use super::target::Target;
use crate::sandbox::Event;
use crate::workspace::settings::{HostName, HostRule};

impl Event {
    /// If so, the reason gives the line that would grant it.
    pub fn lacks_method_grant(&self) -> bool {
        self.reason.starts_with(METHOD_NOT_GRANTED)
    }

    /// The line under `[network]` that would allow this request, if its host was the obstacle.
    /// A tool chose the target, so only a valid host and port are taken from it.
    pub fn allow_line(&self) -> Option<String> {
        if self.reason != HOST_NOT_ALLOWED {
            return None;
        }
        let Target { host, port, .. } = Target::parse(&self.target)?;
        // Nor should a tool be able to talk a user into opening an internal address.
        if matches!(host, HostName::Address(it) if !is_public(it) && !it.is_loopback()) {
            return None;
        }
        let rule = HostRule::naming(host, port);
        Some(format!("allow = [\"{rule}\"]"))
    }
}
