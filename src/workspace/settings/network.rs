//! The `[network]` table. It names the variables that hold secrets, and never holds one itself.

use std::collections::{BTreeMap, BTreeSet};
use std::num::{NonZeroU8, NonZeroU32};
use std::path::PathBuf;

use reqwest::header::HeaderName;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::json;

use super::HostRule;
use crate::digest;

/// `TRACE` would echo a secret header, and `CONNECT` would open a tunnel.
pub const GRANTABLE: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct NetworkSettings {
    pub allow: BTreeSet<HostRule>,
    /// Folders that the host serves under these names, relative to the workspace.
    pub sites: BTreeMap<HostRule, PathBuf>,
    /// For the body of one request or response.
    pub size_mb: NonZeroU8,
    /// For each host, over all the calls of a command.
    pub requests_per_minute: NonZeroU32,
    /// Of a call that meets a temporary fault of a site. It is no part of the policy's digest.
    #[serde(skip_serializing)]
    pub retries: u8,
    /// What differs for some hosts. A table here does not make its host reachable.
    pub hosts: BTreeMap<HostRule, HostSettings>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct HostSettings {
    /// Granted besides GET and HEAD.
    #[serde(deserialize_with = "methods")]
    pub methods: BTreeSet<String>,
    pub secret_header: Option<SecretHeader>,
    pub size_mb: Option<NonZeroU8>,
    pub requests_per_minute: Option<NonZeroU32>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct SecretHeader {
    #[serde(deserialize_with = "header_name")]
    pub name: String,
    /// The environment variable that holds the secret.
    pub env: String,
    /// What goes before it, such as `Bearer `.
    #[serde(default)]
    pub prefix: String,
}

impl Default for NetworkSettings {
    fn default() -> Self {
        Self {
            allow: BTreeSet::new(),
            sites: BTreeMap::new(),
            size_mb: const { NonZeroU8::new(16).unwrap() },
            requests_per_minute: const { NonZeroU32::new(600).unwrap() },
            retries: 4,
            hosts: BTreeMap::new(),
        }
    }
}

impl NetworkSettings {
    /// The rules and the names of the sites, sorted.
    pub fn reachable(&self) -> Vec<String> {
        let rules = self.allow.iter().chain(self.sites.keys());
        let names: BTreeSet<_> = rules.map(HostRule::to_string).collect();
        names.into_iter().collect()
    }

    /// Changes when the policy does. It is empty when nothing is configured.
    pub fn digest(&self) -> String {
        if json!(self) == json!(Self::default()) {
            return String::new();
        }
        digest::fingerprint([json!(self).to_string()])
    }
}

fn methods<'de, D: Deserializer<'de>>(deserializer: D) -> Result<BTreeSet<String>, D::Error> {
    let checked = |written: String| {
        let method = written.to_ascii_uppercase();
        if GRANTABLE.contains(&method.as_str()) {
            return Ok(method);
        }
        let known = GRANTABLE.join(", ");
        Err(D::Error::custom(format!(
            "the method {written:?} cannot be granted; use one of {known}"
        )))
    };
    let written = Vec::deserialize(deserializer)?;
    written.into_iter().map(checked).collect()
}

fn header_name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let name = String::deserialize(deserializer)?;
    match HeaderName::try_from(&name) {
        Ok(_) => Ok(name),
        Err(_) => Err(D::Error::custom(format!("{name:?} is not the name of a header"))),
    }
}
