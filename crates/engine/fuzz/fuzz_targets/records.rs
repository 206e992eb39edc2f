//! Each side of an open channel gets exactly what the other wrote, however reads are cut, writes
//! are refused and keys are updated. If the wire is damaged, the server gets only a start of it.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use millrace_engine::tls::{Channel, SharedChannel, Stage};
use millrace_engine_fuzz::ends::{VERSIONS, client};
use millrace_engine_fuzz::{drain, feed, pieces};
use rustls::ClientConnection;
use std::io::{Read, Write};

/// With more, the key updates could pass the limits that a channel sets.
const MAX_STEPS: usize = 30;

#[derive(Arbitrary, Debug)]
enum Step {
    ClientWrites(u16),
    ClientUpdatesKeys,
    ClientCloses,
    ServerReads(u16),
    ServerWrites(u16),
    /// The addon writes, and the kernel refuses the end. Node then writes the rest in two parts.
    ServerWritesPartly {
        length: u16,
        refused: u16,
        first_part: u16,
    },
    ServerReplies,
    Damage {
        place: u16,
        bits: u8,
    },
}

#[derive(Arbitrary, Debug)]
struct Case {
    is_tls12: bool,
    handshake_reads: Vec<u8>,
    steps: Vec<Step>,
}

/// One direction.
#[derive(Default)]
struct Flow {
    written: Vec<u8>,
    received: Vec<u8>,
}

impl Flow {
    /// The bytes depend on their place, so that a repeat or a gap shows.
    fn next(&mut self, length: u16) -> Vec<u8> {
        let start = self.written.len();
        self.written.extend((start..start + usize::from(length)).map(|at| (at % 251) as u8));
        self.written[start..].to_vec()
    }
}

struct Run<'a> {
    channel: &'a mut Channel,
    client: ClientConnection,
    /// What the client has sent and the server has not read.
    wire: Vec<u8>,
    up: Flow,
    down: Flow,
    /// What must be encrypted next, after a write that was refused.
    owed: Vec<Vec<u8>>,
    is_closed: bool,
    is_damaged: bool,
}

impl Run<'_> {
    fn step(&mut self, step: &Step) {
        match *step {
            Step::ClientWrites(_) | Step::ClientUpdatesKeys if self.is_closed => {}
            Step::ClientWrites(length) => {
                self.client.writer().write_all(&self.up.next(length)).unwrap()
            }
            // TLS 1.2 has no updates.
            Step::ClientUpdatesKeys => drop(self.client.refresh_traffic_keys()),
            Step::ClientCloses => {
                self.client.send_close_notify();
                self.is_closed = true;
            }
            Step::ServerReads(most) => self.read(most.into()),
            Step::ServerWrites(length) => {
                self.owed.push(self.down.next(length));
                self.write_owed();
            }
            Step::ServerWritesPartly { length, refused, first_part } => {
                self.write_owed();
                self.write_partly(length.max(1), refused.into(), first_part.into());
            }
            Step::ServerReplies if self.channel.status().has_reply => self.write(&[]),
            Step::Damage { place, bits } if !self.wire.is_empty() => {
                let place = usize::from(place) % self.wire.len();
                self.wire[place] ^= bits;
                self.is_damaged = true;
            }
            Step::ServerReplies | Step::Damage { .. } => {}
        }
        drain(&mut self.client, &mut self.wire);
    }

    fn has_failed(&self) -> bool {
        let failure = self.channel.failure();
        assert!(self.is_damaged || failure.is_none(), "{failure:?}");
        failure.is_some()
    }

    fn read(&mut self, most: usize) {
        let bytes: Vec<_> = self.wire.drain(..most.min(self.wire.len())).collect();
        feed(self.channel, &bytes, &mut self.up.received);
    }

    fn write_partly(&mut self, length: u16, refused: usize, first_part: usize) {
        let (plaintext, mut out) = (self.down.next(length), Vec::new());
        assert!(self.channel.encrypt(&plaintext, &mut out));
        let (taken, refused) = out.split_at(out.len().saturating_sub(refused));
        self.deliver(taken);
        let rest = &plaintext[self.channel.put_back(refused, plaintext.len())..];
        let (first, second) = rest.split_at(first_part.min(rest.len()));
        self.owed = vec![first.to_vec(), second.to_vec()];
    }

    fn write_owed(&mut self) {
        for plaintext in std::mem::take(&mut self.owed) {
            self.write(&plaintext);
        }
    }

    fn write(&mut self, plaintext: &[u8]) {
        let mut out = Vec::new();
        assert!(self.channel.encrypt(plaintext, &mut out), "{:?}", self.channel.failure());
        self.deliver(&out);
    }

    fn deliver(&mut self, mut ciphertext: &[u8]) {
        while !ciphertext.is_empty() {
            self.client.read_tls(&mut ciphertext).unwrap();
            let length = self.client.process_new_packets().unwrap().plaintext_bytes_to_read();
            let mut data = vec![0; length];
            self.client.reader().read_exact(&mut data).unwrap();
            self.down.received.extend(data);
        }
    }
}

fuzz_target!(|case: Case| {
    let shared = SharedChannel::default();
    let mut run = Run {
        channel: &mut shared.lock(),
        client: client(VERSIONS[usize::from(case.is_tls12)]),
        wire: Vec::new(),
        up: Flow::default(),
        down: Flow::default(),
        owed: Vec::new(),
        is_closed: false,
        is_damaged: false,
    };
    run.client.set_buffer_limit(None);
    while run.channel.status().stage != Stage::Open {
        let mut flight = Vec::new();
        drain(&mut run.client, &mut flight);
        assert!(!flight.is_empty(), "the handshake is stuck");
        for bytes in pieces(&flight, &case.handshake_reads) {
            feed(run.channel, bytes, &mut run.up.received);
        }
        run.write(&[]);
    }
    for step in case.steps.iter().take(MAX_STEPS) {
        if !run.has_failed() {
            run.step(step);
        }
    }
    run.read(usize::MAX);
    if !run.has_failed() {
        run.write_owed();
        assert!(run.down.received == run.down.written);
    }
    assert!(run.up.written.starts_with(&run.up.received));
    assert!(run.down.written.starts_with(&run.down.received));
    if !run.is_damaged {
        assert_eq!(run.up.received.len(), run.up.written.len());
        assert_eq!(run.channel.status().stage == Stage::Ended, run.is_closed);
    }
});
