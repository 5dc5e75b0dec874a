//! The `[model]` table.

use std::num::NonZeroU32;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModelSettings {
    /// `PROVIDER:NAME`.
    pub name: Option<String>,
    pub base_url: Option<String>,
    /// The environment variable that holds the key, if not the provider's usual one.
    pub api_key_env: Option<String>,
    /// How long one request may take.
    #[serde(rename = "timeout_seconds", deserialize_with = "seconds")]
    pub timeout: Duration,
    /// Further tries after a failure that may pass.
    pub retries: u8,
    /// The longest reply to ask for. Without it the server decides.
    pub max_output_tokens: Option<NonZeroU32>,
    /// `PROVIDER:NAME` of a model that embeds text.
    pub embedding: Option<String>,
}

impl Default for ModelSettings {
    fn default() -> Self {
        Self {
            name: None,
            base_url: None,
            api_key_env: None,
            timeout: Duration::from_mins(10),
            retries: 4,
            max_output_tokens: None,
            embedding: None,
        }
    }
}

fn seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    match f64::deserialize(deserializer)? {
        seconds @ 0.001..=86_400.0 => Ok(Duration::from_secs_f64(seconds)),
        _ => Err(D::Error::custom(
            "timeout_seconds must be from 0.001 to 86400",
        )),
    }
}
