//! The `[sandbox]` table.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Isolation {
    #[default]
    Docker,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SandboxSettings {
    pub isolation: Isolation,
    pub timeout_seconds: f64,
    pub memory_mb: u32,
    /// Requirements added to the allowlist, such as `pdfplumber==0.11.4`.
    pub packages: Vec<String>,
}

impl Default for SandboxSettings {
    fn default() -> Self {
        Self {
            isolation: Isolation::default(),
            timeout_seconds: 30.0,
            memory_mb: 1024,
            packages: Vec::new(),
        }
    }
}
