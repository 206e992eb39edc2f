//! A throwaway certificate for `localhost`, and a client that trusts only that.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use rustls::pki_types::{CertificateDer, pem::PemObject};
use rustls::{ClientConfig, RootCertStore};
use serde_json::{Value, json};

pub const HOST: &str = "localhost";

/// Writes the certificate and its key to one PEM file.
pub fn write_certificate(file: &Path) -> Result<Value> {
    let made = rcgen::generate_simple_self_signed([HOST.to_owned()])?;
    std::fs::write(file, made.cert.pem() + &made.signing_key.serialize_pem())?;
    Ok(json!({}))
}

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds with only cc")]
pub fn client_config(certificate: &Path) -> Result<Arc<ClientConfig>> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(certificate)?)?;
    // Servers prefer different ciphers. Offering one gives them all the same work.
    let mut provider = rustls::crypto::ring::default_provider();
    provider.cipher_suites = vec![rustls::crypto::ring::cipher_suite::TLS13_AES_128_GCM_SHA256];
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_protocol_versions(&[&rustls::version::TLS13])?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth().into())
}
