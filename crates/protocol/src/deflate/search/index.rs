//! An index of the message that is being compressed.

use super::matches::{MIN_MATCH, Match, common_prefix, four_bytes, hash};
use super::text::Padded;
use crate::deflate::MAX_WINDOW;
use crate::deflate::symbols::MAX_COPY;
use std::hint::select_unpredictable;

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

    /// Appends the matches of `message`, which must be the one that is indexed, with `source`.
    pub fn search(&self, message: &Padded, source: &Padded, matches: &mut Vec<Match>) {
        const START: usize = Padded::START;
        let (ours, theirs) = (message.text(), source.text());
        let (length, source_length) = (message.bytes().len(), source.bytes().len());
        let mut from = 0;
        while from + MIN_MATCH <= source_length {
            let hash = hash(theirs.four(START + from));
            let last = offset_in(self.last[(hash >> self.shift) as usize], hash);
            if last == NONE {
                // A match that starts at the byte between is still found, unless it is the shortest.
                from += 2;
                continue;
            }
            let measure = |at: u16| {
                let (at, most) = (usize::from(at), source_length - from);
                (ours.forward(START + at, theirs, START + from, most.min(length - at)), at)
            };
            let (ahead, at) = match (measure(last), self.earlier[usize::from(last)]) {
                (found, NONE) => found,
                (found, earlier) => {
                    let other = measure(earlier);
                    select_unpredictable(other.0 > found.0, other, found)
                }
            };
            if ahead >= MIN_MATCH {
                // The limit keeps the time linear on text that repeats itself endlessly.
                let behind =
                    ours.backward(START + at, theirs, START + from, at.min(from).min(MAX_COPY));
                let distance = (source_length - from + at) as u16;
                matches.push(Match {
                    at: (at - behind) as u16,
                    end: (at + ahead) as u16,
                    distance,
                });
                from += ahead - MIN_MATCH;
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
    select_unpredictable(entry >> 16 == hash & 0xffff, entry as u16, NONE)
}
