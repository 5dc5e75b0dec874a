//! A web server on loopback that keeps what it was asked. It also plays a company's proxy.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures::stream::{self, BoxStream, StreamExt};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::{Frame, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response};
use hyper_util::rt::TokioIo;
use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio_rustls::TlsAcceptor;

const PAGE: &str = r#"<ul></ul><script src="https://tracker.example/t.js"></script>
<script>fetch("/hello").then(r => r.text()).then(text =>
  document.querySelector("ul").innerHTML = `<li>${text}</li>`)</script>"#;

type Body = StreamBody<BoxStream<'static, Result<Frame<Bytes>, Infallible>>>;

pub struct Server {
    pub address: SocketAddr,
    /// Self-signed, for its address and for `shop.example`.
    pub certificate: String,
    state: Arc<State>,
    _runtime: Runtime,
}

struct State {
    tls: TlsAcceptor,
    seen: Mutex<Vec<String>>,
}

impl Server {
    /// It speaks both HTTP and HTTPS on its one port.
    pub fn start() -> Self {
        let names = ["127.0.0.1", "shop.example"].map(String::from);
        let identity = rcgen::generate_simple_self_signed(names).unwrap();
        let key = PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());
        #[expect(deprecated, reason = "it takes ring, the only provider that is built")]
        let tls = ServerConfig::builder().with_no_client_auth();
        let tls = tls.with_single_cert(vec![identity.cert.der().clone()], key.into());
        let state = Arc::new(State { tls: Arc::new(tls.unwrap()).into(), seen: Mutex::default() });
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap();
        runtime.spawn(accept(listener, Arc::clone(&state)));
        Self { address, certificate: identity.cert.pem(), state, _runtime: runtime }
    }

    /// Each request's method and target, and its credentials if it had any.
    pub fn seen(&self) -> Vec<String> {
        self.state.seen.lock().unwrap().clone()
    }
}

async fn accept(listener: TcpListener, state: Arc<State>) {
    while let Ok((stream, _)) = listener.accept().await {
        let state = Arc::clone(&state);
        tokio::spawn(async move {
            let mut first = [0];
            if stream.peek(&mut first).await.is_ok() && first == [0x16] {
                serve_encrypted(stream, state).await;
            } else {
                serve(stream, state);
            }
        });
    }
}

trait Stream: AsyncRead + AsyncWrite + Unpin + Send + 'static {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> Stream for T {}

async fn serve_encrypted(stream: impl Stream, state: Arc<State>) {
    if let Ok(stream) = state.tls.accept(stream).await {
        serve(stream, state);
    }
}

fn serve(stream: impl Stream, state: Arc<State>) {
    let service = service_fn(move |request| answer(request, Arc::clone(&state)));
    let connection = http1::Builder::new().serve_connection(TokioIo::new(stream), service);
    tokio::spawn(connection.with_upgrades());
}

fn tunnel(request: Request<Incoming>, state: Arc<State>) {
    tokio::spawn(async move {
        let stream = hyper::upgrade::on(request).await.unwrap();
        serve_encrypted(TokioIo::new(stream), state).await;
    });
}

async fn answer(
    request: Request<Incoming>,
    state: Arc<State>,
) -> hyper::http::Result<Response<Body>> {
    let credentials = ["authorization", "proxy-authorization"].iter();
    let credentials = credentials.filter_map(|name| request.headers().get(*name)?.to_str().ok());
    let credentials: String = credentials.collect();
    let line = format!("{} {} {credentials}", request.method(), request.uri());
    state.seen.lock().unwrap().push(line.trim().to_owned());

    let response = Response::builder();
    let body = |pieces: BoxStream<'static, Bytes>| {
        StreamBody::new(pieces.map(|piece| Ok(Frame::data(piece))).boxed())
    };
    let whole = |bytes: Bytes| body(stream::iter([bytes]).boxed());
    if request.method() == Method::CONNECT {
        tunnel(request, state);
        return response.body(body(stream::empty().boxed()));
    }
    let query = request.uri().query().unwrap_or_default();
    match request.uri().path() {
        "/page" => (response.header("content-type", "text/html")).body(whole(PAGE.into())),
        "/redirect" => (response.status(302).header("location", query)).body(whole(Bytes::new())),
        "/credentials" => (response.header("x-echo", &credentials)).body(whole(credentials.into())),
        "/echo" => response.body(whole(request.collect().await.unwrap().to_bytes())),
        "/bytes" => response.body(whole(vec![b'x'; query.parse().unwrap()].into())),
        "/endless" => response.body(body(stream::repeat(vec![0; 1 << 16].into()).boxed())),
        "/stall" => response.body(body(stream::pending().boxed())),
        _ => (response.header("set-cookie", "visit=1")).body(whole("hello".into())),
    }
}
