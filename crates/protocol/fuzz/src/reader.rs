//! Drives a decoder as the addon does, and joins the pieces of its messages.

use arbitrary::Arbitrary;
use millrace_protocol::deflate::{Inflater, Params};
use millrace_protocol::{Batch, Codecs, Decoder, Event, Limits, Rules, Violation};

/// An event that does not depend on how the bytes were split.
#[derive(Debug, PartialEq, Eq)]
pub enum Seen {
    Message { binary: bool, bytes: Vec<u8>, frames: u32 },
    Ping(Vec<u8>),
    Pong(Vec<u8>),
    Close(u16, Vec<u8>),
    Violation(Violation),
}

/// How the input is cut into reads, and how much room each batch has.
#[derive(Arbitrary, Debug)]
pub struct Split {
    /// One less than each read's length, over and over. Without any, the input is one read.
    reads: Vec<u8>,
    spare_room: u16,
}

impl Split {
    pub const WHOLE: Self = Self { reads: Vec::new(), spare_room: u16::MAX };
}

pub struct Reader {
    decoder: Decoder,
    message: Option<(Vec<u8>, u32)>,
}

impl Reader {
    pub fn new(rules: Rules, deflate: Option<Params>) -> Self {
        Self { decoder: Decoder::new(rules, deflate.map(Inflater::new)), message: None }
    }

    /// Takes unmasked frames, and does not mind whether text is UTF-8.
    pub fn lenient(payload: u64, deflate: Option<Params>) -> Self {
        let limits = Limits { payload, ..Limits::NONE };
        Self::new(Rules { expect_masked: false, validate_utf8: false, limits }, deflate)
    }

    pub fn read(&mut self, mut input: &[u8], split: &Split, codecs: &mut Codecs) -> Vec<Seen> {
        let mut room = vec![0; Batch::MIN_ROOM + usize::from(split.spare_room)];
        let mut lengths = split.reads.iter().cycle().map(|&length| usize::from(length) + 1);
        let (mut events, mut seen) = (Vec::new(), Vec::new());
        while !input.is_empty() {
            let mut read;
            (read, input) = input.split_at(lengths.next().unwrap_or(usize::MAX).min(input.len()));
            loop {
                let mut batch = Batch::new(&mut room, &mut events);
                let progress = self.decoder.decode(read, &mut batch, codecs);
                assert!(events.len() <= Batch::MAX_EVENTS);
                seen.extend(events.iter().filter_map(|event| self.take(event, &room)));
                read = &read[progress.consumed..];
                if !progress.unfinished {
                    break;
                }
            }
            assert!(read.is_empty(), "input was left over");
        }
        seen
    }

    fn take(&mut self, event: &Event, room: &[u8]) -> Option<Seen> {
        match event.clone() {
            Event::Ping(range) => Some(Seen::Ping(room[range].into())),
            Event::Pong(range) => Some(Seen::Pong(room[range].into())),
            Event::Close(code, range) => Some(Seen::Close(code, room[range].into())),
            Event::Violation(violation) => Some(Seen::Violation(violation)),
            Event::Data(piece) => {
                assert_eq!(piece.starts_message, self.message.is_none());
                let (bytes, frames) = self.message.get_or_insert_default();
                bytes.extend_from_slice(&room[piece.bytes]);
                *frames += u32::from(piece.ends_frame);
                let (bytes, frames) = self.message.take_if(|_| piece.ends_message)?;
                Some(Seen::Message { binary: piece.binary, bytes, frames })
            }
        }
    }
}
