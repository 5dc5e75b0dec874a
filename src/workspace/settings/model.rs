//! The `[model]` table.

use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModelSettings {
    /// `PROVIDER:NAME`.
    pub name: Option<String>,
    pub base_url: Option<String>,
}
