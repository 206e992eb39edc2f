//! What a server brings to a handshake: its certificates, and its rules.

use super::clients::Lenient;
use super::tickets::SharedTickets;
use rustls::crypto::CryptoProvider;
use rustls::crypto::aws_lc_rs::{Ticketer, default_provider};
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{ClientHello, ProducesTickets, ResolvesServerCert, WebPkiClientVerifier};
use rustls::sign::CertifiedKey;
use rustls::version::{TLS12, TLS13};
use rustls::{RootCertStore, ServerConfig};
use std::sync::Arc;

/// A key in PKCS #8 and its certificates, its own first. All are DER, and are known to match.
pub struct Identity {
    pub key: Vec<u8>,
    pub chain: Vec<Vec<u8>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClientRule {
    /// Clients are not asked for a certificate.
    Anonymous,
    /// They are asked, and the application decides.
    Requested,
    Required,
}

pub struct Settings {
    /// A client gets the first one whose signatures it accepts.
    pub identities: Vec<Identity>,
    pub clients: ClientRule,
    /// The authorities that clients' certificates must come from, in DER.
    pub authorities: Vec<Vec<u8>>,
    pub allows_tls12: bool,
    pub allows_tls13: bool,
    /// The key exchanges to allow, by their numbers in TLS, in place of all that rustls allows.
    pub groups: Option<Vec<u16>>,
    /// For ALPN, the most wanted first.
    pub protocols: Vec<Vec<u8>>,
    pub prefers_own_ciphers: bool,
    /// Without them, tickets get random keys that change every six hours.
    pub ticket_keys: Option<Vec<u8>>,
}

/// The part of [`Settings`] that cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Key,
    Authorities,
    Versions,
    TicketKeys,
}

#[derive(Clone)]
pub struct Context {
    pub(super) config: Arc<ServerConfig>,
    pub(super) clients: ClientRule,
    /// Absent for anonymous clients. It is strict even where the one in `config` is not.
    pub(super) verifier: Option<Arc<dyn ClientCertVerifier>>,
}

impl Context {
    pub fn new(settings: Settings) -> Result<Self, Refusal> {
        let provider = Arc::new(provider(settings.groups.as_deref()));
        let identities = settings.identities.into_iter().map(|it| certified(it, &provider));
        let identities = Identities(identities.collect::<Result<_, _>>()?);
        let clients = settings.clients;
        let verifier = (clients != ClientRule::Anonymous)
            .then(|| verifier(settings.authorities, provider.clone()))
            .transpose()?;
        let versions = [(settings.allows_tls13, &TLS13), (settings.allows_tls12, &TLS12)];
        let versions: Vec<_> = versions.iter().filter_map(|(is, it)| is.then_some(*it)).collect();
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions)
            .map_err(|_| Refusal::Versions)?
            .with_client_cert_verifier(match verifier.clone() {
                None => WebPkiClientVerifier::no_client_auth(),
                Some(strict) if clients == ClientRule::Required => strict,
                Some(strict) => Arc::new(Lenient(strict)),
            })
            .with_cert_resolver(Arc::new(identities));
        config.alpn_protocols = settings.protocols;
        config.ignore_client_order = settings.prefers_own_ciphers;
        config.ticketer = ticketer(settings.ticket_keys).ok_or(Refusal::TicketKeys)?;
        Ok(Self { config: Arc::new(config), clients, verifier })
    }
}

fn provider(groups: Option<&[u16]>) -> CryptoProvider {
    let mut provider = default_provider();
    provider.kx_groups.retain(|it| groups.is_none_or(|groups| groups.contains(&it.name().into())));
    provider
}

fn certified(identity: Identity, provider: &CryptoProvider) -> Result<Arc<CertifiedKey>, Refusal> {
    let key = PrivatePkcs8KeyDer::from(identity.key).into();
    let key = provider.key_provider.load_private_key(key).map_err(|_| Refusal::Key)?;
    Ok(Arc::new(CertifiedKey::new(identity.chain.into_iter().map(Into::into).collect(), key)))
}

fn verifier(
    authorities: Vec<Vec<u8>>,
    provider: Arc<CryptoProvider>,
) -> Result<Arc<dyn ClientCertVerifier>, Refusal> {
    /// Clients refuse a request for a certificate that is much longer than this many names make it.
    const MAX_NAMED: usize = 100;
    let mut roots = RootCertStore::empty();
    for authority in authorities {
        roots.add(authority.into()).map_err(|_| Refusal::Authorities)?;
    }
    let are_named = roots.len() <= MAX_NAMED;
    let builder = WebPkiClientVerifier::builder_with_provider(roots.into(), provider);
    let builder = if are_named { builder } else { builder.clear_root_hint_subjects() };
    builder.build().map_err(|_| Refusal::Authorities)
}

fn ticketer(keys: Option<Vec<u8>>) -> Option<Arc<dyn ProducesTickets>> {
    match keys {
        Some(keys) => Some(Arc::new(SharedTickets::new(&keys)?)),
        None => Ticketer::new().ok(),
    }
}

#[derive(Debug)]
struct Identities(Vec<Arc<CertifiedKey>>);

impl ResolvesServerCert for Identities {
    fn resolve(&self, hello: ClientHello) -> Option<Arc<CertifiedKey>> {
        let fits =
            |it: &&Arc<CertifiedKey>| it.key.choose_scheme(hello.signature_schemes()).is_some();
        // With one that does not fit, rustls gives the client the right alert.
        self.0.iter().find(fits).or(self.0.first()).cloned()
    }
}
