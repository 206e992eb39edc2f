//! What the searches share: their result, hashing and comparing.

use crate::deflate::symbols::MAX_COPY;

/// A shorter match barely pays, and four bytes hash in one load.
pub(super) const MIN_MATCH: usize = 4;

/// Bytes `at..end` of a message also stand `distance` bytes earlier, if the text that was searched
/// comes directly before the message.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Match {
    pub at: u16,
    pub end: u16,
    pub distance: u16,
}

impl Match {
    /// `length` bytes agree from `message[at]` and `text[from]` on. This adds those before them.
    #[inline]
    pub(super) fn around(
        (message, at): (&[u8], usize),
        (text, from): (&[u8], usize),
        length: usize,
        distance: usize,
    ) -> Self {
        // The limit keeps the time linear on text that repeats itself endlessly.
        let before = common_suffix(&message[at.saturating_sub(MAX_COPY)..at], &text[..from]);
        Self { at: (at - before) as u16, end: (at + length) as u16, distance: distance as u16 }
    }
}

#[inline]
pub(super) fn four_bytes(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(bytes[at..at + 4].try_into().expect("the range has four bytes"))
}

/// The top bits of the result are the well mixed ones.
#[inline]
pub(super) fn hash(word: u32) -> u32 {
    word.wrapping_mul(0x9e37_79b1)
}

#[inline]
pub(super) fn common_prefix(left: &[u8], right: &[u8]) -> usize {
    let mut length = 0;
    for (left, right) in left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0) {
        let difference = u64::from_le_bytes(*left) ^ u64::from_le_bytes(*right);
        if difference != 0 {
            return length + difference.trailing_zeros() as usize / 8;
        }
        length += 8;
    }
    length + left[length..].iter().zip(&right[length..]).take_while(|(a, b)| a == b).count()
}

#[inline]
fn common_suffix(mut left: &[u8], mut right: &[u8]) -> usize {
    let mut length = 0;
    while let (Some(ours), Some(theirs)) = (left.split_last_chunk(), right.split_last_chunk()) {
        let difference = u64::from_le_bytes(*ours.1) ^ u64::from_le_bytes(*theirs.1);
        if difference != 0 {
            return length + difference.leading_zeros() as usize / 8;
        }
        (left, right, length) = (ours.0, theirs.0, length + 8);
    }
    length + left.iter().rev().zip(right.iter().rev()).take_while(|(a, b)| a == b).count()
}
