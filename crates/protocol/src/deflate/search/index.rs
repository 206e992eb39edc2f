//! An index of the message that is being compressed.

use super::matches::{MIN_MATCH, Match, common_prefix, four_bytes, hash};
use crate::deflate::MAX_WINDOW;

/// A longer message does not fit in a window together with another of its length.
pub(crate) const MAX_INDEXED: usize = MAX_WINDOW / 2;
/// Trying more gains under a hundredth on feeds, and each try is paid for every source.
const CANDIDATES: usize = 2;
const NONE: u16 = u16::MAX;

#[derive(Default)]
pub(crate) struct Index {
    /// By the top bits of the hash of four bytes: their last offset, and the low bits of the hash.
    last: Vec<u32>,
    /// For each offset, the one before it with the same hash.
    earlier: Vec<u16>,
    shift: u32,
}

impl Index {
    pub fn build(&mut self, message: &[u8]) {
        assert!(message.len() <= MAX_INDEXED);
        let slots = (4 * message.len()).next_power_of_two().clamp(256, MAX_INDEXED);
        self.shift = 32 - slots.ilog2();
        self.last.clear();
        self.last.resize(slots, u32::MAX);
        self.earlier.clear();
        let (last, shift) = (&mut self.last[..], self.shift);
        self.earlier.extend(message.windows(MIN_MATCH).enumerate().map(|(at, word)| {
            let hash = hash(four_bytes(word, 0));
            let entry = hash << 16 | at as u32;
            offset_in(std::mem::replace(&mut last[(hash >> shift) as usize], entry), hash)
        }));
    }

    /// A match with an earlier part of the indexed `message` that includes four bytes from `at` on.
    #[inline]
    pub(super) fn match_at(&self, message: &[u8], at: usize) -> Option<Match> {
        let candidate = self.earlier[at];
        if candidate == NONE {
            return None;
        }
        let (length, from) = self.longest(message, candidate, &message[at..]);
        (length >= MIN_MATCH)
            .then(|| Match::around((message, at), (message, from), length, at - from))
    }

    /// Appends the matches of the indexed `message` with `text`.
    pub fn search(&self, message: &[u8], text: &[u8], matches: &mut Vec<Match>) {
        let mut from = 0;
        while from + MIN_MATCH <= text.len() {
            let hash = hash(four_bytes(text, from));
            let candidate = offset_in(self.last[(hash >> self.shift) as usize], hash);
            if candidate != NONE {
                let (length, at) = self.longest(message, candidate, &text[from..]);
                if length >= MIN_MATCH {
                    let distance = text.len() - from + at;
                    matches.push(Match::around((message, at), (text, from), length, distance));
                    from += length - MIN_MATCH;
                }
            }
            from += 1;
        }
    }

    /// The length and offset of the longest start of `wanted`, at `candidate` or before it.
    #[inline]
    fn longest(&self, message: &[u8], mut candidate: u16, wanted: &[u8]) -> (usize, usize) {
        let mut best = (0, 0);
        for _ in 0..CANDIDATES {
            let at = usize::from(candidate);
            let Some(&next) = self.earlier.get(at) else { break };
            let length = common_prefix(&message[at..], wanted);
            if length > best.0 {
                best = (length, at);
            }
            candidate = next;
        }
        best
    }
}

/// Turning away other bytes here, without a branch, spares the searches many that are mispredicted.
#[inline]
fn offset_in(entry: u32, hash: u32) -> u16 {
    std::hint::select_unpredictable(entry >> 16 == hash & 0xffff, entry as u16, NONE)
}
