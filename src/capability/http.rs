//! The HTTP client with which a capability reaches its service.

use reqwest::{Client, ClientBuilder, redirect};
use url::Url;

use crate::sandbox::cryptography;
use crate::workspace::settings::HostName;

/// It follows no redirect, which could take a key elsewhere.
pub fn client_for(url: &Url) -> ClientBuilder {
    // It fails only if one is installed already.
    let _ = cryptography().install_default();
    let mut builder = Client::builder().redirect(redirect::Policy::none());
    let is_this_machine = match url.host_str().and_then(HostName::parse) {
        Some(HostName::Address(address)) => address.is_loopback(),
        Some(HostName::Name(name)) => name == "localhost",
        None => false,
    };
    if is_this_machine {
        builder = builder.no_proxy();
    }
    if url.scheme() == "http" {
        // Plain HTTP must work on a machine that has no root certificates.
        builder = builder.tls_certs_only([]);
    }
    builder
}
