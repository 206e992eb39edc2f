//! What a server brings to a handshake: its certificates, and its rules.

use super::admission::{Admission, Policy};
use super::records::HEADER;
use super::tickets::SharedTickets;
use rustls::crypto::CryptoProvider;
use rustls::crypto::aws_lc_rs::{Ticketer, default_provider};
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::server::{ClientHello, NoServerSessionStorage, ProducesTickets, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::version::{TLS12, TLS13};
use rustls::{ConfigBuilder, ServerConfig, WantsVerifier};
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
    /// The authorities that clients' certificates must come from, in DER. OpenSSL's trust settings
    /// may follow each.
    pub authorities: Vec<Vec<u8>>,
    /// Whether clients and their authorities may have ML-DSA keys.
    pub allows_ml_dsa: bool,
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

pub struct Context {
    /// It asks clients for no certificate.
    config: Arc<ServerConfig>,
    builder: ConfigBuilder<ServerConfig, WantsVerifier>,
    /// Absent for anonymous clients.
    policy: Option<Arc<Policy>>,
}

impl Context {
    pub fn new(settings: Settings) -> Result<Self, Refusal> {
        let Settings { clients, authorities, allows_ml_dsa, groups, .. } = settings;
        let provider = Arc::new(provider(groups.as_deref()));
        let identities = settings.identities.into_iter().map(|it| certified(it, &provider));
        let identities = Identities(identities.collect::<Result<_, _>>()?);
        let algorithms = provider.signature_verification_algorithms;
        let is_required = clients == ClientRule::Required;
        let policy = (clients != ClientRule::Anonymous)
            .then(|| Policy::new(&authorities, is_required, allows_ml_dsa, groups, algorithms))
            .map(|policy| policy.map(Arc::new).ok_or(Refusal::Authorities))
            .transpose()?;
        let versions = [(settings.allows_tls13, &TLS13), (settings.allows_tls12, &TLS12)];
        let versions: Vec<_> = versions.iter().filter_map(|(is, it)| is.then_some(*it)).collect();
        let builder = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions)
            .map_err(|_| Refusal::Versions)?;
        let mut config =
            builder.clone().with_no_client_auth().with_cert_resolver(Arc::new(identities));
        config.alpn_protocols = settings.protocols;
        config.ignore_client_order = settings.prefers_own_ciphers;
        config.ticketer = ticketer(settings.ticket_keys).ok_or(Refusal::TicketKeys)?;
        Ok(Self { config: Arc::new(config), builder, policy })
    }

    /// What one handshake goes by. `record_size` is the most data that its records may have.
    pub(super) fn configure(
        &self,
        record_size: Option<usize>,
    ) -> (Arc<ServerConfig>, Option<Arc<Admission>>) {
        let shared = &self.config;
        let admission =
            self.policy.clone().map(|it| Arc::new(Admission::new(it, shared.ticketer.clone())));
        let mut config = admission.clone().map_or(shared.clone(), |it| self.asking(it).into());
        if let Some(size) = record_size {
            Arc::make_mut(&mut config).max_fragment_size = Some(HEADER + size);
        }
        (config, admission)
    }

    fn asking(&self, admission: Arc<Admission>) -> ServerConfig {
        let builder = self.builder.clone().with_client_cert_verifier(admission.clone());
        let mut config = builder.with_cert_resolver(self.config.cert_resolver.clone());
        config.alpn_protocols.clone_from(&self.config.alpn_protocols);
        config.ignore_client_order = self.config.ignore_client_order;
        config.ticketer = admission;
        config.session_storage = Arc::new(NoServerSessionStorage {});
        config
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
