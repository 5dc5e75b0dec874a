//! The `[model]` table.

use std::collections::BTreeMap;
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
    pub requests_per_minute: Option<NonZeroU32>,
    /// The roles that have a model of their own.
    pub roles: BTreeMap<String, ModelChoice>,
    /// Answers while another model is down.
    pub fallback: Option<ModelChoice>,
    pub embedding: Option<ModelChoice>,
}

/// A further model: its name alone, or a table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields, expecting = "PROVIDER:NAME, or a table with `name`")]
pub struct ModelChoice {
    pub name: String,
    base_url: Option<String>,
    api_key_env: Option<String>,
    max_output_tokens: Option<NonZeroU32>,
    requests_per_minute: Option<NonZeroU32>,
}

impl<'de> Deserialize<'de> for ModelChoice {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(name) => Ok(Self { name, ..Self::default() }),
            table => Self::deserialize(table).map_err(D::Error::custom),
        }
    }
}

impl ModelSettings {
    /// The settings of a further model. It shares the main model's server and key only if it has
    /// the same provider and names no server of its own.
    pub fn of(&self, choice: &ModelChoice) -> Self {
        let shared =
            (self.has_provider_of(&choice.name) && choice.base_url.is_none()).then_some(self);
        Self {
            name: Some(choice.name.clone()),
            base_url: choice.base_url.clone().or_else(|| shared?.base_url.clone()),
            api_key_env: choice.api_key_env.clone().or_else(|| shared?.api_key_env.clone()),
            max_output_tokens: choice.max_output_tokens.or(self.max_output_tokens),
            requests_per_minute: choice.requests_per_minute.or(self.requests_per_minute),
            ..self.clone()
        }
    }

    /// Applies `--model` and `--base-url`. A server and a key that were set for one provider stay
    /// with that provider's models.
    pub fn choose(&mut self, name: Option<String>, base_url: Option<String>) {
        if name.as_ref().is_some_and(|name| !self.has_provider_of(name)) {
            let before = self.clone();
            for choice in
                self.roles.values_mut().chain(&mut self.fallback).chain(&mut self.embedding)
            {
                let settings = before.of(choice);
                (choice.base_url, choice.api_key_env) = (settings.base_url, settings.api_key_env);
            }
            (self.base_url, self.api_key_env) = (None, None);
        }
        self.name = name.or(self.name.take());
        self.base_url = base_url.or(self.base_url.take());
    }

    fn has_provider_of(&self, name: &str) -> bool {
        self.name.as_ref().is_none_or(|own| own.split(':').next() == name.split(':').next())
    }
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
            requests_per_minute: None,
            roles: BTreeMap::new(),
            fallback: None,
            embedding: None,
        }
    }
}

fn seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    match f64::deserialize(deserializer)? {
        seconds @ 0.001..=86_400.0 => Ok(Duration::from_secs_f64(seconds)),
        _ => Err(D::Error::custom("timeout_seconds must be from 0.001 to 86400")),
    }
}
