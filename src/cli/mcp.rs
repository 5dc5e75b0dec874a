//! `evolve mcp`: serve the library to MCP clients.

use std::net::SocketAddr;

use super::{Context, Exit, print};
use crate::error::Result;
use crate::mcp::{self, Endpoint, TOKEN_VARIABLE};

#[derive(clap::Args)]
pub struct Arguments {
    /// Serve Streamable HTTP rather than stdio [default: 127.0.0.1:8750]
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "127.0.0.1:8750")]
    http: Option<SocketAddr>,
}

pub async fn run(context: &Context, arguments: Arguments) -> Result<Exit> {
    let toolbox = context.unattended_toolbox("mcp")?;
    let endpoint = match arguments.http {
        Some(address) => Some(Endpoint::bind(&context.workspace, address).await?),
        None => None,
    };
    endpoint.iter().for_each(announce);
    Box::pin(mcp::serve(toolbox, endpoint)).await?;
    Ok(Exit::Done)
}

fn announce(endpoint: &Endpoint) {
    print::note(format_args!("Serving at {}", endpoint.url()));
    if let Some(token) = &endpoint.made_token {
        print::note(format_args!("Bearer token: {}", token.expose()));
        print::hint(format_args!("set {TOKEN_VARIABLE} to keep one token from run to run"));
    }
    if !endpoint.address.ip().is_loopback() {
        print::warning("other machines can reach this address, and nothing is encrypted");
        print::hint("put a TLS proxy in front, and its name in [mcp] allowed_hosts");
    }
}
