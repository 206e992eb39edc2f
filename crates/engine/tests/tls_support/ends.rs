//! A server's context and a client that goes with it. The fuzz targets use these too.

use aws_lc_rs::signature::Ed25519KeyPair;
use millrace_engine::tls::{ClientRule, Context, Identity, Settings};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{
    ClientConfig, ClientConnection, DigitallySignedStruct, Error, SignatureScheme,
    SupportedProtocolVersion, version,
};
use std::sync::{Arc, LazyLock};

pub static VERSIONS: [&SupportedProtocolVersion; 2] = [&version::TLS13, &version::TLS12];

pub static CONTEXT: LazyLock<Context> = LazyLock::new(|| {
    let key = Ed25519KeyPair::generate().unwrap().to_pkcs8v1().unwrap().as_ref().to_vec();
    let settings = Settings {
        identities: vec![Identity { key, chain: vec![b"no client here reads this".to_vec()] }],
        clients: ClientRule::Anonymous,
        authorities: Vec::new(),
        allows_ml_dsa: false,
        allows_tls12: true,
        allows_tls13: true,
        groups: None,
        protocols: Vec::new(),
        prefers_own_ciphers: false,
        ticket_keys: None,
    };
    Context::new(settings).unwrap()
});

pub fn client(version: &'static SupportedProtocolVersion) -> ClientConnection {
    let config = ClientConfig::builder_with_provider(default_provider().into())
        .with_protocol_versions(&[version])
        .unwrap()
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Trusting))
        .with_no_client_auth();
    ClientConnection::new(config.into(), "localhost".try_into().unwrap()).unwrap()
}

/// Certificates are tested from JavaScript, against OpenSSL.
#[derive(Debug)]
struct Trusting;

impl ServerCertVerifier for Trusting {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        _: &[u8],
        _: &CertificateDer,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        vec![SignatureScheme::ED25519]
    }
}
