//! The search for a connection's own sends, which is paid for every message and every connection.
//!
//! Its time goes to cache misses and mispredicted branches, so it takes one pass, looks nothing up
//! inside a copy, and indexes little more than the keys that it looks up. Messages of one kind break
//! into copies at the same places, so those are the keys that later ones will ask for.

use super::Copy;
use super::matches::{MIN_MATCH, hash};
use super::slots::Slots;
use super::text::Text;
use crate::deflate::history::History;
use crate::deflate::symbols::{MAX_COPY, MIN_COPY};
use std::hint::select_unpredictable;

/// The length of the key that ends with the first byte after a copy. It finds a source that goes on.
const SEAM: usize = 8;
/// After a field that differs, the source of a copy this long often goes on agreeing.
const ALIGNING: usize = 20;
/// Inside a long copy, one key in this many is indexed, so that what stays in use stays in reach.
const INSIDE: usize = 16;

/// Replaces `copies` with those for the `length` bytes that were placed in `history`, from at most
/// `furthest` back.
pub(crate) fn find(
    history: &History,
    slots: &mut Slots,
    length: usize,
    furthest: usize,
    copies: &mut Vec<Copy>,
) {
    copies.clear();
    let (text, base, older) = (Text::new(history.bytes()), history.end(), history.older());
    let (end, mut slots) = (base + length, slots.borrow());
    let reach = Reach { text, base, older: (older.start, older.end), furthest };
    // From the message to the source of its last long copy. At first it leads to nothing in reach.
    let (mut at, mut shift) = (base, usize::MAX / 2);
    while at + MIN_MATCH <= end {
        let key = text.four(at);
        let (is_known, near) = slots.replace(hash(key), at);
        let aligned = at.wrapping_add(shift);
        if !(is_known | (text.four(aligned) == key)) {
            at += 1;
            continue;
        }
        let from = text.locate(key, select_unpredictable(is_known, near, aligned.min(end)));
        let (one, other) =
            (text.forward(at, text, from, end - at), text.forward(at, text, aligned, end - at));
        let (mut from, ahead) = select_unpredictable(other > one, (aligned, other), (from, one));
        let Some(mut found) = reach.measure(at, from, ahead).filter(|it| it.end >= at + MIN_MATCH)
        else {
            at += 1;
            continue;
        };
        slots.replace(hash(text.four(at + 1)), at + 1);
        loop {
            add(copies, found.start - base, found.end - base, found.distance);
            let is_long = found.end - found.start >= ALIGNING;
            shift = select_unpredictable(is_long, from.wrapping_sub(at), shift);
            while at + 2 * INSIDE < found.end {
                at += INSIDE;
                slots.replace(hash(text.four(at)), at);
            }
            at = found.end;
            if at == end || at < base + SEAM - 1 {
                break;
            }
            let key = text.eight(at + 1 - SEAM);
            let hash = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
            let (true, near) = slots.replace(hash, at + 1 - MIN_MATCH) else { break };
            from = text.locate((key >> 32) as u32, near) + MIN_MATCH - 1;
            // One that goes on only a little must take the place of the last copy.
            let last = base + copies.last().map_or(0, |it| usize::from(it.at));
            match reach.measure(at, from, text.forward(at, text, from, end - at)) {
                Some(next)
                    if (next.end >= at + MIN_MATCH) | (next.end > at) & (next.start <= last) =>
                {
                    found = next;
                }
                _ => break,
            }
        }
    }
}

/// What a message that starts at `base` may copy from.
struct Reach<'a> {
    text: Text<'a>,
    base: usize,
    older: (usize, usize),
    furthest: usize,
}

impl Reach<'_> {
    /// What can be copied to `at` from `from`, which may be anywhere, given that `ahead` bytes agree.
    #[inline(always)]
    fn measure(&self, at: usize, from: usize, ahead: usize) -> Option<Found> {
        let is_newer = from < at;
        let first = select_unpredictable(is_newer, 0, self.older.0);
        let stop = select_unpredictable(is_newer, usize::MAX, self.older.1);
        let distance = select_unpredictable(is_newer, at, at + self.older.1).wrapping_sub(from);
        if (from < first) | (from >= stop) | (distance > self.furthest) {
            return None;
        }
        // The limit keeps the time linear on text that repeats itself endlessly.
        let behind = self.text.backward(
            at,
            self.text,
            from,
            (from - first).min(at - self.base).min(MAX_COPY),
        );
        Some(Found { start: at - behind, end: at + ahead.min(stop - from), distance })
    }
}

/// Places in the history.
struct Found {
    start: usize,
    end: usize,
    distance: usize,
}

/// Adds a copy of what the others leave of `start..end`, in place of those that it nearly covers.
#[inline(always)]
fn add(copies: &mut Vec<Copy>, mut start: usize, end: usize, distance: usize) {
    while let Some(last) = copies.last() {
        if start >= usize::from(last.at) + MIN_COPY {
            start = start.max(usize::from(last.at + last.length));
            break;
        }
        copies.pop();
    }
    while start < end {
        let left = end - start;
        let length = if left > MAX_COPY { MAX_COPY.min(left - MIN_COPY) } else { left };
        debug_assert!(length >= MIN_COPY);
        copies.push(Copy::exact(start, length, distance));
        start += length;
    }
}
