//! Bytes in, events out, wherever the bytes were split.

mod header;
mod whole;

use crate::deflate::{Codecs, Inflater};
use crate::frame::{self, Head};
use crate::mask::{self, Key};
use crate::{Batch, Event, Piece, Traffic, Violation, utf8};

/// A fragment or a read with fewer bytes than this carries next to nothing.
const SMALL_PART: u64 = 16;

/// What a peer may send.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    /// True on a server: clients mask every frame, and servers none.
    pub expect_masked: bool,
    pub validate_utf8: bool,
    pub limits: Limits,
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Bytes in a message, on the wire and after inflating.
    pub payload: u64,
    /// Frames in a message, and final deflate blocks in it.
    pub fragments: u32,
    /// Reads that one frame's payload is spread over.
    pub chunks: u32,
}

impl Limits {
    pub const NONE: Self = Self { payload: u64::MAX, fragments: u32::MAX, chunks: u32::MAX };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    pub consumed: usize,
    /// The batch filled up. Call again with a new one and the rest of the input, even if none is
    /// left.
    pub unfinished: bool,
}

/// The frame whose payload is being read.
#[derive(Clone, Copy)]
struct Frame {
    head: Head,
    /// In step with the next payload byte; zero if the frame is not masked.
    key: Key,
    remaining: u64,
    chunks: u32,
}

impl Frame {
    /// The part of `input` that belongs to this frame, up to `most` bytes.
    fn next<'a>(&self, input: &'a [u8], most: usize) -> &'a [u8] {
        &input[..self.remaining.min(input.len().min(most) as u64) as usize]
    }

    fn consume(&mut self, input: &mut &[u8], length: usize) {
        *input = &input[length..];
        self.remaining -= length as u64;
        self.key = mask::advance(self.key, length);
    }
}

#[derive(Clone, Copy, Default)]
struct Message {
    /// A first frame has come, and the last one has not ended.
    open: bool,
    binary: bool,
    compressed: bool,
    reported: bool,
    fragments: u32,
    /// What the current frame must still inflate to, to be taken off `fragments` again.
    owed: u8,
    final_blocks: u32,
    declared: u64,
    inflated: u64,
}

impl Message {
    /// A frame that is short on the wire may still carry much.
    #[inline]
    fn count_inflated(&mut self, length: usize) {
        self.inflated += length as u64;
        if self.owed > 0 {
            self.owed = self.owed.saturating_sub(length.try_into().unwrap_or(u8::MAX));
            self.fragments -= u32::from(self.owed == 0);
        }
    }
}

enum Step {
    Continue,
    NeedInput,
}

pub struct Decoder {
    rules: Rules,
    exempts_fragments: bool,
    exempts_chunks: bool,
    frame: Option<Frame>,
    message: Message,
    /// A header, or the payload of a control frame, that a read cut short.
    partial: Vec<u8>,
    text: utf8::Validator,
    inflater: Option<Box<Inflater>>,
    finished: bool,
    traffic: Traffic,
}

