//! One client's way in: its certificate, its proof that it has the key, and its tickets.

use super::authorities::{Authorities, Distrust, key_problem};
use super::x509::codes::UNSPECIFIED;
use super::x509::{Certificate, Key};
use aws_lc_rs::digest::{self, Digest, SHA256};
use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::ProducesTickets;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Clients refuse a request for a certificate that is much longer than this many names make it.
const MAX_NAMED: usize = 100;
/// For so many seconds a client that is not trusted may resume, before it is asked again.
const DISTRUST_LIFETIME: i64 = 300;
/// Ed448, and RSA-PSS with a key that is only for that. A client that has no other key would send
/// no certificate unless these are asked for, and its refusal could then not name the cause.
const UNSUPPORTED_SCHEMES: [u16; 4] = [0x0808, 0x0809, 0x080a, 0x080b];

/// What is known of who a client is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    Unasked,
    Granted,
    /// The reason has the name that Node gives it.
    Refused(&'static str),
}

/// What a context asks of its clients.
pub struct Policy {
    authorities: Authorities,
    names: Vec<DistinguishedName>,
    is_required: bool,
    algorithms: WebPkiSupportedAlgorithms,
    groups: Option<Vec<u16>>,
    /// A ticket resumes only under the policy that issued it.
    fingerprint: Digest,
}

impl Policy {
    /// Returns nothing if an authority cannot be read. The arguments are those of `Settings`.
    pub fn new(
        authorities: &[Vec<u8>],
        is_required: bool,
        allows_ml_dsa: bool,
        groups: Option<Vec<u16>>,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Option<Self> {
        let certificates = authorities.iter().map(|it| Certificate::parse_trusted(it));
        let certificates: Vec<_> = certificates.collect::<Option<_>>()?;
        let named = if certificates.len() <= MAX_NAMED { &certificates[..] } else { &[] };
        let names = named.iter().map(|it| it.subject().whole.to_vec().into()).collect();
        let all = [authorities.concat(), vec![is_required.into(), allows_ml_dsa.into()]].concat();
        let (authorities, fingerprint) =
            (Authorities { certificates, allows_ml_dsa }, digest::digest(&SHA256, &all));
        Some(Self { authorities, names, is_required, algorithms, groups, fingerprint })
    }
}

/// rustls does not tell a maker of tickets whose they are, so each handshake has one of these.
pub struct Admission {
    policy: Arc<Policy>,
    tickets: Arc<dyn ProducesTickets>,
    findings: Mutex<Findings>,
}

struct Findings {
    trust: Option<Trust>,
    /// Why the handshake was ended, if that was done here.
    refusal: Option<String>,
    /// When the client must show a certificate again, however often it has resumed.
    resumes_until: i64,
}

impl Admission {
    pub fn new(policy: Arc<Policy>, tickets: Arc<dyn ProducesTickets>) -> Self {
        let findings = Findings { trust: None, refusal: None, resumes_until: i64::MAX };
        Self { policy, tickets, findings: findings.into() }
    }

    /// The verdict at the end of the handshake, which must fail if there is none. A resumed
    /// handshake has not checked the chain, so that is done here.
    pub fn conclude(&self, chain: &[CertificateDer]) -> Result<Trust, Error> {
        let known = self.findings().trust;
        match (known, chain.split_first()) {
            (_, None) if self.policy.is_required => Err(Error::NoCertificatesPresented),
            (_, None) => Ok(Trust::Refused("UNABLE_TO_GET_ISSUER_CERT")),
            (Some(trust), _) => Ok(trust),
            (None, Some((own, sent))) => Ok(self.judge(own, sent, UnixTime::now())?.0),
        }
    }

    pub fn refusal(&self) -> Option<String> {
        self.findings().refusal.clone()
    }

    fn findings(&self) -> MutexGuard<'_, Findings> {
        self.findings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Also returns until when the verdict holds.
    fn judge(
        &self,
        own: &CertificateDer,
        sent: &[CertificateDer],
        now: UnixTime,
    ) -> Result<(Trust, i64), Error> {
        let sent: Vec<_> = sent.iter().map(|it| self.parse(it)).collect::<Result<_, _>>()?;
        match self.policy.authorities.judge(&self.parse(own)?, &sent, seconds(now)) {
            Ok(expiry) => Ok((Trust::Granted, expiry)),
            Err(distrust) if self.policy.is_required => Err(self.refuse(distrust)),
            Err(distrust) => Ok((Trust::Refused(distrust.name), seconds(now) + DISTRUST_LIFETIME)),
        }
    }

    fn parse(&self, der: &[u8]) -> Result<Certificate, Error> {
        Certificate::parse(der)
            .ok_or_else(|| self.refuse_own("chain is not well-formed X.509 in DER"))
    }

