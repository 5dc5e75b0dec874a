//! A certificate authority that lasts one command. Its key is never written down or sent anywhere.

use std::sync::Arc;

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose,
};
use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::TlsAcceptor;

use crate::http::cryptography;
use crate::workspace::settings::HostName;

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub fn new() -> Result<Self, rcgen::Error> {
        let mut own = CertificateParams::default();
        own.distinguished_name.push(DnType::CommonName, "evolve sandbox authority");
        own.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        own.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        CertifiedIssuer::self_signed(own, KeyPair::generate()?).map(Self)
    }

    pub fn certificate(&self) -> String {
        self.0.pem()
    }

    /// Ends TLS under the name of `host`.
    pub fn acceptor(&self, host: &HostName) -> Option<TlsAcceptor> {
        let name = match host {
            HostName::Name(name) => name.clone(),
            HostName::Address(address) => address.to_string(),
        };
        let mut leaf = CertificateParams::new([name]).ok()?;
        leaf.distinguished_name.push(DnType::CommonName, "evolve sandbox proxy");
        leaf.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        // Python 3.13 and later insist on it.
        leaf.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate().ok()?;
        let chain = vec![leaf.signed_by(&key, &self.0).ok()?.der().clone()];
        let key = PrivatePkcs8KeyDer::from(key.serialize_der());
        let builder = ServerConfig::builder_with_provider(Arc::new(cryptography()));
        let builder = builder.with_safe_default_protocol_versions().ok()?;
        let configuration = builder.with_no_client_auth().with_single_cert(chain, key.into());
        Some(Arc::new(configuration.ok()?).into())
    }
}
