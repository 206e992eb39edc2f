//! The layout of the buffer that the caller lends for decoding, and then reads.
//!
//! It holds payloads, then a header, then a record for each event. The header and each record are
//! three 32-bit words. The header has how many records there are, how many bytes of input were
//! consumed, and whether the inbox filled up before the input was finished. A record has its kind,
//! and the start and end of its payload.

use crate::error::{Error, Result};
use millrace_protocol::{Batch, Codecs, Decoder, Event, Piece, Progress};

pub const PAYLOAD_BYTES: usize = 256 * 1024;
pub const RECORD_WORDS: usize = 3;
const RECORD: usize = 4 * RECORD_WORDS;
pub const BYTES: usize = PAYLOAD_BYTES + RECORD * (1 + Batch::MAX_EVENTS);

/// The bits of a kind that hold one of the types below.
pub const TYPE: u32 = 7;
pub const DATA: u32 = 0;
pub const PING: u32 = 1;
pub const PONG: u32 = 2;
/// Its value is the close code.
pub const CLOSE: u32 = 3;
/// Its value is the one that offended, and its payload is empty.
pub const VIOLATION: u32 = 4;

// The flags of a data record.
pub const IS_BINARY: u32 = 1 << 3;
pub const STARTS_MESSAGE: u32 = 1 << 4;
pub const ENDS_FRAME: u32 = 1 << 5;
pub const ENDS_MESSAGE: u32 = 1 << 6;

/// Where a kind has the eight bits that number a violation, and the sixteen of its value.
pub const VIOLATION_SHIFT: u32 = 8;
pub const VALUE_SHIFT: u32 = 16;

/// Decodes as much of `input` as `inbox` has room for. `events` is only scratch memory.
#[inline]
pub(crate) fn decode(
    decoder: &mut Decoder,
    input: &[u8],
    inbox: &mut [u8],
    events: &mut Vec<Event>,
    codecs: &mut Codecs,
) -> Result<Progress> {
    if inbox.len() != BYTES {
        return Err(Error::WrongInboxSize);
    }
    let (payloads, records) = inbox.split_at_mut(PAYLOAD_BYTES);
    let records = records.as_chunks_mut().0;
    let mut batch = Batch::new(payloads, events);
    let progress = decoder.decode(input, &mut batch, codecs);
    let count = batch.events().len();
    records[0] = record(count as u32, progress.consumed, progress.unfinished.into());
    let mut end = 0;
    for (slot, event) in records[1..].iter_mut().zip(batch.events()) {
        let (kind, bytes) = match event {
            Event::Data(piece) => (DATA | flags(piece), piece.bytes.clone()),
            Event::Ping(bytes) => (PING, bytes.clone()),
            Event::Pong(bytes) => (PONG, bytes.clone()),
            Event::Close(code, reason) => (CLOSE | u32::from(*code) << VALUE_SHIFT, reason.clone()),
            Event::Violation(violation) => {
                let (number, value) = violation.numbers();
                let details =
                    u32::from(number) << VIOLATION_SHIFT | u32::from(value) << VALUE_SHIFT;
                (VIOLATION | details, end..end)
            }
        };
        end = bytes.end;
        *slot = record(kind, bytes.start, end);
    }
    Ok(progress)
}

#[inline]
fn record(first: u32, second: usize, third: usize) -> [u8; RECORD] {
    let mut record = [0; RECORD];
    record
        .copy_from_slice([first, second as u32, third as u32].map(u32::to_ne_bytes).as_flattened());
    record
}

#[inline]
fn flags(piece: &Piece) -> u32 {
    (u32::from(piece.binary) * IS_BINARY)
        | (u32::from(piece.starts_message) * STARTS_MESSAGE)
        | (u32::from(piece.ends_frame) * ENDS_FRAME)
        | (u32::from(piece.ends_message) * ENDS_MESSAGE)
}
