//! Reading a frame header, and judging each part of it as soon as that part has come.

use super::{Decoder, Frame, Message, SMALL_PART};
use crate::Violation;
use crate::frame::{self, Head};

/// The longest length that a JavaScript number holds exactly.
const MAX_LENGTH: u64 = (1 << 53) - 1;

impl Decoder {
    /// Consumes a header, or all of `input` if the header is not whole yet.
    #[inline]
    pub(super) fn read_header(&mut self, input: &mut &[u8]) -> Result<Option<Frame>, Violation> {
        let held = self.partial.len();
        let mut bytes = &input[..input.len().min(frame::MAX_HEADER - held)];
        let mut joined = [0; frame::MAX_HEADER];
        if held > 0 {
            joined[..held].copy_from_slice(&self.partial);
            joined[held..held + bytes.len()].copy_from_slice(bytes);
            bytes = &joined[..held + bytes.len()];
        }
        let Some((frame, length)) = self.parse(bytes)? else {
            self.partial.extend_from_slice(std::mem::take(input));
            return Ok(None);
        };
        self.partial.clear();
        *input = &input[length - held..];
        if !frame.head.is_control() {
            self.enter(&frame)?;
        }
        Ok(Some(frame))
    }

    #[inline]
    fn parse(&self, bytes: &[u8]) -> Result<Option<(Frame, usize)>, Violation> {
        let [first, second, rest @ ..] = bytes else { return Ok(None) };
        let (head, masked, short) = (Head(*first), second & frame::MASKED != 0, second & 0x7f);
        self.check(head, masked, short)?;

        let length = match short {
            frame::LENGTH_16 => {
                rest.split_first_chunk().map(|(be, rest)| (u16::from_be_bytes(*be).into(), rest))
            }
            frame::LENGTH_64 => {
                rest.split_first_chunk().map(|(be, rest)| (u64::from_be_bytes(*be), rest))
            }
            _ => Some((short.into(), rest)),
        };
        let Some((length, rest)) = length else { return Ok(None) };
        if length > MAX_LENGTH {
            return Err(Violation::FrameTooLong);
        }
        let earlier = if self.message.open { self.message.declared } else { 0 };
        if !head.is_control() && earlier.saturating_add(length) > self.rules.limits.payload {
            return Err(Violation::MessageTooLong);
        }

        let key = if masked { rest.split_first_chunk() } else { Some((&[0; 4], rest)) };
        Ok(key.map(|(&key, rest)| {
            (Frame { head, key, remaining: length, chunks: 0 }, bytes.len() - rest.len())
        }))
    }

    /// The rules of RFC 6455, sections 5.1 to 5.5, that the first two bytes can break.
    #[inline]
    fn check(&self, head: Head, masked: bool, short_length: u8) -> Result<(), Violation> {
        let opcode = head.opcode();
        if head.rsv2_or_rsv3() {
            return Err(Violation::UnexpectedRsv2Or3);
        }
        if head.rsv1() && (self.inflater.is_none() || opcode == frame::CONTINUATION) {
            return Err(Violation::UnexpectedRsv1);
        }
        match opcode {
            frame::CONTINUATION if self.message.open => {}
            frame::TEXT | frame::BINARY if !self.message.open => {}
            frame::CLOSE | frame::PING | frame::PONG => {
                if !head.fin() {
                    return Err(Violation::ExpectedFin);
                }
                if head.rsv1() {
                    return Err(Violation::UnexpectedRsv1);
                }
                let half_a_code = opcode == frame::CLOSE && short_length == 1;
                if usize::from(short_length) > frame::MAX_CONTROL_PAYLOAD || half_a_code {
                    return Err(Violation::InvalidControlLength(short_length));
                }
            }
            _ => return Err(Violation::InvalidOpcode(opcode)),
        }
        match (self.rules.expect_masked, masked) {
            (true, false) => Err(Violation::ExpectedMask),
            (false, true) => Err(Violation::UnexpectedMask),
            _ => Ok(()),
        }
    }

    /// Counts a data frame toward its message.
    #[inline]
    fn enter(&mut self, frame: &Frame) -> Result<(), Violation> {
        if !self.message.open {
            self.message = Message {
                open: true,
                binary: frame.head.opcode() == frame::BINARY,
                compressed: frame.head.rsv1(),
                ..Message::default()
            };
        }
        self.message.declared = self.message.declared.saturating_add(frame.remaining);
        if self.exempts_fragments {
            let is_large = frame.remaining >= SMALL_PART;
            self.message.owed = if is_large { 0 } else { SMALL_PART as u8 };
            if is_large {
                return Ok(());
            }
        }
        self.message.fragments = self.message.fragments.saturating_add(1);
        if self.message.fragments > self.rules.limits.fragments {
            return Err(Violation::TooManyFragments);
        }
        Ok(())
    }
}
