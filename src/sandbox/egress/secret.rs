//! A header that the host adds to a request, and takes back out of the answer.

use bytes::Bytes;
use hyper::StatusCode;
use hyper::header::{CONTENT_ENCODING, HeaderMap, HeaderName, HeaderValue, RANGE};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::message::{Refusal, Response};
use crate::error::{Error, Result};
use crate::workspace::Workspace;
use crate::workspace::settings::SecretHeader;

const REDACTED: &[u8] = b"[redacted]";
const ESCAPED_IN_URLS: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// It has no `Debug` or `Display`, so that it cannot be printed.
pub struct Secret {
    name: HeaderName,
    value: HeaderValue,
    /// As it is, and as JSON and URLs escape it.
    spellings: Vec<String>,
}

impl Secret {
    pub fn read(header: &SecretHeader, workspace: &Workspace) -> Result<Self> {
        let SecretHeader { name, env, .. } = header;
        let secret = workspace.secret(env)?.ok_or_else(|| {
            Error::environment(format!("{env} is not set, and the header {name} needs it"))
                .hint("set it in the environment, or in the workspace's .env")
        })?;
        Self::new(header, secret.expose()).ok_or_else(|| {
            Error::environment(format!("the value of {env} does not fit in the header {name}"))
                .hint("take line breaks and control characters out of it, and out of `prefix`")
        })
    }

    pub fn new(header: &SecretHeader, secret: &str) -> Option<Self> {
        let mut value = HeaderValue::try_from(format!("{}{secret}", header.prefix)).ok()?;
        value.set_sensitive(true);
        let in_json = secret.replace('\\', "\\\\").replace('"', "\\\"");
        let in_url = utf8_percent_encode(secret, ESCAPED_IN_URLS).to_string();
        let mut spellings = vec![in_url, in_json.replace('/', "\\/"), in_json, secret.to_owned()];
        spellings.dedup();
        (!secret.is_empty()).then_some(Self { name: header.name.parse().ok()?, value, spellings })
    }

    pub fn add_to(&self, headers: &mut HeaderMap) {
        // In ranges, an echo could be read a few bytes at a time.
        headers.remove(RANGE);
        headers.insert(self.name.clone(), self.value.clone());
    }

    pub fn redact(&self, response: &mut Response) -> Result<(), Refusal> {
        let mut encodings = response.headers().get_all(CONTENT_ENCODING).iter();
        if encodings.any(|encoding| encoding != "identity") {
            let reason = "the response is compressed, so it cannot be checked for the secret";
            return Err(Refusal::new(StatusCode::BAD_GATEWAY, reason));
        }
        for value in response.headers_mut().values_mut() {
            let redacted = HeaderValue::from_maybe_shared(self.without(value.as_bytes()));
            *value = redacted.unwrap_or(HeaderValue::from_static(""));
        }
        *response.body_mut() = self.without(response.body());
        Ok(())
    }

    fn without(&self, mut rest: &[u8]) -> Bytes {
        let mut kept = Vec::with_capacity(rest.len());
        while let [first, others @ ..] = rest {
            let mut spellings = self.spellings.iter();
            if let Some(after) = spellings.find_map(|it| rest.strip_prefix(it.as_bytes())) {
                kept.extend_from_slice(REDACTED);
                rest = after;
            } else {
                kept.push(*first);
                rest = others;
            }
        }
        kept.into()
    }
}
