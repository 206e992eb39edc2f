//! What the tests share: seeded data, a decoder driver and an independent inflater.
#![allow(dead_code, reason = "each test file uses its own part")]

pub mod crowd;

use fastrand::Rng;
use millrace_protocol::deflate::{Inflater, Params};
use millrace_protocol::{Batch, Codecs, Decoder, Event, Limits, Rules, Violation};
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::{DecompressorOxide, decompress, inflate_flags};

/// An event with its bytes, and with the pieces of each message joined.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Seen {
    Text(Vec<u8>),
    Binary(Vec<u8>),
    Ping(Vec<u8>),
    Pong(Vec<u8>),
    Close(u16, Vec<u8>),
    Violation(Violation),
}

pub fn decoder(expect_masked: bool, params: Option<Params>, limits: Limits) -> Decoder {
    Decoder::new(Rules { expect_masked, validate_utf8: true, limits }, params.map(Inflater::new))
}

/// Feeds `chunks` in turn, through batches of `room` bytes.
pub fn decode<'a>(
    mut decoder: Decoder,
    chunks: impl IntoIterator<Item = &'a [u8]>,
    room: usize,
) -> Vec<Seen> {
    let (mut bytes, mut events, mut codecs) = (vec![0; room], Vec::new(), Codecs::default());
    let (mut seen, mut message) = (Vec::new(), Vec::new());
    for mut chunk in chunks {
        loop {
            let progress =
                decoder.decode(chunk, &mut Batch::new(&mut bytes, &mut events), &mut codecs);
            seen.extend(events.drain(..).filter_map(|event| match event {
                Event::Data(piece) => {
                    assert!(!piece.starts_message || message.is_empty());
                    message.extend_from_slice(&bytes[piece.bytes]);
                    let kind = if piece.binary { Seen::Binary } else { Seen::Text };
                    piece.ends_message.then(|| kind(std::mem::take(&mut message)))
                }
                Event::Ping(range) => Some(Seen::Ping(bytes[range].to_vec())),
                Event::Pong(range) => Some(Seen::Pong(bytes[range].to_vec())),
                Event::Close(code, range) => Some(Seen::Close(code, bytes[range].to_vec())),
                Event::Violation(violation) => Some(Seen::Violation(violation)),
            }));
            chunk = &chunk[progress.consumed..];
            if !progress.unfinished {
                break;
            }
        }
    }
    seen
}

pub fn split<'a>(rng: &mut Rng, mut bytes: &'a [u8], longest: usize) -> Vec<&'a [u8]> {
    std::iter::from_fn(|| {
        let length = rng.usize(1..=longest).min(bytes.len());
        bytes.split_off(..length).filter(|piece| !piece.is_empty())
    })
    .collect()
}

/// At least `length` bytes of text that repeats itself, with characters of every width.
pub fn text(rng: &mut Rng, length: usize) -> Vec<u8> {
    const WORDS: [&str; 8] =
        ["{\"symbol\":\"", "ACME", "été", "\",\"price\":", "€", "𝄞", "}", "aaaa"];
    let mut text = String::new();
    while text.len() < length {
        match rng.usize(..WORDS.len() + 2) {
            word if word < WORDS.len() => text.push_str(WORDS[word]),
            _ => text.push_str(&rng.u16(..).to_string()),
        }
    }
    text.into_bytes()
}

pub fn noise(rng: &mut Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| rng.u8(..)).collect()
}

/// Mostly short, sometimes past the window.
pub fn length(rng: &mut Rng) -> usize {
    let longest = [0, 10, 200, 200, 200, 200, 600, 600, 3000, 10_000, 70_000];
    let most = longest[rng.usize(..longest.len())];
    rng.usize(..=most)
}

/// Reads a server's frames with miniz, which is given no more history than the window.
pub struct Reader {
    params: Params,
    history: Vec<u8>,
}

impl Reader {
    pub fn new(params: Params) -> Self {
        Self { params, history: Vec::new() }
    }

    /// The one message in `wire`.
    pub fn read(&mut self, mut wire: &[u8]) -> Vec<u8> {
        let (compressed, mut payload) = (wire[0] & 0x40 != 0, Vec::new());
        while let [_, short, rest @ ..] = wire {
            let (extended, rest) = rest.split_at([0, 2, 8][short.saturating_sub(125) as usize]);
            let length = extended.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
            let (frame, rest) = rest.split_at(if *short < 126 { (*short).into() } else { length });
            payload.extend_from_slice(frame);
            wire = rest;
        }
        if compressed { self.inflate(payload) } else { payload }
    }

    fn inflate(&mut self, mut payload: Vec<u8>) -> Vec<u8> {
        payload.extend([0, 0, 0xff, 0xff, 0x03, 0x00]);
        let (start, mut out) = (self.history.len(), std::mem::take(&mut self.history));
        out.resize(start + 80_000, 0);
        let flags = inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
        let (status, read, written) =
            decompress(&mut DecompressorOxide::new(), &payload, &mut out, start, flags);
        assert_eq!((status, read), (TINFLStatus::Done, payload.len()));
        out.truncate(start + written);
        if self.params.context_takeover {
            self.history = out[out.len().saturating_sub(1 << self.params.window_bits)..].to_vec();
        }
        out.split_off(start)
    }
}
