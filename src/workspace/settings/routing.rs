//! The `[routing]` table.

use std::num::NonZeroUsize;

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RoutingSettings {
    /// The most tools that one request offers.
    pub tools: NonZeroUsize,
}

impl Default for RoutingSettings {
    fn default() -> Self {
        Self { tools: const { NonZeroUsize::new(7).unwrap() } }
    }
}
