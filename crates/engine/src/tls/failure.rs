//! Why a connection cannot go on, in words for whoever runs the server.

use rustls::unbuffered::EncryptError;
use rustls::{Error, PeerIncompatible, PeerMisbehaved};

/// It never has any of the connection's secrets.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// rustls has only a name for most refusals of clients that Node's TLS may serve.
pub fn explain(failure: &Failure) -> String {
    use PeerIncompatible::*;
    if let Some(EncryptError::EncryptExhausted) = failure.downcast_ref() {
        return "the connection has sent as many records as TLS 1.2 allows under one key".into();
    }
    match failure.downcast_ref() {
        Some(Error::PeerMisbehaved(PeerMisbehaved::ServerNameMustContainOneHostName)) => {
            "the client's server name (SNI) is not a host name; it may have a port or a space"
        }
        Some(Error::PeerIncompatible(reason)) => match reason {
            NoCipherSuitesInCommon => {
                "the client offers no cipher with ECDHE and AES-GCM or ChaCha20 for the server's key"
            }
            NoKxGroupsInCommon => "the client offers none of the key exchanges in \"ecdhCurve\"",
            NoSignatureSchemesInCommon => "the client accepts no signature of the server's key",
            SignatureAlgorithmsExtensionRequired => {
                "the client names no signature algorithms, as with TLS 1.1 and older"
            }
            SupportedVersionsExtensionRequired | Tls12NotOffered | Tls12NotOfferedOrEnabled => {
                "the client offers no version of TLS from \"minVersion\" to \"maxVersion\""
            }
            _ => return failure.to_string(),
        },
        _ => return failure.to_string(),
    }
    .into()
}
