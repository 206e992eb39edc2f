//! Finds what a message repeats of itself and of earlier messages, and chooses what to copy.
//!
//! Unlike zlib it has nothing to load for each connection, and it finds the matches with each
//! earlier message apart, so that a publish can combine them differently for each subscriber.

mod index;
mod matches;
mod parser;
pub(crate) mod quick;
mod sketch;
mod slots;
mod text;
mod window;

pub(crate) use index::MAX_INDEXED;
pub(crate) use parser::{Copy, bits_of};
pub(crate) use sketch::Sketch;
pub(crate) use slots::Slots;
pub(crate) use text::Padded;
pub(crate) use window::{Reach, Window};

use index::Index;
use matches::{MIN_MATCH, Match};
use parser::Parser;
use window::Keys;

/// A message shorter than this is not matched with itself if earlier ones leave only `FEW` bytes.
const SHORT: usize = 256;
const FEW: usize = 32;

#[derive(Default)]
pub(crate) struct Search {
    pub index: Index,
    pub parser: Parser,
    pub matches: Vec<Match>,
}

impl Search {
    /// Finds the matches of `message` with itself and with `window`.
    pub fn find(&mut self, message: &[u8], window: &mut Window, reach: Reach) {
        let keys = window.keys(reach);
        // A short message that earlier ones nearly cover gains too little from an index of its own.
        if message.len() < SHORT && keys.is_some() {
            collect(message, None, keys, &mut self.matches);
            if uncovered(&self.matches, message.len()) <= FEW {
                return;
            }
        }
        self.index.build(message);
        collect(message, Some(&self.index), keys, &mut self.matches);
    }

    /// Finds the matches of `message` with itself.
    pub fn find_own(&mut self, message: &[u8]) {
        self.index.build(message);
        collect(message, Some(&self.index), None, &mut self.matches);
    }

    /// Chooses among the matches found that are at most `furthest` bytes back.
    pub fn choose(&mut self, message: &[u8], furthest: usize) -> &[Copy] {
        self.parser.begin(message.len());
        self.parser.offer_exact(&self.matches, furthest);
        self.parser.choose()
    }
}

/// Replaces `matches` with some that each end later than the one before.
#[inline]
fn collect(message: &[u8], own: Option<&Index>, keys: Option<Keys>, matches: &mut Vec<Match>) {
    matches.clear();
    // A match that goes further than the last has the next byte in it, so only the keys that
    // reach that byte are looked up.
    let overlap = keys.as_ref().map_or(MIN_MATCH, Keys::telling_length) - 1;
    let (mut at, mut covered) = (0, 0);
    while at + MIN_MATCH <= message.len() {
        let own = own.and_then(|index| index.match_at(message, at));
        let earlier = keys.and_then(|keys| keys.match_at(message, at));
        at += 1;
        for found in [own, earlier] {
            if let Some(found) = found
                && found.end > covered
            {
                matches.push(found);
                covered = found.end;
                at = at.max(usize::from(covered).saturating_sub(overlap));
            }
        }
    }
}

/// About how many of `length` bytes lie outside `matches`, which are in the order of their ends.
fn uncovered(matches: &[Match], length: usize) -> usize {
    let (left, _) = matches.iter().fold((length, 0), |(left, covered), found| {
        (left - usize::from(found.end - found.at.max(covered)), found.end)
    });
    left
}
