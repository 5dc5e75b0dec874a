//! What the host's HTTP clients have in common.

use std::error::Error;
use std::time::{Duration, SystemTime};

use reqwest::header::{HeaderMap, RETRY_AFTER};
use reqwest::{Client, ClientBuilder, redirect};
use rustls::crypto::CryptoProvider;
use url::{Host, Url};

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but needs only a C compiler")]
pub fn cryptography() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// The start of every client. It follows no redirect, which could take a key elsewhere.
pub fn builder() -> ClientBuilder {
    // This fails only if a provider is installed already, which serves as well.
    let _ = cryptography().install_default();
    Client::builder().redirect(redirect::Policy::none())
}

/// A client for the service at `url`, or why there can be none.
pub fn client_for(
    url: &Url,
    adjust: impl Fn(ClientBuilder) -> ClientBuilder,
) -> Result<Client, String> {
    let start = || adjust(builder().user_agent(concat!("evolve/", env!("CARGO_PKG_VERSION"))));
    // Plain HTTP must work on a machine that has no root certificates.
    let client = match (is_this_machine(url), url.scheme()) {
        (true, "http") => start().no_proxy().tls_certs_only([]).build(),
        (true, _) => start().no_proxy().build(),
        (false, "http") => start().build().or_else(|_| start().tls_certs_only([]).build()),
        (false, _) => start().build(),
    };
    client.map_err(explain)
}

pub fn is_this_machine(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => {
            name.trim_end_matches('.').rsplit('.').next() == Some("localhost")
        }
        Some(Host::Ipv4(address)) => address.is_loopback() || address.is_unspecified(),
        Some(Host::Ipv6(address)) => {
            address.to_canonical().is_loopback() || address.is_unspecified()
        }
        None => false,
    }
}

/// What happened, without the URL, which may hold a key.
pub fn explain(error: reqwest::Error) -> String {
    root_cause(&error.without_url()).to_string()
}

/// The innermost error is the one that says what happened.
pub fn root_cause<'error>(error: &'error (dyn Error + 'static)) -> &'error (dyn Error + 'static) {
    error.source().map_or(error, root_cause)
}

/// The wait that a response asks for, in seconds or as a date.
pub fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    seconds_or_date(headers.get(RETRY_AFTER)?.to_str().ok()?.trim(), now)
}

pub fn seconds(text: &str) -> Option<Duration> {
    Duration::try_from_secs_f64(text.parse().ok()?).ok()
}

fn seconds_or_date(text: &str, now: SystemTime) -> Option<Duration> {
    seconds(text).or_else(|| httpdate::parse_http_date(text).ok()?.duration_since(now).ok())
}
#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_names_and_addresses_are_this_machine() {
        let is_local = |host: &str| is_this_machine(&format!("http://{host}:1").parse().unwrap());
        assert!(
            ["LOCALHOST", "llm.localhost", "127.0.0.2", "0.0.0.0", "[::1]"]
                .into_iter()
                .all(is_local)
        );
        assert!(!["localhost.example", "127.0.0.1.example", "192.0.2.1"].into_iter().any(is_local));
    }
}
