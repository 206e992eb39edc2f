//! The fast path: a plain message in one frame that has come whole. It changes nothing unless all is
//! well, so every fault is judged by the general steps. The tests hold it to those, which are all
//! that runs when the same bytes come one at a time.

use super::Decoder;
use crate::batch::{Batch, Event, Piece};
use crate::frame::{self, Head};
use crate::{mask, utf8};

impl Decoder {
    /// Decodes such messages for as long as `input` starts with one.
    #[inline]
    pub(super) fn read_whole_messages(&mut self, input: &mut &[u8], batch: &mut Batch) {
        let is_between = self.frame.is_none() && !self.message.open && self.partial.is_empty();
        if is_between && self.rules.limits.fragments > 0 {
            while !batch.is_full()
                && let Some(rest) = self.read_whole_message(input, batch)
            {
                *input = rest;
            }
        }
    }

    /// Returns what follows the message.
    #[inline]
    fn read_whole_message<'a>(&mut self, input: &'a [u8], batch: &mut Batch) -> Option<&'a [u8]> {
        let (&[first, second], rest) = input.split_first_chunk()?;
        let binary = Head(first) == Head::new(frame::BINARY, true);
        if !binary && Head(first) != Head::new(frame::TEXT, true) {
            return None;
        }
        let (length, rest) = match second & !frame::MASKED {
            frame::LENGTH_64 => return None,
            frame::LENGTH_16 => {
                rest.split_first_chunk().map(|(be, rest)| (u16::from_be_bytes(*be).into(), rest))?
            }
            short => (usize::from(short), rest),
        };
        let (&key, rest) = match (self.rules.expect_masked, second & frame::MASKED != 0) {
            (true, true) => rest.split_first_chunk()?,
            (false, false) => (&[0; 4], rest),
            _ => return None,
        };
        if length as u64 > self.rules.limits.payload {
            return None;
        }
        let (source, rest) = rest.split_at_checked(length)?;
        let payload = batch.room().get_mut(..length)?;
        mask::copy(source, payload, key);
        if !binary && self.rules.validate_utf8 && !utf8::is_valid(payload) {
            return None;
        }
        self.traffic.count(true, length, length);
        let bytes = batch.keep(length);
        let (starts_message, ends_frame, ends_message) = (true, true, true);
        batch.push(Event::Data(Piece { bytes, binary, starts_message, ends_frame, ends_message }));
        Some(rest)
    }
}
