//! A rustls client on the far end of a pair, and the handshake as Node carries it.

mod ends;

use crate::support::{Pair, Rig};
pub use ends::VERSIONS;
use ends::{CONTEXT, client};
use millrace_engine::tls::Stage;
use millrace_engine::{ChannelId, Read};
use rustls::{ClientConnection, SupportedProtocolVersion};
use std::io::{Read as _, Write};

pub struct Link {
    pub pair: Pair,
    pub client: ClientConnection,
    pub channel: ChannelId,
}

impl Link {
    /// A watched session whose handshake has ended.
    pub fn open(rig: &mut Rig, version: &'static SupportedProtocolVersion) -> Self {
        let client = client(version);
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
