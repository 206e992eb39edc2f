//! The frames of one publish.

use crate::frame::{self, Head};

/// The frame for one subscriber, which others may get too.
pub struct SharedFrame<'a> {
    pub bytes: &'a [u8],
    pub is_compressed: bool,
    /// Within one fanout, frames with the same number have the same bytes.
    pub number: u32,
}

/// Where [`Frames`] holds a frame.
#[derive(Clone, Copy)]
pub(super) struct Made {
    start: usize,
    end: usize,
    pub payload_length: usize,
    number: u32,
}

#[derive(Default)]
pub(super) struct Frames {
    bytes: Vec<u8>,
    count: u32,
}

impl Frames {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.count = 0;
    }

    #[inline]
    pub fn make(&mut self, head: Head, payload: &[u8]) -> Made {
        let start = self.bytes.len();
        frame::write(&mut self.bytes, head, payload, None);
        self.count += 1;
        Made { start, end: self.bytes.len(), payload_length: payload.len(), number: self.count }
    }

    /// Takes back the room of a frame that is no longer needed, if it is the last.
    #[inline]
    pub fn discard(&mut self, made: Made) {
        if made.end == self.bytes.len() {
            self.bytes.truncate(made.start);
        }
    }

    #[inline]
    pub fn get(&self, made: Made) -> SharedFrame<'_> {
        let bytes = &self.bytes[made.start..made.end];
        SharedFrame { bytes, is_compressed: Head(bytes[0]).rsv1(), number: made.number }
    }
}
