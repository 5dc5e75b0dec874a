//! `evolve.toml`. An unknown key is an error, so that a misspelt limit never silently lapses.

mod ask;
mod budget;
mod capabilities;
mod history;
mod host_rule;
mod mcp;
mod model;
mod network;
mod permissions;
mod routing;
mod run;
mod sandbox;
mod tasks;

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::error::{Error, Result};
pub use ask::*;
pub use budget::*;
pub use capabilities::*;
pub use history::*;
pub use host_rule::*;
pub use mcp::*;
pub use model::*;
pub use network::*;
pub use permissions::*;
pub use routing::*;
pub use run::*;
pub use sandbox::*;
pub use tasks::*;

pub const SETTINGS_FILE: &str = "evolve.toml";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub model: ModelSettings,
    pub budget: BudgetSettings,
    pub sandbox: SandboxSettings,
    pub network: NetworkSettings,
    pub run: RunSettings,
    pub routing: RoutingSettings,
    pub tasks: TaskSettings,
    pub history: HistorySettings,
    pub ask: AskSettings,
    pub capabilities: CapabilitySettings,
    pub mcp: McpSettings,
    /// The one of `profiles` that applies.
    pub profile: Option<String>,
    pub profiles: BTreeMap<String, ProfileSettings>,
    pub tools: BTreeMap<String, ToolSettings>,
}

impl Settings {
    pub(super) fn parse(text: &str) -> Result<Self> {
        toml::from_str(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let line = text.bytes().take(offset).filter(|byte| *byte == b'\n');
            Error::input(error.message())
                .at(format_args!("{SETTINGS_FILE}:{}", line.count() + 1))
                .hint("correct that line; docs/settings.md lists every setting")
        })
    }
}
