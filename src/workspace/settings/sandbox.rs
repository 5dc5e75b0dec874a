//! The `[sandbox]` table.

use std::fmt::Display;
use std::ops::RangeInclusive;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Isolation {
    /// In containers
    #[default]
    Docker,
    /// In namespaces on this Linux host, with no engine
    Process,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SandboxSettings {
    pub isolation: Isolation,
    #[serde(deserialize_with = "timeout_seconds")]
    pub timeout_seconds: f64,
    /// For a whole container: the call, its files and the modules kept loaded.
    #[serde(deserialize_with = "memory_mb")]
    pub memory_mb: u32,
    /// Processes and threads together.
    #[serde(deserialize_with = "processes")]
    pub processes: u32,
    #[serde(deserialize_with = "cpus")]
    pub cpus: f64,
    #[serde(deserialize_with = "scratch_mb")]
    pub scratch_mb: u32,
    /// For a call's result, and again for what it prints.
    #[serde(deserialize_with = "output_mb")]
    pub output_mb: u32,
    /// Requirements added to the allowlist, such as `pdfplumber==0.11.4`.
    pub packages: Vec<String>,
}

impl Default for SandboxSettings {
    fn default() -> Self {
        Self {
            isolation: Isolation::default(),
            timeout_seconds: 30.0,
            memory_mb: 1024,
            processes: 256,
            cpus: 2.0,
            scratch_mb: 256,
            output_mb: 16,
            packages: Vec::new(),
        }
    }
}

/// Defines, for each setting, a function that reads it and refuses a value out of its range.
macro_rules! ranges {
    ($($name:ident: $number:ty = $range:expr;)*) => {$(
        fn $name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<$number, D::Error> {
            within(stringify!($name), <$number>::deserialize(deserializer)?, &$range)
                .map_err(D::Error::custom)
        }
    )*};
}

ranges! {
    timeout_seconds: f64 = 0.01..=86_400.0;
    memory_mb: u32 = 64..=1_048_576;
    processes: u32 = 1..=32_768;
    cpus: f64 = 0.1..=1024.0;
    scratch_mb: u32 = 1..=524_288;
    output_mb: u32 = 1..=1024;
}

fn within<T: PartialOrd + Display>(
    name: &str,
    value: T,
    range: &RangeInclusive<T>,
) -> Result<T, String> {
    if range.contains(&value) {
        return Ok(value);
    }
    let (least, most) = (range.start(), range.end());
    Err(format!("{name} is {value}, but must be from {least} to {most}"))
}
