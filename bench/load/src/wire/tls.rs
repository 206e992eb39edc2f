//! A throwaway certificate for the loopback address, a client that trusts only that, and a server.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use rustls::client::Resumption;
use rustls::crypto::CryptoProvider;
use rustls::crypto::ring::kx_group::{SECP256R1, SECP384R1, X25519};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use rustls::version::TLS13;
use rustls::{
    ClientConfig, ClientConnection, Connection, RootCertStore, ServerConfig, ServerConnection,
};
use serde_json::{Value, json};

const HOST: &str = "localhost";
/// rustls counts a record's header toward the size of a fragment.
const RECORD_HEADER: usize = 5;

/// Writes a P-256 certificate and its key to one PEM file.
pub fn write_certificate(file: &Path) -> Result<Value> {
    let made = rcgen::generate_simple_self_signed([HOST, "127.0.0.1"].map(String::from))?;
    std::fs::write(file, made.cert.pem() + &made.signing_key.serialize_pem())?;
    Ok(json!({}))
}

/// Contenders prefer different ciphers. Offering one gives them all the same work. The curves are in
/// the order of OpenSSL and most other clients, where rustls would open with P-384.
#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds with only cc")]
fn provider() -> Arc<CryptoProvider> {
    let mut provider = rustls::crypto::ring::default_provider();
    provider.cipher_suites = vec![rustls::crypto::ring::cipher_suite::TLS13_AES_128_GCM_SHA256];
    provider.kx_groups = vec![X25519, SECP256R1, SECP384R1];
    provider.into()
}

pub fn client_config(certificate: &Path) -> Result<Arc<ClientConfig>> {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(certificate)?)?;
    let mut config = ClientConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])?
        .with_root_certificates(roots)
        .with_no_client_auth();
    // Every handshake is then a full one, whether or not the server could resume.
    config.resumption = Resumption::disabled();
    Ok(config.into())
}

/// `record_size` is the most plain bytes that one record carries.
pub fn server_config(certificate: &Path, record_size: Option<usize>) -> Result<Arc<ServerConfig>> {
    let chain = vec![CertificateDer::from_pem_file(certificate)?];
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])?
        .with_no_client_auth()
        .with_single_cert(chain, PrivateKeyDer::from_pem_file(certificate)?)?;
    config.max_fragment_size = record_size.map(|size| size + RECORD_HEADER);
    Ok(config.into())
}

pub fn connect(config: &Arc<ClientConfig>) -> Result<Connection> {
    Ok(ClientConnection::new(config.clone(), HOST.try_into()?)?.into())
}

pub fn accept(config: &Arc<ServerConfig>) -> Result<Connection> {
    Ok(ServerConnection::new(config.clone())?.into())
}
