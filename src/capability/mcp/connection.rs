//! A live connection to a server, in whichever generation of the protocol it speaks.

use std::fmt::Display;
use std::time::Duration;

use rmcp::model::{ClientCapabilities, ClientConfig, Implementation, ProtocolVersion, Tool};
use rmcp::service::RunningService;
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use rmcp::transport::{IntoTransport, StreamableHttpClientTransport};
use rmcp::{ClientLifecycleMode, ClientServiceExt, RoleClient};
use url::Url;

use super::child::Process;
use crate::capability::http::client_for;
use crate::workspace::settings::{ServerAddress, ServerSettings};
use crate::workspace::{Secret, Workspace};

const MOST_PAGES: usize = 100;
const FAREWELL: Duration = Duration::from_secs(2);

type Session = RunningService<RoleClient, ClientConfig>;

pub struct Connection {
    pub session: Session,
    process: Option<Process>,
}

impl Connection {
    /// Connects, and lists the tools. An error may hold a secret.
    pub async fn open(
        workspace: &Workspace,
        settings: &ServerSettings,
        secrets: &[(String, Secret)],
    ) -> Result<(Self, Vec<Tool>), String> {
        let seconds = settings.timeout_seconds;
        let (greeted, process) = match &settings.address {
            ServerAddress::Command(command) => {
                let (process, pipes) = Process::start(workspace, command, secrets)
                    .map_err(|cause| format!("cannot start `{}`: {cause}", command.program))?;
                (within(seconds, Box::pin(greet(pipes))).await, Some(process))
            }
            ServerAddress::Url { url, .. } => {
                let parsed = Url::parse(url).map_err(|cause| cause.to_string())?;
                let client = client_for(&parsed).build();
                let client = client.map_err(|cause| cause.to_string())?;
                let mut config = StreamableHttpClientTransportConfig::with_uri(url.as_str());
                config.auth_header = secrets.first().map(|(_, token)| token.expose().to_owned());
                let transport = StreamableHttpClientTransport::with_client(client, config);
                (within(seconds, Box::pin(greet(transport))).await, None)
            }
        };
        match greeted {
            Ok((session, tools)) => Ok((Self { session, process }, tools)),
            Err(cause) => Err(cause + &last_words(process).await),
        }
    }

    /// Returns what the server last wrote to stderr, as the end of a message.
    pub async fn close(mut self) -> String {
        let _ = self.session.close_with_timeout(FAREWELL).await;
        last_words(self.process).await
    }
}

pub async fn within<Answer>(
    seconds: u32,
    work: impl Future<Output = Result<Answer, impl Display>>,
) -> Result<Answer, String> {
    match tokio::time::timeout(Duration::from_secs(seconds.into()), work).await {
        Ok(result) => result.map_err(|cause| cause.to_string()),
        Err(_) => Err(format!("no answer came in {seconds} s")),
    }
}

/// The client declares no capability, so a server can ask for no model, file or answer.
async fn greet<Failure: std::error::Error + Send + Sync + 'static, Adapter>(
    transport: impl IntoTransport<RoleClient, Failure, Adapter>,
) -> Result<(Session, Vec<Tool>), String> {
    let identity = Implementation::new("evolve", env!("CARGO_PKG_VERSION"));
    let lifecycle = ClientLifecycleMode::Auto {
        preferred_versions: vec![ProtocolVersion::V_2026_07_28],
        legacy_version: Some(ProtocolVersion::V_2025_11_25),
    };
    let session = ClientConfig::new(ClientCapabilities::default(), identity)
        .serve_with_lifecycle(transport, lifecycle)
        .await
        .map_err(|failure| match failure {
            rmcp::service::ClientInitializeError::TransportError { error, .. } => {
                error.error.to_string()
            }
            other => other.to_string(),
        })?;
    let tools = session.list_all_tools_with_max_pages(MOST_PAGES).await;
    let tools = tools.map_err(|cause| cause.to_string())?.items;
    Ok((session, tools))
}

async fn last_words(process: Option<Process>) -> String {
    let Some(process) = process else {
        return String::new();
    };
    let stderr = process.stop().await;
    let last = stderr.lines().rfind(|line| !line.trim().is_empty());
    last.map(|line| format!("; it last wrote: {line}"))
        .unwrap_or_default()
}
