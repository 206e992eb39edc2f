//! Chooses which of the matches to copy.

use super::matches::Match;
use crate::deflate::MAX_WINDOW;
use crate::deflate::symbols::{MAX_COPY, MIN_COPY, distance_symbol};

/// The costs with fixed codes. A copy takes the extra bits of its distance besides.
const LITERAL_BITS: usize = 8;
const COPY_BITS: u8 = 12;
/// A byte more is worth less than a literal, as the next copy often covers it anyway.
const BITS_PER_BYTE_COVERED: usize = 5;

/// `length` bytes of the message, from offset `at`, are those `distance` bytes earlier.
#[derive(Clone, std::marker::Copy, Debug)]
pub(crate) struct Copy {
    pub at: u16,
    pub length: u16,
    pub distance: u16,
    /// The earlier message that this is from, if what followed that one must be added to `distance`.
    pub source: Option<u8>,
    /// About what it costs.
    bits: u8,
}

impl Copy {
    #[inline]
    pub(super) fn exact(at: usize, length: usize, distance: usize) -> Self {
        Self {
            at: at as u16,
            length: length as u16,
            distance: distance as u16,
            source: None,
            bits: 0,
        }
    }
}

#[derive(Default)]
pub(crate) struct Parser {
    offers: Vec<Copy>,
    /// For each offset, the best offer that starts there: its score, then its number.
    best: Vec<u64>,
    /// A bit for each offset at which an offer starts. Choosing visits those alone, and clears them.
    starts: Vec<u64>,
    copies: Vec<Copy>,
}

impl Parser {
    pub fn begin(&mut self, length: usize) {
        self.offers.clear();
        self.best.resize(self.best.len().max(length), 0);
        self.starts.clear();
        self.starts.resize(length.div_ceil(64), 0);
    }

    /// Offers the matches that are at most `furthest` bytes back.
    pub fn offer_exact(&mut self, matches: &[Match], furthest: usize) {
        for found in matches.iter().filter(|found| usize::from(found.distance) <= furthest) {
            self.offer(found, None, 0);
        }
    }

    /// Offers the matches with an earlier message that about `gap` bytes have followed.
    pub fn offer_from(&mut self, matches: &[Match], source: u8, gap: usize) {
        matches.iter().for_each(|found| self.offer(found, Some(source), gap));
    }

    /// Offers what an earlier choice for the same message took.
    #[inline]
    pub fn offer_again(&mut self, copies: &[Copy]) {
        copies.iter().for_each(|&copy| self.enter(copy));
    }

    #[inline(always)]
    fn offer(&mut self, &Match { at, end, distance }: &Match, source: Option<u8>, gap: usize) {
        let (_, (_, extra_bits)) = distance_symbol((usize::from(distance) + gap).min(MAX_WINDOW));
        self.enter(Copy { at, length: end - at, distance, source, bits: COPY_BITS + extra_bits });
    }

    #[inline(always)]
    fn enter(&mut self, offer: Copy) {
        let Copy { at, length, bits, .. } = offer;
        // Of the offers that cover an offset, the best leaves the fewest bits for the rest.
        let score = usize::from(at + length) * BITS_PER_BYTE_COVERED + usize::from(u8::MAX - bits);
        let best = &mut self.best[usize::from(at)];
        *best = (*best).max((score as u64) << 32 | self.offers.len() as u64);
        self.starts[usize::from(at / 64)] |= 1 << (at % 64);
        self.offers.push(offer);
    }

    /// The copies, in order and without overlaps.
    pub fn choose(&mut self) -> &[Copy] {
        self.copies.clear();
        // The leader is weighed once, when all offers that start before the next free byte are in.
        let (mut leader, mut is_weighed) = (0, true);
        let (mut free, mut latest) = (0, 0);
        for word in 0..self.starts.len() {
            let mut starts = self.starts[word];
            while starts != 0 {
                let at = 64 * word + starts.trailing_zeros() as usize;
                starts &= starts - 1;
                if at > free && !is_weighed {
                    free = self.weigh(leader, free.max(latest));
                    is_weighed = true;
                }
                let entry = std::mem::take(&mut self.best[at]);
                is_weighed &= entry < leader;
                (leader, latest) = (leader.max(entry), at);
            }
        }
        if !is_weighed {
            self.weigh(leader, free.max(latest));
        }
        &self.copies
    }

    /// Takes the offer for the bytes from `at` on if that pays, and returns the next free byte.
    #[inline]
    fn weigh(&mut self, entry: u64, at: usize) -> usize {
        let offer = self.offers[entry as u32 as usize];
        let (first, end) = (usize::from(offer.at), usize::from(offer.at + offer.length));
        let (mut start, mut saved) = (at, 0);
        // The last copy is not worth its bits if this one covers nearly all of it.
        if let Some(last) = self.copies.last()
            && first < at
        {
            let uncovered = first.saturating_sub(last.at.into());
            if uncovered * LITERAL_BITS < last.bits.into() {
                start = usize::from(last.at) + uncovered;
                saved = usize::from(last.bits) - uncovered * LITERAL_BITS;
            }
        }
        let gain = end.saturating_sub(at) * LITERAL_BITS + saved;
        if end <= at || end - start < MIN_COPY || gain <= offer.bits.into() {
            return at;
        }
        if saved > 0 {
            self.copies.pop();
        }
        while start < end {
            let left = end - start;
            let length = if left > MAX_COPY { MAX_COPY.min(left - MIN_COPY) } else { left };
            self.copies.push(Copy { at: start as u16, length: length as u16, ..offer });
            start += length;
        }
        end
    }
}

/// About how many bits a message of `length` bytes takes with `copies`.
pub(crate) fn bits_of(length: usize, copies: &[Copy]) -> usize {
    copies.iter().fold(length * LITERAL_BITS, |sum, copy| {
        let (_, (_, extra_bits)) = distance_symbol(copy.distance.into());
        sum + usize::from(COPY_BITS + extra_bits) - usize::from(copy.length) * LITERAL_BITS
    })
}
