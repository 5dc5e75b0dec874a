//! Streamable HTTP. The token is checked here; rmcp checks `Host`, `Origin` and the body's size.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::combinators::BoxBody;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::header::{AUTHORIZATION, HeaderValue, WWW_AUTHENTICATE};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use rmcp::transport::streamable_http_server::session::local::LocalSessionManager;
use rmcp::transport::{StreamableHttpServerConfig, StreamableHttpService};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::handler::Handler;
use crate::digest::sha256;
use crate::error::{Error, Result};
use crate::http::cryptography;
use crate::workspace::{Secret, Workspace};

pub const TOKEN_VARIABLE: &str = "EVOLVE_MCP_TOKEN";
const SHORTEST_TOKEN: usize = 16;
const PATH: &str = "/mcp";
/// The same as rmcp's limit for a line on stdio.
const LARGEST_BODY: usize = 16 * 1024 * 1024;

type Service = StreamableHttpService<Handler, LocalSessionManager>;
type Reply = Response<BoxBody<Bytes, Infallible>>;

pub struct Endpoint {
    pub address: SocketAddr,
    /// The token, if the user gave none.
    pub made_token: Option<Secret>,
    token_digest: Arc<str>,
    listener: TcpListener,
    config: StreamableHttpServerConfig,
}

impl Endpoint {
    pub async fn bind(workspace: &Workspace, address: SocketAddr) -> Result<Self> {
        let given = workspace.secret(TOKEN_VARIABLE)?;
        let token = given.clone().map_or_else(make_token, Ok)?;
        let text = token.expose();
        if text.len() < SHORTEST_TOKEN || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            let problem = format!(
                "{TOKEN_VARIABLE} must be at least {SHORTEST_TOKEN} ASCII characters, with no space"
            );
            return Err(Error::input(problem).hint("unset it to have one made"));
        }
        let cannot_listen = |cause| {
            Error::environment(format!("cannot listen on {address}: {cause}"))
                .hint("give --http another address; port 0 takes any that is free")
        };
        let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
        let address = listener.local_addr().map_err(cannot_listen)?;
        let settings = &workspace.settings.mcp;
        let mut config = StreamableHttpServerConfig::default()
            .with_allowed_origins(settings.allowed_origins.clone())
            .enforce_origin_validation()
            .with_max_request_body_bytes(LARGEST_BODY);
        config.allowed_hosts.push(address.to_string());
        config.allowed_hosts.extend(settings.allowed_hosts.clone());
        Ok(Self {
            address,
            token_digest: sha256(text).into(),
            made_token: given.is_none().then_some(token),
            listener,
            config,
        })
    }

    pub fn url(&self) -> String {
        format!("http://{}{PATH}", self.address)
    }

    pub(super) async fn serve(self, handler: Handler) -> Result<()> {
        let deaf = |cause| Error::environment(format!("cannot wait for signals: {cause}"));
        let mut interrupt = signal(SignalKind::interrupt()).map_err(deaf)?;
        let mut terminate = signal(SignalKind::terminate()).map_err(deaf)?;
        let service = Service::new(move || Ok(handler.clone()), Arc::default(), self.config);
        loop {
            let accepted = tokio::select! {
                accepted = self.listener.accept() => accepted,
                _ = interrupt.recv() => return Ok(()),
                _ = terminate.recv() => return Ok(()),
            };
            let Ok((stream, _)) = accepted else {
                // Descriptors have run out, or the client has left already.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let _ = stream.set_nodelay(true);
            let (service, digest) = (service.clone(), Arc::clone(&self.token_digest));
            let respond = move |request| respond(service.clone(), Arc::clone(&digest), request);
            // With a timer, hyper drops a client that is slow to send its headers.
            let connection = http1::Builder::new()
                .timer(TokioTimer::new())
                .serve_connection(TokioIo::new(stream), service_fn(respond));
            tokio::spawn(connection);
        }
    }
}

async fn respond(
    service: Service,
    token_digest: Arc<str>,
    request: Request<Incoming>,
) -> Result<Reply, Infallible> {
    if !bears_token(request.headers().get(AUTHORIZATION), &token_digest) {
        let mut reply = refusal(StatusCode::UNAUTHORIZED, "send Authorization: Bearer TOKEN");
        reply.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        return Ok(reply);
    }
    if request.uri().path().trim_end_matches('/') != PATH {
        return Ok(refusal(StatusCode::NOT_FOUND, "the endpoint is /mcp"));
    }
    Ok(service.handle(request).await)
}

/// Digests are compared, and whole, so the time taken tells nothing of the token or its length.
fn bears_token(header: Option<&HeaderValue>, token_digest: &str) -> bool {
    let credentials = header.and_then(|header| header.to_str().ok()?.split_once(' '));
    credentials.is_some_and(|(scheme, token)| {
        let digest = sha256(token.trim());
        let pairs = digest.bytes().zip(token_digest.bytes());
        let difference = pairs.fold(0, |so_far, (left, right)| so_far | (left ^ right));
        scheme.eq_ignore_ascii_case("bearer") && difference == 0
    })
}

fn refusal(status: StatusCode, text: &'static str) -> Reply {
    let mut reply = Response::new(Full::new(Bytes::from(text)).boxed());
    *reply.status_mut() = status;
    reply
}

fn make_token() -> Result<Secret> {
    let mut bytes = [0; 32];
    cryptography().secure_random.fill(&mut bytes).map_err(|_| {
        Error::environment("the system gave no random numbers")
            .hint(format!("set {TOKEN_VARIABLE}"))
    })?;
    Ok(Secret::new(hex::encode(bytes)))
}
