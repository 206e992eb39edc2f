//! Decoding into a buffer that JavaScript reads. `js/native/inbox.ts` has the same layout.
//!
//! The buffer holds the payloads, then the bytes last read by the poller, then the records. A
//! record is three 32-bit words: its kind, and the start and end of its bytes.

use crate::call::invalid;
use crate::engine::Engine;
use crate::poller::Read;
use millrace_protocol::{Batch, Event, Piece, Progress};
use napi::Result;
use std::ops::Range;

const PAYLOADS: usize = 256 * 1024;
const RAW: usize = 64 * 1024;
const RECORD: usize = 12;
/// How many sockets one batch reads at most. Each adds up to two records to the events.
pub const MAX_READS: usize = 256;
const SIZE: usize = PAYLOADS + RAW + RECORD * (Batch::MAX_EVENTS + 2 * MAX_READS);

const DATA: u32 = 0;
const PING: u32 = 1;
const PONG: u32 = 2;
/// The close code is in the top half of the kind.
const CLOSE: u32 = 3;
/// The violation's number is in bits 8 to 15, and the offending value in the top half.
const VIOLATION: u32 = 4;
/// The batch filled up. The range is the input that is left.
const UNFINISHED: u32 = 5;
/// The poller met the end of the stream or an error, and has stopped reading the socket.
const ENDED: u32 = 6;
/// The records that follow belong to one session: its number, and the word at which they end.
const SESSION: u32 = 7;

const BINARY: u32 = 1 << 3;
const STARTS_MESSAGE: u32 = 1 << 4;
const ENDS_FRAME: u32 = 1 << 5;
const ENDS_MESSAGE: u32 = 1 << 6;

struct Records<'a> {
    slots: &'a mut [[u8; RECORD]],
    count: usize,
}

impl Records<'_> {
    #[inline]
    fn set(&mut self, index: usize, kind: u32, start: usize, end: usize) {
        let words = [kind, start as u32, end as u32].map(u32::to_ne_bytes);
        self.slots[index].copy_from_slice(words.as_flattened());
    }

    #[inline]
    fn push(&mut self, kind: u32, start: usize, end: usize) {
        self.set(self.count, kind, start, end);
        self.count += 1;
    }

    #[inline]
    fn extend(&mut self, events: &[Event]) {
        for event in events {
            let (kind, bytes) = match event {
                Event::Data(piece) => (DATA | flags(piece), &piece.bytes),
                Event::Ping(bytes) => (PING, bytes),
                Event::Pong(bytes) => (PONG, bytes),
                Event::Close(code, reason) => (CLOSE | u32::from(*code) << 16, reason),
                Event::Violation(violation) => {
                    let (number, value) = violation.numbers();
                    (VIOLATION | u32::from(number) << 8 | u32::from(value) << 16, &(0..0))
                }
            };
            self.push(kind, bytes.start, bytes.end);
        }
    }

    fn words(&self) -> usize {
        self.count * 3
    }
}

#[inline]
fn flags(piece: &Piece) -> u32 {
    (u32::from(piece.binary) * BINARY)
        | (u32::from(piece.starts_message) * STARTS_MESSAGE)
        | (u32::from(piece.ends_frame) * ENDS_FRAME)
        | (u32::from(piece.ends_message) * ENDS_MESSAGE)
}

fn split(inbox: &mut [u8]) -> Result<(&mut [u8], &mut [u8], Records<'_>)> {
    if inbox.len() != SIZE {
        return Err(invalid("the inbox has the wrong size"));
    }
    let (payloads, rest) = inbox.split_at_mut(PAYLOADS);
    let (raw, records) = rest.split_at_mut(RAW);
    Ok((payloads, raw, Records { slots: records.as_chunks_mut().0, count: 0 }))
}

impl Engine {
    /// Decodes `input` for one session, and returns how many words of records it wrote.
    pub fn decode(&mut self, id: u32, input: &[u8], inbox: &mut [u8]) -> Result<usize> {
        let (payloads, _, mut records) = split(inbox)?;
        let mut batch = Batch::new(payloads, &mut self.events);
        let Progress { consumed, unfinished } =
            self.sessions.get(id)?.decoder.decode(input, &mut batch, &mut self.codecs);
        records.extend(batch.events());
        if unfinished {
            records.push(UNFINISHED, consumed, input.len());
        }
        Ok(records.words())
    }

    /// Reads and decodes the sockets that are ready, and returns how many words of records it wrote.
    pub fn read_ready(&mut self, inbox: &mut [u8]) -> Result<usize> {
        let (payloads, raw, mut records) = split(inbox)?;
        let Some(poller) = &mut self.poller else { return Ok(0) };
        let mut batch = Batch::new(payloads, &mut self.events);
        poller.poll();
        // Input is left only in a full batch, which also ends the loop, so `raw` keeps it.
        while batch.has_room_for(RAW)
            && let Some(reads) = poller.read_next(&mut self.sessions, &mut self.kernel, raw)
        {
            for (id, read) in reads {
                let (header, first_event) = (records.count, batch.events().len());
                records.count += 1;
                match read {
                    Read::Bytes(Range { start, end }) => {
                        let decoder = &mut self.sessions.get(id)?.decoder;
                        let progress =
                            decoder.decode(&raw[start..end], &mut batch, &mut self.codecs);
                        records.extend(&batch.events()[first_event..]);
                        if progress.unfinished {
                            records.push(
                                UNFINISHED,
                                PAYLOADS + start + progress.consumed,
                                PAYLOADS + end,
                            );
                        }
                    }
                    Read::Ended => records.push(ENDED, 0, 0),
                }
                records.set(header, SESSION, id as usize, records.words());
            }
        }
        Ok(records.words())
    }
}
