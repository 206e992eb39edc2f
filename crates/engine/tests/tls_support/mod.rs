//! A rustls client on the far end of a pair, and the handshake as Node carries it.

use crate::support::{Pair, Rig};
use aws_lc_rs::signature::Ed25519KeyPair;
use millrace_engine::tls::{ClientRule, Context, Identity, Settings, Stage};
use millrace_engine::{ChannelId, Read};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{
    ClientConfig, ClientConnection, DigitallySignedStruct, Error, SignatureScheme,
    SupportedProtocolVersion, version,
};
use std::io::{Read as _, Write};
use std::sync::{Arc, LazyLock};

pub static VERSIONS: [&SupportedProtocolVersion; 2] = [&version::TLS13, &version::TLS12];

static CONTEXT: LazyLock<Context> = LazyLock::new(|| {
    let key = Ed25519KeyPair::generate().unwrap().to_pkcs8v1().unwrap().as_ref().to_vec();
    let settings = Settings {
        identities: vec![Identity { key, chain: vec![b"no client here reads this".to_vec()] }],
        clients: ClientRule::Anonymous,
        authorities: Vec::new(),
        allows_tls12: true,
        allows_tls13: true,
        groups: None,
        protocols: Vec::new(),
        prefers_own_ciphers: false,
        ticket_keys: None,
    };
    Context::new(settings).unwrap()
});

pub struct Link {
    pub pair: Pair,
    pub client: ClientConnection,
    channel: ChannelId,
}

impl Link {
    /// A watched session whose handshake has ended.
    pub fn open(rig: &mut Rig, version: &'static SupportedProtocolVersion) -> Self {
        let config = ClientConfig::builder_with_provider(default_provider().into())
            .with_protocol_versions(&[version])
            .unwrap()
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(Trusting))
            .with_no_client_auth();
        let client = ClientConnection::new(config.into(), "localhost".try_into().unwrap()).unwrap();
        let mut link = Self { pair: rig.pair(), client, channel: rig.engine.open_channel() };
        link.pair.peer.set_nodelay(true).unwrap();
        while link.stage(rig) != Stage::Open {
            link.exchange(rig);
        }
        rig.engine.secure(link.pair.session, link.channel).unwrap();
        rig.engine.start_poller().unwrap();
        assert!(rig.engine.watch(link.pair.session).unwrap());
        link
    }

    fn exchange(&mut self, rig: &Rig) {
        let mut flight = self.records_of(b"");
        assert!(!flight.is_empty(), "the handshake is stuck");
        rig.engine.channel(self.channel).unwrap().decrypt(&mut flight, &mut Vec::new());
        if self.stage(rig) == Stage::AwaitingContext {
            rig.engine.channel(self.channel).unwrap().start(&CONTEXT);
        }
        let reply = self.encrypt(rig, b"");
        let mut reply = &reply[..];
        while !reply.is_empty() {
            self.client.read_tls(&mut reply).unwrap();
            self.client.process_new_packets().unwrap();
        }
    }

    pub fn stage(&self, rig: &Rig) -> Stage {
        rig.engine.channel(self.channel).unwrap().status().stage
    }

    /// What Node would write for these bytes of the server's.
    pub fn encrypt(&self, rig: &Rig, plaintext: &[u8]) -> Vec<u8> {
        let mut out = Vec::new();
        assert!(rig.engine.channel(self.channel).unwrap().encrypt(plaintext, &mut out));
        out
    }

    /// All that the client has to send, with `plaintext` at the end.
    pub fn records_of(&mut self, plaintext: &[u8]) -> Vec<u8> {
        let mut records = Vec::new();
        self.client.writer().write_all(plaintext).unwrap();
        while self.client.wants_write() {
            self.client.write_tls(&mut records).unwrap();
        }
        records
    }

    pub fn transmit(&mut self) {
        let records = self.records_of(b"");
        self.pair.peer.write_all(&records).unwrap();
    }

    pub fn expect(&mut self, expected: &[u8]) {
        let mut received = vec![0; expected.len()];
        let mut stream = rustls::Stream::new(&mut self.client, &mut self.pair.peer);
        stream.read_exact(&mut received).unwrap();
        assert!(received == expected, "{:?} got other bytes", self.pair.session);
    }
}

/// Every read of one turn of the event loop, with its plaintext.
pub fn turn(rig: &mut Rig) -> Vec<(Read, Vec<u8>)> {
    let mut reads = Vec::new();
    while let round @ [_, ..] = &rig.engine.read_round().to_vec()[..] {
        for &(session, read) in round {
            reads.push((read, rig.engine.take_unread(session).unwrap().to_vec()));
        }
    }
    reads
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
