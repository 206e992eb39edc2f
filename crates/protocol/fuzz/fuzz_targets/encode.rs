//! Whatever mix of sends and publishes a connection gets, a peer that keeps only the negotiated
//! window inflates the same messages, and so does this crate's decoder. And the first connection
//! gets the same bytes when every message that it does not receive is changed.

#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use millrace_fuzz::reader::{Reader, Seen, Split};
use millrace_fuzz::reference::StrictPeer;
use millrace_protocol::deflate::{Deflater, Params, Tuning};
use millrace_protocol::fanout::{Fanout, Scratch, Subscription, TopicHistory};
use millrace_protocol::frame::{self, Head};
use millrace_protocol::{Codecs, Encoder};

const CONNECTIONS: usize = 3;
const TOPICS: usize = 4;
const MAX_STEPS: usize = 48;
const MAX_REPEATED: usize = 20_000;
const MAX_PAYLOAD: usize = 40_000;

#[derive(Arbitrary, Debug)]
struct Settings<'a> {
    window_bits: u8,
    level: u8,
    threshold: u8,
    forgets_context: bool,
    require_gain: bool,
    dictionary: Option<&'a [u8]>,
}

/// Payloads repeat earlier ones, or there would be little to refer to.
#[derive(Arbitrary, Debug)]
enum Run<'a> {
    New(&'a [u8]),
    Repeat { back: u16, length: u8 },
    LongRepeat { back: u16, length: u16 },
    Noise { length: u8 },
}

#[derive(Arbitrary, Debug)]
enum Action {
    /// `skipped` has a bit for each connection. Repeating a publish makes a long run of its topic.
    Publish {
        topic: u8,
        skipped: u8,
        repeats: u8,
        plain: bool,
    },
    /// A publish that goes round the fanout.
    Skip {
        topic: u8,
    },
    Send {
        to: u8,
        plain: bool,
    },
    SendFragments {
        to: u8,
        cuts: [u16; 2],
    },
    /// A message that was compressed elsewhere enters the window.
    SendForeign {
        to: u8,
    },
    Resubscribe {
        to: u8,
        topic: u8,
    },
}

#[derive(Arbitrary, Debug)]
struct Case<'a> {
    settings: [Settings<'a>; CONNECTIONS],
    steps: Vec<(Action, Vec<Run<'a>>)>,
}

struct Connection {
    encoder: Encoder,
    subscriptions: [Subscription; TOPICS],
    params: Params,
    tuning: Tuning,
    wire: Vec<u8>,
    transcript: Vec<u8>,
    peer: StrictPeer,
    reader: Reader,
}

impl Connection {
    fn new(settings: &Settings) -> Self {
        let params = Params {
            dictionary: settings.dictionary.map(Into::into),
            ..Params::new(15 - settings.window_bits % 8, !settings.forgets_context)
        };
        let tuning = Tuning {
            level: (6 + settings.level % 10) % 10,
            threshold: settings.threshold.into(),
            require_gain: settings.require_gain,
        };
        Self {
            encoder: Encoder::new(Some(Deflater::new(params.clone(), tuning))),
            subscriptions: Default::default(),
            wire: Vec::new(),
            transcript: Vec::new(),
            peer: StrictPeer::new(params.clone()),
            reader: Reader::lenient(u64::MAX, Some(params.clone())),
            params,
            tuning,
        }
    }

    fn send(&mut self, parts: &[&[u8]], codecs: &mut Codecs) {
        for (index, part) in parts.iter().enumerate() {
            let opcode = if index == 0 { frame::BINARY } else { frame::CONTINUATION };
            let head = Head::new(opcode, index + 1 == parts.len());
            self.encoder.compressed(head, part, None, &mut self.wire, codecs);
        }
    }

    fn send_foreign(&mut self, payload: &[u8], codecs: &mut Codecs) {
        let other = Deflater::new(Params::new(self.params.window_bits, false), self.tuning);
        let head = Head::new(frame::BINARY, true);
        Encoder::new(Some(other)).compressed(head, payload, None, &mut self.wire, codecs);
        self.encoder.deflater().expect("every connection compresses").forget();
    }

    /// Checks that the wire holds just `payload`, and empties it.
    fn expect(&mut self, payload: &[u8], codecs: &mut Codecs) {
        let wire = std::mem::take(&mut self.wire);
        self.transcript.extend_from_slice(&wire);
        let head = Head(wire[0]);
        let mut received = join_payloads(&wire);
        if head.rsv1() {
            assert!(!(self.tuning.require_gain && head.fin()) || received.len() < payload.len());
            received = self.peer.inflate(&received);
        }
        assert!(received == payload, "the strict peer got other bytes");
        let seen = self.reader.read(&wire, &Split::WHOLE, codecs);
        assert!(matches!(&seen[..], [Seen::Message { bytes, .. }] if bytes == payload));
    }
}

fn join_payloads(mut wire: &[u8]) -> Vec<u8> {
    let mut joined = Vec::new();
    while let [_, short, rest @ ..] = wire {
        let (length, rest) = match *short {
            126 => (u16::from_be_bytes([rest[0], rest[1]]), &rest[2..]),
            _ => (u16::from(*short), rest),
        };
        let payload;
        (payload, wire) = rest.split_at(length.into());
        joined.extend_from_slice(payload);
    }
    joined
}

/// Appends the next payload to all the earlier ones, and returns it.
fn extend<'a>(all: &'a mut Vec<u8>, runs: &[Run]) -> &'a [u8] {
    let start = all.len();
    for run in runs {
        match *run {
            Run::New(bytes) => all.extend_from_slice(bytes),
            Run::Repeat { back, length } => repeat(all, back, length.into()),
            Run::LongRepeat { back, length } => repeat(all, back, length),
            Run::Noise { length } => {
                let places = all.len() as u32..all.len() as u32 + u32::from(length);
                all.extend(places.map(|at| (at.wrapping_pow(5) >> 11) as u8));
            }
        }
        all.truncate(start + MAX_PAYLOAD);
    }
    &all[start..]
}

