//! Serves the library over the Model Context Protocol.
//!
//! `handler` speaks the protocol, on the tasks of a transport. It hands each request to the
//! `service`, which has the toolbox. A call that has begun always runs to its end, so that neither
//! cancelling nor hanging up keeps it out of the audit.

mod attachments;
#[cfg(any(test, fuzzing))]
#[path = "../../fuzz/targets/mcp.rs"]
pub mod fuzz;
mod handler;
mod http;
mod service;

use futures::{StreamExt, stream};
use rmcp::ServiceExt;
use rmcp::service::ServerInitializeError;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use crate::error::{Error, Result};
use crate::toolbox::Toolbox;
use handler::Handler;
pub use http::{Endpoint, TOKEN_VARIABLE};
use service::LibraryService;

const REQUESTS_AT_ONCE: usize = 64;

/// Serves at `endpoint` until a signal, or without one over stdio until stdin ends.
pub async fn serve(toolbox: &Toolbox, endpoint: Option<Endpoint>) -> Result<()> {
    let service = LibraryService::new(toolbox);
    service.current().await?;
    let (requests, mut receiver) = mpsc::channel(1);
    let handler = Handler { requests, tools: service.tools.clone() };
    let transport = async {
        match endpoint {
            Some(endpoint) => endpoint.serve(handler).await,
            None => over_stdio(handler).await,
        }
    };
    let ended = CancellationToken::new();
    let serving = async {
        let _ending = ended.clone().drop_guard();
        tokio::select! {
            result = transport => result,
            never = service.watch() => match never {},
        }
    };
    let answering = stream::poll_fn(|context| receiver.poll_recv(context))
        .take_until(ended.cancelled())
        .for_each_concurrent(REQUESTS_AT_ONCE, |request| service.answer(request));
    tokio::join!(serving, answering).0
}

async fn over_stdio(handler: Handler) -> Result<()> {
    match handler.serve(rmcp::transport::io::stdio_pipes()).await {
        Ok(session) => session
            .waiting()
            .await
            .map(drop)
            .map_err(|cause| Error::environment(format!("the MCP session failed: {cause}"))),
        Err(ServerInitializeError::ConnectionClosed(_)) => Ok(()),
        Err(cause) => {
            let cause = crate::text::one_line(&cause.to_string(), 300);
            Err(Error::input(format!("no MCP session began: {cause}"))
                .hint("have an MCP client start this command; see docs/mcp.md"))
        }
    }
}