    /// Keeps the sentence, and returns an error from which rustls chooses the alert.
    fn refuse(&self, Distrust { name, sentence }: Distrust) -> Error {
        self.findings().refusal = Some(sentence);
        Error::InvalidCertificate(match name {
            "CERT_HAS_EXPIRED" | "CERT_NOT_YET_VALID" => CertificateError::Expired,
            "CERT_SIGNATURE_FAILURE" => CertificateError::BadSignature,
            "INVALID_PURPOSE" => CertificateError::InvalidPurpose,
            "UNSPECIFIED" => CertificateError::BadEncoding,
            _ => CertificateError::UnknownIssuer,
        })
    }

    fn refuse_own(&self, problem: &str) -> Error {
        self.refuse(Distrust::new(UNSPECIFIED, 0, problem))
    }

    /// A client must prove that it has its key even where it need not be trusted, because the
    /// application may know it by its certificate.
    fn check_proof(
        &self,
        own: &Certificate,
        is_valid: impl FnOnce(&SubjectPublicKeyInfoDer) -> bool,
    ) -> Result<HandshakeSignatureValid, Error> {
        if is_valid(&own.public_key_info().into()) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        Err(self.refuse_own(&match own.key() {
            Key::Rsa(2048..=8192) | Key::Curve(256 | 384 | 521) | Key::Ed25519 | Key::MlDsa => {
                "has a key that did not sign the handshake, or one of a type that is not supported, \
                 such as RSA-PSS or secp256k1".into()
            }
            key => key_problem(key),
        }))
    }
}

fn seconds(time: UnixTime) -> i64 {
    time.as_secs() as i64
}

impl ClientCertVerifier for Admission {
    fn client_auth_mandatory(&self) -> bool {
        self.policy.is_required
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.policy.names
    }

    fn verify_client_cert(
        &self,
        own: &CertificateDer,
        sent: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let (trust, resumes_until) = self.judge(own, sent, now)?;
        *self.findings() = Findings { trust: Some(trust), refusal: None, resumes_until };
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        use SignatureScheme::{ML_DSA_44, ML_DSA_65, ML_DSA_87};
        let own = self.parse(own)?;
        if let (Key::Curve(bits), Some(groups)) = (own.key(), &self.policy.groups)
            && !groups.iter().any(|&group| matches!((bits, group), (256, 23) | (384, 24)))
        {
            return Err(self.refuse_own("has a key on a curve that \"ecdhCurve\" leaves out"));
        }
        // In TLS 1.2 a scheme does not fix the curve, so it may stand for several algorithms.
        let mut algorithms = (self.policy.algorithms.mapping.iter())
            .filter(|(it, _)| {
                *it == signed.scheme && ![ML_DSA_44, ML_DSA_65, ML_DSA_87].contains(it)
            })
            .flat_map(|(_, algorithms)| *algorithms);
        self.check_proof(&own, |key| {
            webpki::RawPublicKeyEntity::try_from(key).is_ok_and(|key| {
                algorithms.any(|it| key.verify_signature(*it, message, signed.signature()).is_ok())
            })
        })
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.check_proof(&self.parse(own)?, |key| {
            verify_tls13_signature_with_raw_key(message, key, signed, &self.policy.algorithms)
                .is_ok()
        })
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        let mut schemes = self.policy.algorithms.supported_schemes();
        if self.policy.is_required {
            schemes.extend(UNSUPPORTED_SCHEMES.map(SignatureScheme::from));
        }
        schemes
    }
}

/// Behind its session, a ticket has the policy's fingerprint and `resumes_until`. A ticket that is
/// turned down leads to a full handshake, in which the client can show a new certificate.
impl ProducesTickets for Admission {
    fn enabled(&self) -> bool {
        true
    }

    fn lifetime(&self) -> u32 {
        self.tickets.lifetime()
    }

    fn encrypt(&self, session: &[u8]) -> Option<Vec<u8>> {
        let until = self.findings().resumes_until.to_be_bytes();
        self.tickets.encrypt(&[session, self.policy.fingerprint.as_ref(), &until].concat())
    }

    fn decrypt(&self, ticket: &[u8]) -> Option<Vec<u8>> {
        let contents = self.tickets.decrypt(ticket)?;
        let (rest, until) = contents.split_last_chunk()?;
        let session = rest.strip_suffix(self.policy.fingerprint.as_ref())?;
        let until = Some(i64::from_be_bytes(*until)).filter(|&it| seconds(UnixTime::now()) < it)?;
        self.findings().resumes_until = until;
        Some(session.to_vec())
    }
}

impl std::fmt::Debug for Admission {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Admission")
    }
}