fn repeat(all: &mut Vec<u8>, back: u16, length: u16) {
    let from = all.len() - usize::from(back) % (all.len() + 1);
    all.extend_from_within(from..all.len().min(from + usize::from(length)));
}

impl Action {
    fn reaches(&self, connection: usize) -> bool {
        match *self {
            Self::Publish { skipped, .. } => skipped >> connection & 1 == 0,
            Self::Send { to, .. } | Self::SendFragments { to, .. } | Self::SendForeign { to } => {
                place(to) == connection
            }
            Self::Skip { .. } | Self::Resubscribe { .. } => false,
        }
    }

    fn times(&self, payload: &[u8]) -> usize {
        match *self {
            Self::Publish { repeats, .. } => {
                1 + usize::from(repeats / 8).min(MAX_REPEATED / payload.len().max(1))
            }
            _ => 1,
        }
    }
}

fn place(to: u8) -> usize {
    usize::from(to) % CONNECTIONS
}

struct Server {
    connections: [Connection; CONNECTIONS],
    topics: [TopicHistory; TOPICS],
    codecs: Codecs,
    scratch: Scratch,
}

impl Server {
    fn new(case: &Case) -> Self {
        Self {
            connections: case.settings.each_ref().map(Connection::new),
            topics: Default::default(),
            codecs: Codecs::default(),
            scratch: Scratch::default(),
        }
    }

    fn act(&mut self, action: &Action, payload: &[u8]) {
        let Self { connections, topics, codecs, scratch } = self;
        let recipients = (0..CONNECTIONS).filter(|&at| action.reaches(at));
        match *action {
            Action::Publish { topic, plain, .. } => {
                let topic = usize::from(topic) % TOPICS;
                let mut fanout =
                    Fanout::new(payload, true, !plain, &mut topics[topic], codecs, scratch);
                for at in recipients.clone() {
                    let Connection { subscriptions, encoder, wire, .. } = &mut connections[at];
                    wire.extend(fanout.frame_for(&mut subscriptions[topic], encoder).bytes);
                }
            }
            Action::Skip { topic } => topics[usize::from(topic) % TOPICS].skip(),
            Action::Send { to, plain: true } => {
                let Connection { encoder, wire, .. } = &mut connections[place(to)];
                encoder.plain(Head::new(frame::BINARY, true), payload, None, wire);
            }
            Action::Send { to, plain: false } => connections[place(to)].send(&[payload], codecs),
            Action::SendFragments { to, cuts } => {
                let (first, rest) = payload.split_at(payload.len().min(cuts[0].into()));
                let (second, third) = rest.split_at(rest.len().min(cuts[1].into()));
                connections[place(to)].send(&[first, second, third], codecs);
            }
            Action::SendForeign { to } => connections[place(to)].send_foreign(payload, codecs),
            Action::Resubscribe { to, topic } => {
                connections[place(to)].subscriptions[usize::from(topic) % TOPICS] =
                    Subscription::default();
            }
        }
        recipients.for_each(|at| connections[at].expect(payload, codecs));
    }
}

fuzz_target!(|case: Case| {
    let (mut server, mut twin, mut all) = (Server::new(&case), Server::new(&case), Vec::new());
    for (action, runs) in case.steps.iter().take(MAX_STEPS) {
        let payload = extend(&mut all, runs);
        let other: Vec<u8> = payload.iter().rev().skip(payload.len() / 3).copied().collect();
        for _ in 0..action.times(payload) {
            server.act(action, payload);
            twin.act(action, if action.reaches(0) { payload } else { &other });
        }
    }
    let [ours, theirs] = [&server, &twin].map(|it| &it.connections[0].transcript);
    assert!(ours == theirs, "a message that was not received changed the bytes");
});
