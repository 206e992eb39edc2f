//! Checking the certificates of clients.

use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};
use std::sync::Arc;

/// Lets a handshake finish without a certificate, or with one that is not trusted. A client that
/// shows a certificate must still prove that it has the key.
#[derive(Debug)]
pub struct Lenient(pub Arc<dyn ClientCertVerifier>);

impl ClientCertVerifier for Lenient {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.0.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.0.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.0.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_verify_schemes()
    }
}

/// What is known of who a client is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    Unasked,
    Granted,
    /// The reason has the name that Node gives it.
    Refused(&'static str),
}

pub fn judge(verifier: &dyn ClientCertVerifier, chain: &[CertificateDer]) -> Trust {
    use CertificateError::*;
    let Some((own, issuers)) = chain.split_first() else {
        return Trust::Refused("UNABLE_TO_GET_ISSUER_CERT");
    };
    let error = match verifier.verify_client_cert(own, issuers, UnixTime::now()) {
        Ok(_) => return Trust::Granted,
        Err(Error::InvalidCertificate(error)) => error,
        Err(_) => ApplicationVerificationFailure,
    };
    Trust::Refused(match error {
        Expired | ExpiredContext { .. } => "CERT_HAS_EXPIRED",
        NotValidYet | NotValidYetContext { .. } => "CERT_NOT_YET_VALID",
        UnknownIssuer => "UNABLE_TO_VERIFY_LEAF_SIGNATURE",
        BadSignature => "CERT_SIGNATURE_FAILURE",
        InvalidPurpose | InvalidPurposeContext { .. } => "INVALID_PURPOSE",
        _ => "CERT_REJECTED",
    })
}
