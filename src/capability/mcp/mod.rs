//! The tools of an MCP server, as capabilities named `SERVER__TOOL`.
//!
//! A server is reached only when its tools are wanted, and afresh after an outage. A call is never
//! repeated: it may have had its effect.

mod catalogue;
mod child;
mod connection;
mod names;

use std::sync::{Arc, OnceLock};

use rmcp::model::{CallToolRequestParams, CallToolResult, ErrorCode};
use rmcp::{Peer, RoleClient, ServiceError};
use serde_json::{Map, Value, json};
use tokio::sync::Mutex;

use crate::error::{Error, Result};
use crate::library::Tool;
use crate::sandbox::{Outcome, Status};
use crate::text::{head_and_tail, one_line};
use crate::workspace::settings::{ServerAddress, ServerSettings};
use crate::workspace::{SETTINGS_FILE, Secret, Workspace};
pub use catalogue::placeholder;
use catalogue::{Catalogue, catalogue};
use connection::{Connection, within};
pub use names::server_in;

const ERROR_BYTES: usize = 4000;

pub struct Server {
    name: String,
    workspace: Workspace,
    settings: ServerSettings,
    /// As it was first listed.
    catalogue: OnceLock<Catalogue>,
    live: Mutex<Option<(Connection, Arc<Link>)>>,
}

/// What the calls on one connection share.
struct Link {
    peer: Peer<RoleClient>,
    secrets: Vec<(String, Secret)>,
}

impl Server {
    pub fn new(workspace: &Workspace, name: &str, settings: &ServerSettings) -> Self {
        Self {
            name: name.to_owned(),
            workspace: workspace.clone(),
            settings: settings.clone(),
            catalogue: OnceLock::new(),
            live: Mutex::default(),
        }
    }

    /// None until the server has been reached.
    pub fn tools(&self) -> impl Iterator<Item = Tool> {
        let listed = self.catalogue.get().into_iter().flat_map(Catalogue::values);
        listed.map(|listed| listed.definition.tool())
    }

    pub async fn discover(&self) -> Result<()> {
        self.link().await.map(drop)
    }

    /// A tool as the server describes it, if it has one of that portable name.
    pub async fn tool(&self, name: &str) -> Result<Option<Tool>> {
        if self.catalogue.get().is_none() {
            self.discover().await?;
        }
        let listed = self.catalogue.get().and_then(|all| all.get(name));
        Ok(listed.map(|listed| listed.definition.tool()))
    }

    pub async fn call(&self, name: &str, arguments: &Map<String, Value>) -> Result<Outcome> {
        let link = self.link().await?;
        let Some(listed) = self.catalogue.get().and_then(|all| all.get(name)) else {
            return Ok(self.lacks(name));
        };
        let request = CallToolRequestParams::new(listed.name.clone());
        let call = link.peer.call_tool(request.with_arguments(arguments.clone()));
        let cause = match within(self.settings.timeout_seconds, call).await {
            Ok(Ok(result)) => return Ok(outcome(result, &link.secrets)),
            Ok(Err(ServiceError::McpError(error))) if error.code == ErrorCode::INVALID_PARAMS => {
                return Ok(failure(Status::InvalidInput, &error.message, &link.secrets));
            }
            Ok(Err(ServiceError::TransportClosed)) => {
                let dead = self.live.lock().await.take_if(|live| Arc::ptr_eq(&live.1, &link));
                let mut cause = "it hung up".to_owned();
                if let Some((connection, _)) = dead {
                    cause += &connection.close().await;
                }
                cause
            }
            Ok(Err(other)) => other.to_string(),
            Err(silence) => silence,
        };
        Err(self.outage(&scrub(&cause, &link.secrets)))
    }

    pub fn lacks(&self, name: &str) -> Outcome {
        let server = &self.name;
        let problem = format!(
            "the MCP server `{server}` has no `{name}`; `evolve tools search {server}` shows its tools"
        );
        Outcome::failed(Status::InvalidInput, problem)
    }

    pub async fn close(&self) {
        if let Some((connection, _)) = self.live.lock().await.take() {
            connection.close().await;
        }
    }

    async fn link(&self) -> Result<Arc<Link>> {
        let mut live = self.live.lock().await;
        if let Some((_, link)) = live.as_ref().filter(|it| !it.1.peer.is_transport_closed()) {
            return Ok(Arc::clone(link));
        }
        let secrets = self.secrets()?;
        let opened = Box::pin(Connection::open(&self.workspace, &self.settings, &secrets)).await;
        let (connection, tools) = opened.map_err(|cause| self.outage(&scrub(&cause, &secrets)))?;
        self.catalogue.get_or_init(|| catalogue(&self.name, &tools));
        let peer = connection.session.peer().clone();
        let link = Arc::new(Link { peer, secrets });
        *live = Some((connection, Arc::clone(&link)));
        Ok(link)
    }

    fn secrets(&self) -> Result<Vec<(String, Secret)>> {
        let names = match &self.settings.address {
            ServerAddress::Command(command) => command.secret_env.as_slice(),
            ServerAddress::Url { token_env, .. } => token_env.as_slice(),
        };
        let read = |name: &String| match self.workspace.secret(name)? {
            Some(secret) => Ok((name.clone(), secret)),
            None => Err(self
                .outage(&format!("{name} is not set"))
                .hint("set it in the environment, or in the workspace's .env")),
        };
        names.iter().map(read).collect()
    }

    fn outage(&self, cause: &str) -> Error {
        let (name, cause) = (&self.name, one_line(cause, 500));
        Error::environment(format!("the MCP server `{name}` is not available: {cause}"))
            .hint(format!("check the server, and [mcp.servers.{name}] in {SETTINGS_FILE}"))
    }
}

/// The structured content if there is any, else the text, else the blocks as they came.
fn outcome(result: CallToolResult, secrets: &[(String, Secret)]) -> Outcome {
    let blocks = result.content.iter();
    let texts: Option<Vec<_>> = blocks.map(|it| Some(it.as_text()?.text.as_str())).collect();
    let mut output = match texts {
        Some(texts) => Value::from(texts.join("\n")),
        None => json!(result.content),
    };
    if result.is_error == Some(true) {
        let text = output.as_str().filter(|text| !text.is_empty());
        let text = text.map_or_else(|| json!(result).to_string(), str::to_owned);
        return failure(Status::Error, &text, secrets);
    }
    output = result.structured_content.unwrap_or(output);
    Outcome::ok(scrub_value(output, secrets))
}

fn failure(status: Status, text: &str, secrets: &[(String, Secret)]) -> Outcome {
    Outcome::failed(status, head_and_tail(&scrub(text, secrets), ERROR_BYTES))
}

fn scrub(text: &str, secrets: &[(String, Secret)]) -> String {
    secrets.iter().fold(text.to_owned(), |text, (_, secret)| secret.scrub(&text))
}

fn scrub_value(value: Value, secrets: &[(String, Secret)]) -> Value {
    match value {
        Value::String(text) => scrub(&text, secrets).into(),
        Value::Array(items) => items.into_iter().map(|it| scrub_value(it, secrets)).collect(),
        Value::Object(fields) => {
            let field =
                |(key, it): (String, Value)| (scrub(&key, secrets), scrub_value(it, secrets));
            fields.into_iter().map(field).collect()
        }
        other => other,
    }
}
