//! A live connection to a server, in whichever generation of the protocol it speaks.

use std::time::Duration;

use rmcp::model::{
    ClientCapabilities, ClientConfig, ErrorCode, Implementation, ProtocolVersion, Tool,
};
use rmcp::service::{ClientInitializeError, RunningService};
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use rmcp::transport::{IntoTransport, StreamableHttpClientTransport};
use rmcp::{ClientLifecycleMode, ClientServiceExt, RoleClient};
use url::Url;

use super::child::Process;
use crate::http;
use crate::workspace::settings::{ServerAddress, ServerSettings};
use crate::workspace::{Secret, Workspace};

const MOST_PAGES: usize = 100;
const CLOSING_TIMEOUT: Duration = Duration::from_secs(2);

type Session = RunningService<RoleClient, ClientConfig>;

pub struct Connection {
    pub session: Session,
    process: Option<Process>,
}

/// Why no connection came about.
struct Failure {
    cause: String,
    /// The server turned down the generation that it was greeted in.
    is_mismatch: bool,
}

impl Connection {
    /// Connects, and lists the tools. An error may hold a secret.
    pub async fn open(
        workspace: &Workspace,
        settings: &ServerSettings,
        secrets: &[(String, Secret)],
    ) -> Result<(Self, Vec<Tool>), String> {
        let attempt = |lifecycle| Box::pin(Self::attempt(workspace, settings, secrets, lifecycle));
        let preferred_versions = vec![ProtocolVersion::V_2026_07_28];
        let either = ClientLifecycleMode::Auto {
            preferred_versions: preferred_versions.clone(),
            legacy_version: Some(ProtocolVersion::V_2025_11_25),
        };
        let opened = match attempt(either).await {
            // rmcp takes ten seconds of silence for the earlier generation. It was a slow start.
            Err(failure) if failure.is_mismatch => {
                attempt(ClientLifecycleMode::Discover { preferred_versions }).await
            }
            opened => opened,
        };
        opened.map_err(|failure| failure.cause)
    }

    async fn attempt(
        workspace: &Workspace,
        settings: &ServerSettings,
        secrets: &[(String, Secret)],
        lifecycle: ClientLifecycleMode,
    ) -> Result<(Self, Vec<Tool>), Failure> {
        let seconds = settings.timeout_seconds;
        let (greeted, process) = match &settings.address {
            ServerAddress::Command(command) => {
                let (process, pipes) = Process::start(workspace, command, secrets)
                    .map_err(|cause| format!("cannot start `{}`: {cause}", command.program))?;
                let greeting = Box::pin(greet(pipes, lifecycle));
                (within(seconds, greeting).await, Some(process))
            }
            ServerAddress::Url { url, .. } => {
                let parsed = Url::parse(url).map_err(|cause| cause.to_string())?;
                let client = http::client_for(&parsed, |builder| builder)?;
                let mut config = StreamableHttpClientTransportConfig::with_uri(url.as_str());
                config.auth_header = secrets.first().map(|(_, token)| token.expose().to_owned());
                let transport = StreamableHttpClientTransport::with_client(client, config);
                let greeting = Box::pin(greet(transport, lifecycle));
                (within(seconds, greeting).await, None)
            }
        };
        match greeted.unwrap_or_else(|silence| Err(silence.into())) {
            Ok((session, tools)) => Ok((Self { session, process }, tools)),
            Err(mut failure) => {
                failure.cause += &last_error(process).await;
                Err(failure)
            }
        }
    }

    /// Returns what the server last wrote to stderr, as the end of a message.
    pub async fn close(mut self) -> String {
        let _ = self.session.close_with_timeout(CLOSING_TIMEOUT).await;
        last_error(self.process).await
    }
}

impl From<String> for Failure {
    fn from(cause: String) -> Self {
        let is_mismatch = false;
        Self { cause, is_mismatch }
    }
}

impl From<ClientInitializeError> for Failure {
    fn from(error: ClientInitializeError) -> Self {
        match error {
            ClientInitializeError::LegacyFallbackFailed { fallback, .. } => Self::from(*fallback),
            ClientInitializeError::TransportError { error, .. } => error.error.to_string().into(),
            ClientInitializeError::JsonRpcError(error) => Self {
                is_mismatch: error.code == ErrorCode::UNSUPPORTED_PROTOCOL_VERSION,
                cause: error.to_string(),
            },
            other => other.to_string().into(),
        }
    }
}

pub async fn within<Work: Future>(seconds: u32, work: Work) -> Result<Work::Output, String> {
    let timed = tokio::time::timeout(Duration::from_secs(seconds.into()), work).await;
    timed.map_err(|_| format!("no answer came in {seconds} s"))
}

/// The client declares no capability, so a server can ask for no model, file or answer.
async fn greet<Cause: std::error::Error + Send + Sync + 'static, Adapter>(
    transport: impl IntoTransport<RoleClient, Cause, Adapter>,
    lifecycle: ClientLifecycleMode,
) -> Result<(Session, Vec<Tool>), Failure> {
    let identity = Implementation::new("evolve", env!("CARGO_PKG_VERSION"));
    let session = ClientConfig::new(ClientCapabilities::default(), identity)
        .serve_with_lifecycle(transport, lifecycle)
        .await?;
    let tools = session.list_all_tools_with_max_pages(MOST_PAGES).await;
    let tools = tools.map_err(|cause| cause.to_string())?.items;
    Ok((session, tools))
}

async fn last_error(process: Option<Process>) -> String {
    let Some(process) = process else {
        return String::new();
    };
    let last = process.stop().await;
    last.map(|line| format!("; it last wrote: {line}")).unwrap_or_default()
}
