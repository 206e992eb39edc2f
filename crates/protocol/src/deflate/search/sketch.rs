//! Tells how alike two messages are without comparing them.

use super::matches::{MIN_MATCH, four_bytes, hash};

const BUCKETS: usize = 64;

/// The least hash of four bytes in each of some buckets. The more of those four bytes two messages
/// have in common, the more of their buckets agree.
pub(crate) struct Sketch([u8; BUCKETS]);

impl Sketch {
    pub fn of(message: &[u8]) -> Self {
        let mut least = [u32::MAX; BUCKETS];
        for word in message.windows(MIN_MATCH) {
            let hash = hash(four_bytes(word, 0));
            let bucket = &mut least[(hash >> (32 - BUCKETS.ilog2())) as usize];
            *bucket = hash.min(*bucket);
        }
        Self(least.map(|it| (hash(it) >> 24) as u8))
    }

    /// From 0 to 64.
    #[inline]
    pub fn likeness(&self, other: &Self) -> u8 {
        self.0.iter().zip(&other.0).map(|(a, b)| u8::from(a == b)).sum()
    }
}