impl Decoder {
    pub fn new(rules: Rules, inflater: Option<Inflater>) -> Self {
        Self {
            rules,
            exempts_fragments: false,
            exempts_chunks: false,
            frame: None,
            message: Message::default(),
            partial: Vec::new(),
            text: utf8::Validator::default(),
            inflater: inflater.map(Box::new),
            finished: false,
            traffic: Traffic::default(),
        }
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    pub fn limits_mut(&mut self) -> &mut Limits {
        &mut self.rules.limits
    }

    /// Chooses which of `Limits::fragments` and `Limits::chunks` count only the parts that carry
    /// next to nothing. No buffer is kept for a part, so the others cost no more than their bytes,
    /// which `Limits::payload` bounds. Final deflate blocks always count, as each restarts the
    /// inflater.
    pub fn exempt_large_parts(&mut self, fragments: bool, chunks: bool) {
        (self.exempts_fragments, self.exempts_chunks) = (fragments, chunks);
    }

    /// Decodes as much of `input` as fits in `batch`. Bytes after a close frame or a violation are
    /// discarded.
    pub fn decode(&mut self, input: &[u8], batch: &mut Batch, codecs: &mut Codecs) -> Progress {
        let mut rest = input;
        while !self.finished {
            self.read_whole_messages(&mut rest, batch);
            if rest.is_empty() && self.frame.is_none() {
                break;
            }
            if batch.is_full() {
                return Progress { consumed: input.len() - rest.len(), unfinished: true };
            }
            match self.step(&mut rest, input.len(), batch, codecs) {
                Ok(Step::Continue) => {}
                Ok(Step::NeedInput) => break,
                Err(violation) => {
                    batch.push(Event::Violation(violation));
                    self.finished = true;
                }
            }
        }
        if self.finished {
            self.inflater = None;
        }
        Progress { consumed: input.len(), unfinished: false }
    }

    #[inline]
    fn step(
        &mut self,
        input: &mut &[u8],
        read_length: usize,
        batch: &mut Batch,
        codecs: &mut Codecs,
    ) -> Result<Step, Violation> {
        let mut frame = match self.frame.take() {
            Some(frame) => frame,
            None => match self.read_header(input)? {
                Some(frame) => frame,
                None => return Ok(Step::NeedInput),
            },
        };
        let had_input = !input.is_empty();
        let (ended, output_pending) = if frame.head.is_control() {
            (self.read_control(&mut frame, input, batch)?, false)
        } else {
            self.read_data(&mut frame, input, batch, codecs)?
        };
        if ended {
            return Ok(Step::Continue);
        }
        let is_exempt = self.exempts_chunks && read_length as u64 >= SMALL_PART;
        if had_input && input.is_empty() && frame.remaining > 0 && !is_exempt {
            frame.chunks = frame.chunks.saturating_add(1);
            if frame.chunks > self.rules.limits.chunks {
                return Err(Violation::TooManyChunks);
            }
        }
        self.frame = Some(frame);
        Ok(if input.is_empty() && !output_pending { Step::NeedInput } else { Step::Continue })
    }

    /// Returns whether the frame ended, and whether the inflater may hold more output.
    #[inline]
    fn read_data(
        &mut self,
        frame: &mut Frame,
        input: &mut &[u8],
        batch: &mut Batch,
        codecs: &mut Codecs,
    ) -> Result<(bool, bool), Violation> {
        let (read, written, output_pending) = match &mut self.inflater {
            Some(inflater) if self.message.compressed => {
                let mut unmasked = [0; Inflater::STEP];
                let source = frame.next(input, unmasked.len());
                let unmasked = &mut unmasked[..source.len()];
                mask::copy(source, unmasked, frame.key);
                let ends_message = frame.head.fin() && frame.remaining == source.len() as u64;

                // One byte past the limit is enough to know that it was passed.
                let left = self.rules.limits.payload.saturating_sub(self.message.inflated);
                let allowed = left.saturating_add(1);
                let room = batch.room();
                let room_length = allowed.min(room.len() as u64) as usize;
                let step = inflater
                    .inflate(unmasked, ends_message, &mut room[..room_length], codecs)
                    .map_err(|_| Violation::InvalidCompressedData)?;
                batch.charge(step.work);
                self.message.final_blocks =
                    self.message.final_blocks.saturating_add(step.ended_stream.into());
                if self.message.final_blocks > self.rules.limits.fragments {
                    return Err(Violation::TooManyFragments);
                }
                self.message.count_inflated(step.written);
                if self.message.inflated > self.rules.limits.payload {
                    return Err(Violation::MessageTooLong);
                }
                (step.read, step.written, step.output_pending)
            }
            _ => {
                let room = batch.room();
                let source = frame.next(input, room.len());
                mask::copy(source, &mut room[..source.len()], frame.key);
                (source.len(), source.len(), false)
            }
        };
        frame.consume(input, read);

        let ends_frame = frame.remaining == 0 && !output_pending;
        let ends_message = ends_frame && frame.head.fin();
        let Message { binary, reported, .. } = self.message;
        let must_validate = !binary && self.rules.validate_utf8;
        if must_validate && !self.text.push(&batch.room()[..written], ends_message) {
            return Err(Violation::InvalidUtf8);
        }
        self.traffic.count(ends_message, written, read);
        if written > 0 || ends_frame {
            let bytes = batch.keep(written);
            let starts_message = !reported;
            batch.push(Event::Data(Piece {
                bytes,
                binary,
                starts_message,
                ends_frame,
                ends_message,
            }));
            self.message.reported = true;
            self.message.open = !ends_message;
        }
        Ok((ends_frame, output_pending))
    }

    /// Returns whether the frame ended.
    fn read_control(
        &mut self,
        frame: &mut Frame,
        input: &mut &[u8],
        batch: &mut Batch,
    ) -> Result<bool, Violation> {
        let source = frame.next(input, frame::MAX_CONTROL_PAYLOAD);
        let room = batch.room();
        let length = self.partial.len() + source.len();
        room[..self.partial.len()].copy_from_slice(&self.partial);
        mask::copy(source, &mut room[self.partial.len()..length], frame.key);
        frame.consume(input, source.len());
        self.partial.clear();
        if frame.remaining > 0 {
            self.partial.extend_from_slice(&room[..length]);
            return Ok(false);
        }
        let event = match (frame.head.opcode(), &room[..length]) {
            (frame::PING, _) => Event::Ping(batch.keep(length)),
            (frame::PONG, _) => Event::Pong(batch.keep(length)),
            (_, [high, low, reason @ ..]) => {
                let code = u16::from_be_bytes([*high, *low]);
                if !frame::is_valid_close_code(code) {
                    return Err(Violation::InvalidCloseCode(code));
                }
                if self.rules.validate_utf8 && !utf8::is_valid(reason) {
                    return Err(Violation::InvalidUtf8);
                }
                batch.keep(2);
                Event::Close(code, batch.keep(length - 2))
            }
            _ => Event::Close(1005, batch.keep(0)),
        };
        self.finished = matches!(event, Event::Close(..));
        batch.push(event);
        Ok(true)
    }
}
