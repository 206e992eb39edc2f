//! An engine whose sessions write to real sockets, and a stand-in for what Node does around it.

#![allow(dead_code, reason = "each test file uses its own part")]

use millrace_engine::{AudienceId, Compression, Engine, Frame, Lane, Message, Micros, SessionId};
use millrace_protocol::frame::{self, Head};
use millrace_protocol::{Decoder, Encoder, Limits, Rules};
use std::io::{ErrorKind, Read};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::time::Duration;

/// Whether io_uring may be used, and how many threads write.
pub const SETUPS: [(bool, usize); 4] = [(true, 1), (false, 1), (true, 3), (false, 3)];

pub struct Pair {
    pub session: SessionId,
    /// The end that the engine has the descriptor of.
    pub own: TcpStream,
    pub peer: TcpStream,
}

pub struct Rig {
    pub engine: Engine,
    listener: TcpListener,
}

impl Rig {
    pub fn new((may_use_ring, threads): (bool, usize)) -> Self {
        let mut engine = Engine::new(may_use_ring);
        engine.set_write_threads(threads);
        Self { engine, listener: TcpListener::bind("127.0.0.1:0").unwrap() }
    }

    pub fn pair(&mut self) -> Pair {
        self.paced_pair(0)
    }

    pub fn pairs(&mut self, count: usize) -> Vec<Pair> {
        (0..count).map(|_| self.pair()).collect()
    }

    pub fn paced_pair(&mut self, flush_interval: Micros) -> Pair {
        let peer = TcpStream::connect(self.listener.local_addr().unwrap()).unwrap();
        peer.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        let (own, _) = self.listener.accept().unwrap();
        own.set_nodelay(true).unwrap();
        let rules = Rules { expect_masked: false, validate_utf8: true, limits: Limits::NONE };
        let session = self.engine.open(Decoder::new(rules, None), Encoder::new(None));
        self.engine.attach(session, Some(own.as_raw_fd()), flush_interval).unwrap();
        self.engine.set_writable(session, true).unwrap();
        Pair { session, own, peer }
    }

    pub fn audience<'a>(&mut self, members: impl IntoIterator<Item = &'a Pair>) -> AudienceId {
        let audience = self.engine.create_audience();
        for member in members {
            self.engine.join(audience, member.session).unwrap();
        }
        audience
    }

    pub fn send(&mut self, to: &Pair, payload: &[u8], compression: Compression) -> bool {
        let frame = Frame { head: Head::new(frame::BINARY, true), key: None, compression };
        self.engine.send(to.session, frame, payload).unwrap()
    }

    pub fn publish(&mut self, audience: AudienceId, payload: &[u8]) -> bool {
        let message = Message { payload, binary: true, compress: false, except: None };
        self.engine.publish(audience, &message).unwrap()
    }

    /// Empties a lane, and returns the bytes that Node would have to write for each session.
    pub fn flush(&mut self, lane: Lane, now: Micros) -> Vec<(SessionId, Vec<u8>)> {
        let mut refused = Vec::new();
        loop {
            let has_more = self.engine.flush(lane, now);
            while let Some(session) = self.engine.next_refused() {
                let rest = self.engine.take(session, <[u8]>::to_vec).unwrap();
                refused.push((session, rest.expect("a refused session has bytes")));
            }
            if !has_more {
                return refused;
            }
        }
    }
}

impl Pair {
    pub fn expect(&mut self, expected: &[u8]) {
        let mut received = vec![0; expected.len()];
        self.peer.read_exact(&mut received).unwrap();
        assert!(received == expected, "{:?} got other bytes", self.session);
    }

    /// Nothing is on its way: a write to a loopback socket has arrived when it returns.
    pub fn expect_nothing(&mut self) {
        self.peer.set_nonblocking(true).unwrap();
        assert_eq!(self.peer.read(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
        self.peer.set_nonblocking(false).unwrap();
    }
}

/// Closes `peer` with a reset, and waits until that has reached `own` without consuming the error.
pub fn reset(peer: TcpStream, own: &TcpStream) {
    socket2::SockRef::from(&peer).set_linger(Some(Duration::ZERO)).unwrap();
    drop(peer);
    while own.peer_addr().is_ok() {
        std::thread::yield_now();
    }
}

/// A whole binary frame, as a server writes it.
pub fn frame_of(payload: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0x82];
    match payload.len() {
        short @ ..126 => bytes.push(short as u8),
        long => bytes.extend([126, (long >> 8) as u8, long as u8]),
    }
    assert!(payload.len() < 1 << 16);
    bytes.extend(payload);
    bytes
}
