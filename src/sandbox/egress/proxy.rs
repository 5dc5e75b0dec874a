//! Speaks HTTP and TLS with one connection from the sandbox.
//!
//! `CONNECT` is always accepted, and reaches nobody: the proxy itself plays the server, and judges
//! each request inside. That is also how a denied `https` request gets an answer that it can read.

use std::convert::Infallible;
use std::io::ErrorKind;
use std::sync::Mutex;

use bytes::Bytes;
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, BufReader};
use tokio_util::sync::CancellationToken;

use super::call::CallNetwork;
use super::message::Response;
use super::target::Target;
use crate::sync::locked;

const TLS_HANDSHAKE: u8 = 0x16;
const LONGEST_HEAD: usize = 64 * 1024;
const NOT_HTTP: &str = "only HTTP and HTTPS pass through the proxy";

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send + 'static {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> Stream for T {}

/// Answers the requests on a connection until it ends. Those that are left when the tool has
/// `hung_up` are still judged and recorded, but nothing is waited for.
pub async fn serve(stream: impl Stream, network: &CallNetwork, hung_up: &CancellationToken) {
    let tunnel = Mutex::new(None);
    let service = service_fn(|request: Request<Incoming>| async {
        let response = match tunnel_target(&request, "https") {
            Some(encrypted) => {
                let plain = tunnel_target(&request, "http");
                *locked(&tunnel) = Some((encrypted, plain, hyper::upgrade::on(request)));
                Response::new(Bytes::new())
            }
            None => network.answer(request, None, hung_up).await,
        };
        Ok::<_, Infallible>(response.map(Full::new))
    });
    let connection = server().serve_connection(TokioIo::new(stream), service);
    if connection.with_upgrades().await.is_err_and(|error| is_unreadable(&error)) {
        network.deny("request", "(unreadable)", NOT_HTTP);
    }

    let Some((encrypted, Some(plain), upgrade)) = locked(&tunnel).take() else {
        return;
    };
    let Ok(stream) = upgrade.await else { return };
    let mut stream = BufReader::new(TokioIo::new(stream));
    match stream.fill_buf().await {
        Ok([TLS_HANDSHAKE, ..]) => serve_encrypted(stream, network, &encrypted, hung_up).await,
        Ok([_, ..]) => serve_tunnel(stream, network, &plain, hung_up).await,
        // Browsers open tunnels in advance, and leave some unused.
        _ => {}
    }
}

fn tunnel_target(request: &Request<Incoming>, scheme: &str) -> Option<Target> {
    let authority = request.uri().authority();
    let authority = authority.filter(|_| request.method() == Method::CONNECT)?;
    Target::parse(&format!("{scheme}://{authority}"))
}

async fn serve_encrypted(
    stream: impl Stream,
    network: &CallNetwork,
    tunnel: &Target,
    hung_up: &CancellationToken,
) {
    let deny = |reason| network.deny("CONNECT", &tunnel.to_string(), reason);
    let Some(acceptor) = network.authority().acceptor(&tunnel.host) else {
        return deny("no certificate can be made for this name");
    };
    match acceptor.accept(stream).await {
        Ok(stream) => serve_tunnel(stream, network, tunnel, hung_up).await,
        Err(error) if error.kind() == ErrorKind::InvalidData => {
            deny("TLS failed; a client must trust the certificates in $SSL_CERT_FILE");
        }
        Err(_) => {}
    }
}

async fn serve_tunnel(
    stream: impl Stream,
    network: &CallNetwork,
    tunnel: &Target,
    hung_up: &CancellationToken,
) {
    let service = service_fn(|request| async {
        let response = network.answer(request, Some(tunnel), hung_up).await;
        Ok::<_, Infallible>(response.map(Full::new))
    });
    let connection = server().serve_connection(TokioIo::new(stream), service);
    if connection.await.is_err_and(|error| is_unreadable(&error)) {
        network.deny("CONNECT", &tunnel.to_string(), NOT_HTTP);
    }
}

fn is_unreadable(error: &hyper::Error) -> bool {
    error.is_parse() || error.is_incomplete_message()
}

fn server() -> http1::Builder {
    let mut server = http1::Builder::new();
    // A date would make one replay differ from the next.
    server.auto_date_header(false).max_buf_size(LONGEST_HEAD);
    // Otherwise the end of the stream discards a request that has been read but not yet judged.
    server.half_close(true);
    server
}
