//! The `[mcp]` table: how `evolve mcp` is reached, and the servers that `evolve` calls.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};
use url::Url;

const LONGEST_SERVER_NAME: usize = 24;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct McpSettings {
    /// Values of `Host` to accept, beyond loopback and the address that is listened on.
    pub allowed_hosts: Vec<String>,
    pub allowed_origins: Vec<String>,
    pub servers: BTreeMap<ServerName, ServerSettings>,
}

/// Fit to start a tool's name, and to be told from the rest by two underscores.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(try_from = "String")]
pub struct ServerName(pub String);

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(try_from = "Written")]
pub struct ServerSettings {
    pub address: ServerAddress,
    pub timeout_seconds: u32,
}

#[derive(Clone, Debug, Serialize)]
pub enum ServerAddress {
    Command(ServerCommand),
    Url { url: String, token_env: Option<String> },
}

#[derive(Clone, Debug, Serialize)]
pub struct ServerCommand {
    pub program: String,
    pub args: Vec<String>,
    pub env: BTreeMap<String, String>,
    /// Variables to pass on from the environment or `.env`.
    pub secret_env: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Written {
    command: Option<String>,
    args: Vec<String>,
    env: BTreeMap<String, String>,
    secret_env: Vec<String>,
    url: Option<String>,
    token_env: Option<String>,
    timeout_seconds: Option<NonZeroU32>,
}

impl TryFrom<Written> for ServerSettings {
    type Error = &'static str;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        let (args, env, secret_env) = (written.args, written.env, written.secret_env);
        let is_bare = args.is_empty() && env.is_empty() && secret_env.is_empty();
        let address = match (written.command, written.url, written.token_env) {
            (Some(program), None, None) => {
                ServerAddress::Command(ServerCommand { program, args, env, secret_env })
            }
            (None, Some(url), token_env) if is_bare => {
                if !Url::parse(&url).is_ok_and(|url| matches!(url.scheme(), "http" | "https")) {
                    return Err("an MCP server's `url` must start with http:// or https://");
                }
                ServerAddress::Url { url, token_env }
            }
            _ => {
                return Err(
                    "an MCP server has either a `command` (with `args`, `env` and `secret_env`) \
                     or a `url` (with `token_env`)",
                );
            }
        };
        Ok(Self { address, timeout_seconds: written.timeout_seconds.map_or(60, NonZeroU32::get) })
    }
}

impl TryFrom<String> for ServerName {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let is_word =
            |word: &str| !word.is_empty() && word.bytes().all(|it| it.is_ascii_alphanumeric());
        let is_sound = name.len() <= LONGEST_SERVER_NAME
            && name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.split('_').all(is_word)
            && name.split('_').next() != Some("test");
        if is_sound {
            return Ok(Self(name));
        }
        Err(format!(
            "{name:?} cannot name an MCP server: use at most {LONGEST_SERVER_NAME} letters, digits \
             and single underscores, starting with a letter but not with the word `test`"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::super::Settings;

    #[test]
    fn a_server_needs_a_portable_name_and_one_way_to_reach_it() {
        let parses = |line: &str| Settings::parse(&format!("[mcp.servers]\n{line}")).is_ok();
        assert!(parses("my_notes = { command = 'notes', args = ['-v'] }"));
        assert!(parses("notes = { url = 'https://notes.example/mcp', token_env = 'KEY' }"));
        for line in [
            "my-notes = { command = 'notes' }",
            "my__notes = { command = 'notes' }",
            "notes_ = { command = 'notes' }",
            "test = { command = 'notes' }",
            "notes = {}",
            "notes = { command = 'notes', url = 'https://notes.example' }",
            "notes = { command = 'notes', token_env = 'KEY' }",
            "notes = { url = 'https://notes.example', args = ['-v'] }",
            "notes = { url = 'notes.example' }",
            "notes = { command = 'notes', timeout_seconds = 0 }",
        ] {
            assert!(!parses(line), "{line}");
        }
    }
}
