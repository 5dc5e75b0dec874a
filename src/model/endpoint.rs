//! From settings to one model at one address, with the key that may be sent there.

use url::Url;

use super::provider::{PROVIDERS, Provider};
use super::wire::Wire;
use crate::error::{Error, Result};
use crate::workspace::Secret;
use crate::workspace::settings::ModelSettings;

pub const HOW_TO_NAME: &str = "pass `--model PROVIDER:NAME` (openai, anthropic, gemini, ollama), or \
    `--model compatible:NAME --base-url URL`, or set `name` under [model] in evolve.toml";
const OWN_KEY_VARIABLE: &str = "EVOLVE_API_KEY";

#[derive(Debug)]
pub struct Endpoint {
    /// As the user wrote it: `PROVIDER:NAME`.
    pub name: String,
    /// As the server knows it.
    pub model: String,
    pub wire: Wire,
    pub key: Option<Secret>,
    pub key_variable: Option<String>,
    /// Whether this is a hosted service, which is not even asked without a key.
    pub needs_key: bool,
    pub base_url: Url,
}

impl Endpoint {
    /// `secret` reads a variable.
    pub fn new(
        name: &str,
        settings: &ModelSettings,
        secret: impl Fn(&str) -> Result<Option<Secret>>,
    ) -> Result<Self> {
        let (provider, model) = split_name(name)?;
        let base_url = settings.base_url.as_deref().or(provider.base_url).ok_or_else(|| {
            Error::input(format!("the model `{name}` needs its server's address"))
                .hint("pass `--base-url http://127.0.0.1:8080/v1`, or set `base_url` under [model]")
        })?;
        let mut base_url = parse_base_url(base_url)?;
        // The SDKs of these two take an address without the version.
        match (provider.wire, base_url.path()) {
            (Wire::Anthropic, "/") => base_url.set_path("v1"),
            (Wire::Gemini, "/") => base_url.set_path("v1beta"),
            _ => {}
        }
        let needs_key = provider.hosts(&base_url);
        let variables = match settings.api_key_env.as_deref() {
            Some(named) => vec![named],
            None if needs_key => provider.key_variables.to_vec(),
            None if provider.prefix == "ollama" => Vec::new(),
            None => vec![OWN_KEY_VARIABLE],
        };
        let (mut key, mut key_variable) = (None, variables.first());
        for variable in &variables {
            check_key_variable(variable, &base_url)?;
            if let Some(found) = secret(variable)? {
                (key, key_variable) = (Some(check_key(variable, found)?), Some(variable));
                break;
            }
        }
        Ok(Self {
            name: name.to_owned(),
            model: model.to_owned(),
            wire: provider.wire,
            key,
            key_variable: key_variable.map(|name| (*name).to_owned()),
            needs_key,
            base_url,
        })
    }

    pub fn url(&self, path: &str) -> Url {
        let mut url = self.base_url.clone();
        url.set_path(&format!("{}/{path}", self.base_path()));
        url
    }

    /// The address for messages. It leaves out the query, where some servers take a key.
    pub fn address(&self) -> String {
        self.base_url.origin().ascii_serialization() + self.base_path()
    }

    /// People often paste the address of the operation itself.
    fn base_path(&self) -> &str {
        let path = self.base_url.path().trim_end_matches('/');
        let path = path.strip_suffix(self.wire.operation()).unwrap_or(path);
        path.trim_end_matches('/')
    }
}

fn split_name(name: &str) -> Result<(&'static Provider, &str)> {
    let (prefix, model) = name.split_once(':').unwrap_or_default();
    let message = match PROVIDERS.iter().find(|provider| provider.prefix == prefix) {
        Some(provider) if !model.trim().is_empty() => return Ok((provider, model.trim())),
        Some(_) => format!("`{name}` names no model after the colon"),
        None => format!("the model `{name}` does not start with a known provider"),
    };
    Err(Error::input(message).hint(HOW_TO_NAME))
}

/// No message repeats the text, which may hold a password.
fn parse_base_url(text: &str) -> Result<Url> {
    let url = Url::parse(text).ok();
    let url = url.filter(|url| ["http", "https"].contains(&url.scheme())).ok_or_else(|| {
        Error::input("the model's base URL is not an http:// or https:// address")
            .hint("write it in full, as in http://127.0.0.1:8080/v1")
    })?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err(Error::input("the model's base URL holds a user name or password")
            .hint(format!("remove it, and put the key in {OWN_KEY_VARIABLE}")));
    }
    Ok(url)
}

fn check_key_variable(name: &str, base_url: &Url) -> Result<()> {
    let is_name_part = |byte| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'_');
    if name.is_empty() || !name.bytes().all(is_name_part) {
        // It may well be the key itself, so it is not repeated.
        return Err(Error::input("[model] api_key_env is not the name of an environment variable")
            .hint(
                "put the key in a variable, and give that name in capitals, such as MY_API_KEY",
            ));
    }
    // Settings can come from someone else's repository, so naming a provider's variable is not
    // consent to send it elsewhere.
    match PROVIDERS.iter().find(|provider| provider.key_variables.contains(&name)) {
        Some(owner) if !owner.hosts(base_url) => {
            let address = owner.base_url.unwrap_or_default();
            Err(Error::input(format!("{name} is sent only to {address}")).hint(format!(
                "if this server should have that key, copy it to {OWN_KEY_VARIABLE} and remove api_key_env"
            )))
        }
        _ => Ok(()),
    }
}

fn check_key(variable: &str, key: Secret) -> Result<Secret> {
    if key.expose().bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(key);
    }
    Err(Error::input(format!("the key in {variable} holds a space or a character outside ASCII"))
        .hint("set the variable to the key alone"))
}
