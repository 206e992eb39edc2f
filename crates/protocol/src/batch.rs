//! What decoding yields: events, and their payloads in a buffer that the caller owns.

use crate::Violation;
use std::ops::Range;

/// Part of a message: unmasked, inflated and, if text, valid so far. A message that arrived in one
/// read is one piece, so the decoder never holds a payload and never reserves a declared length.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    pub bytes: Range<usize>,
    pub binary: bool,
    pub starts_message: bool,
    pub ends_frame: bool,
    pub ends_message: bool,
}

/// Ranges index the bytes of the [`Batch`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Data(Piece),
    Ping(Range<usize>),
    Pong(Range<usize>),
    /// The last event. A close frame without a code is reported as 1005.
    Close(u16, Range<usize>),
    /// The last event.
    Violation(Violation),
}

/// Room for about a millisecond of decoding.
pub struct Batch<'a> {
    bytes: &'a mut [u8],
    used: usize,
    events: &'a mut Vec<Event>,
    /// A rough upper bound, in nanoseconds, of the time spent inflating.
    work: usize,
}

impl<'a> Batch<'a> {
    /// A batch never holds more events than this.
    pub const MAX_EVENTS: usize = 4096;
    /// A batch with less room than this is full. Any control frame fits.
    pub const MIN_ROOM: usize = 128;
    const MAX_WORK: usize = 1 << 20;

    pub fn new(bytes: &'a mut [u8], events: &'a mut Vec<Event>) -> Self {
        events.clear();
        Self { bytes, used: 0, events, work: 0 }
    }

    pub fn events(&self) -> &[Event] {
        self.events
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.bytes.len() - self.used < Self::MIN_ROOM
            // The last place is kept for a violation.
            || self.events.len() + 1 >= Self::MAX_EVENTS
            || self.work >= Self::MAX_WORK
    }

    #[inline]
    pub(crate) fn room(&mut self) -> &mut [u8] {
        &mut self.bytes[self.used..]
    }

    /// Keeps the first `length` bytes of the room.
    #[inline]
    pub(crate) fn keep(&mut self, length: usize) -> Range<usize> {
        self.used += length;
        self.used - length..self.used
    }

    #[inline]
    pub(crate) fn push(&mut self, event: Event) {
        self.events.push(event);
    }

    #[inline]
    pub(crate) fn charge(&mut self, work: usize) {
        self.work += work;
    }
}
