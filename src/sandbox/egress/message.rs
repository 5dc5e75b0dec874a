//! Requests and their answers, each held whole so that it can be checked before any of it moves on.

use bytes::{Bytes, BytesMut};
use http_body_util::BodyExt;
use hyper::body::Body;
use hyper::header::{CONNECTION, CONTENT_TYPE, HeaderMap, HeaderValue};
use hyper::{Method, StatusCode};

use super::target::Target;
use crate::error::Error;

/// They describe one connection, not the message, and each side of the proxy writes its own.
const CONNECTION_HEADERS: [&str; 12] = [
    "alt-svc",
    "connection",
    "expect",
    "host",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

pub struct Request {
    pub method: Method,
    pub target: Target,
    pub headers: HeaderMap,
    pub body: Bytes,
}

pub type Response = hyper::Response<Bytes>;

/// Why a request is denied. The tool reads it in a response, and the user in the audit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    pub status: StatusCode,
    pub reason: String,
}

impl Refusal {
    pub fn new(status: StatusCode, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self { status, reason }
    }

    pub fn forbidden(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, reason)
    }

    pub fn response(&self) -> Response {
        explanation(self.status, &format!("Denied by evolve: {}", self.reason))
    }
}

/// Why a request that was granted has no response.
pub enum Failure {
    Refused(Refusal),
    /// It would go over the host's `requests_per_minute`.
    TooFrequent(Refusal),
    /// The server or the network failed. It is not temporary if the address itself is wrong.
    Unanswered {
        cause: String,
        is_temporary: bool,
    },
    /// The host lacks something that the settings name, which no tool can mend.
    Unprepared(Error),
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

/// A response of the proxy's own. The text is in the status line too, which clients put in errors.
pub fn explanation(status: StatusCode, text: &str) -> Response {
    let mut response = content("text/plain; charset=utf-8", format!("{text}\n").into());
    *response.status_mut() = status;
    if let Ok(phrase) = hyper::ext::ReasonPhrase::try_from(text.as_bytes()) {
        response.extensions_mut().insert(phrase);
    }
    response
}

pub fn content(kind: &'static str, body: Bytes) -> Response {
    let mut response = Response::new(body);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}

pub fn without_connection_headers(mut headers: HeaderMap) -> HeaderMap {
    let lists = headers.get_all(CONNECTION).iter();
    let listed = lists.flat_map(|list| list.to_str().unwrap_or_default().split(','));
    let listed: Vec<_> = listed.map(|name| name.trim().to_owned()).collect();
    for name in listed.iter().map(String::as_str).chain(CONNECTION_HEADERS) {
        headers.remove(name);
    }
    headers
}

pub fn size_in_bytes(size_mb: u8) -> u64 {
    u64::from(size_mb) * crate::files::MEGABYTE
}

pub fn too_large(what: &str, size_mb: u8) -> Refusal {
    Refusal::forbidden(format!("the {what} is larger than {size_mb} MB (network.size_mb)"))
}

/// Reads a body, or stops with `None` as soon as it is known to be too large.
pub async fn read_body<B>(body: &mut B, size_mb: u8) -> Result<Option<Bytes>, B::Error>
where
    B: Body<Data = Bytes> + Unpin,
{
    let mut whole = BytesMut::new();
    while whole.len() as u64 + body.size_hint().lower() <= size_in_bytes(size_mb) {
        let Some(frame) = body.frame().await else {
            return Ok(Some(whole.freeze()));
        };
        whole.extend_from_slice(&frame?.into_data().unwrap_or_default());
    }
    Ok(None)
}
