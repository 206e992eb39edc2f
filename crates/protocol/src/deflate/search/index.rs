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
    /// For each hash of four bytes, its last offset in the message.
    last: Vec<u16>,
    /// For each offset, the one before it with the same hash.
    earlier: Vec<u16>,
    shift: u32,
}

impl Index {
    /// Indexes `message`, and appends its matches with itself.
    pub fn build(&mut self, message: &[u8], matches: &mut Vec<Match>) {
        assert!(message.len() <= MAX_INDEXED);
        let slots = (4 * message.len()).next_power_of_two().clamp(256, 1 << 14);
        self.shift = 32 - slots.ilog2();
        self.last.clear();
        self.last.resize(slots, NONE);
        self.earlier.clear();
        let (last, shift) = (&mut self.last[..], self.shift);
        self.earlier.extend(message.windows(MIN_MATCH).enumerate().map(|(at, word)| {
            std::mem::replace(&mut last[(hash(four_bytes(word, 0)) >> shift) as usize], at as u16)
        }));

        let (mut at, mut covered) = (0, 0);
        while let Some(&candidate) = self.earlier.get(at) {
            if candidate != NONE {
                let (length, from) = self.longest(message, candidate, &message[at..]);
                if length >= MIN_MATCH && at + length > covered {
                    matches.push(Match::around((message, at), (message, from), length, at - from));
                    covered = at + length;
                    // A match that goes further has the next byte in it, so none is skipped.
                    at = covered - MIN_MATCH;
                }
            }
            at += 1;
        }
    }

    /// Appends the matches of the indexed `message` with `text`.
    pub fn search(&self, message: &[u8], text: &[u8], matches: &mut Vec<Match>) {
        let mut from = 0;
        while from + MIN_MATCH <= text.len() {
            let candidate = self.last[(hash(four_bytes(text, from)) >> self.shift) as usize];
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
