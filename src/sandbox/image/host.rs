//! What a build borrows from the host to reach the package indexes. None of it stays in the image.

use std::collections::HashMap;
use std::path::Path;

use crate::error::Result;
use crate::files;
use crate::sandbox::engine::variable;

const BUNDLE_VARIABLES: [&str; 3] = ["PIP_CERT", "REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"];
const SYSTEM_BUNDLES: [&str; 3] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];

/// The certificate authorities that the host trusts, such as that of a company's proxy.
pub fn certificates() -> Result<Vec<u8>> {
    let read = |path: &str| files::read(Path::new(path), 16 * files::MEGABYTE);
    for name in BUNDLE_VARIABLES {
        if let Some(path) = variable(name) {
            return read(&path).map_err(|error| error.at(name));
        }
    }
    let system = SYSTEM_BUNDLES.into_iter().find_map(|path| read(path).ok());
    Ok(system.unwrap_or_default())
}

/// The proxy settings, as build arguments. They are in lower case, the only one that apt reads.
pub fn proxy_arguments() -> HashMap<String, String> {
    let argument = |name: &str| {
        let value = variable(name).or_else(|| variable(&name.to_uppercase()))?;
        Some((name.to_owned(), value))
    };
    let names = ["http_proxy", "https_proxy", "no_proxy"];
    names.into_iter().filter_map(argument).collect()
}
