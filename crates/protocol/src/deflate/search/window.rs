//! The newest bytes of a peer's window, with an index that lasts from one message to the next.

use super::matches::{MIN_MATCH, Match, common_prefix, four_bytes, hash};

/// Where four bytes last stood is often not the best match, so eight are looked up too.
const LONG_KEY: usize = 8;
const MIN_SLOTS: usize = 1024;
const MAX_SLOTS: usize = 8192;

/// How far back a search goes.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    pub bytes: usize,
    /// The furthest that any search of this window goes, which sizes its index. A power of two.
    pub most: usize,
}

/// A search depends only on the bytes within its reach, whatever came before them. A slot holds the
/// newest key with its hash, so an older key never displaces one in reach, and a slot is believed
/// only if the whole key stands where it points.
#[derive(Default)]
pub(crate) struct Window {
    text: Vec<u8>,
    /// How many bytes were ever pushed, wrapping.
    end: u16,
    /// Positions, counted as `end` is. It is made by the first search.
    slots: Box<[u16]>,
    /// How many bytes at the end of `text` the slots know nothing of.
    unindexed: usize,
}

impl Window {
    /// The last `length` bytes, or all if there are fewer.
    pub fn tail(&self, length: usize) -> &[u8] {
        &self.text[self.text.len().saturating_sub(length)..]
    }

    /// Appends `new`, and keeps at least the last `limit` bytes.
    #[inline]
    pub fn push(&mut self, new: &[u8], limit: usize) {
        self.end = self.end.wrapping_add(new.len() as u16);
        let new = &new[new.len().saturating_sub(limit)..];
        if new.len() == limit {
            self.text.clear();
        }
        // The spare quarter makes moving the text rare.
        let room = limit + limit / 4;
        if self.text.len() + new.len() > room {
            self.text.drain(..self.text.len() + new.len() - limit);
        }
        let length = self.text.len() + new.len();
        if length > self.text.capacity() {
            self.text.reserve_exact((2 * length).min(room) - self.text.len());
        }
        self.text.extend_from_slice(new);
        self.unindexed = (self.unindexed + new.len()).min(length);
    }

    /// Appends the matches of `message` with the last `reach` bytes.
    pub fn search(&mut self, message: &[u8], reach: Reach, matches: &mut Vec<Match>) {
        if self.tail(reach.bytes).is_empty() {
            return;
        }
        self.index((reach.most / 2).clamp(MIN_SLOTS, MAX_SLOTS));
        let (text, slots) = (self.tail(reach.bytes), &self.slots[..]);
        let start = self.end.wrapping_sub(text.len() as u16);
        let offset = |slot: usize| usize::from(slots[slot].wrapping_sub(start));
        let mut add = |at: usize, from: usize, covered: &mut usize| {
            let length = common_prefix(&text[from..], &message[at..]);
            if at + length > *covered {
                let distance = text.len() - from + at;
                matches.push(Match::around((message, at), (text, from), length, distance));
                *covered = at + length;
            }
        };
        let (mut at, mut covered) = (0, 0);
        while at + MIN_MATCH <= message.len() {
            let wanted = &message[at..];
            let is_new = at + MIN_MATCH > covered;
            if let Some(key) = wanted.first_chunk()
                && let from = offset(long_slot(key, slots))
                && stands_at(key, text, from)
            {
                add(at, from, &mut covered);
            } else if is_new
                && let Some(key) = wanted.first_chunk::<MIN_MATCH>()
                && let from = offset(short_slot(key, slots))
                && stands_at(key, text, from)
            {
                add(at, from, &mut covered);
            }
            // A match that goes further has the next byte in it, so none is skipped.
            at = at.max(covered.saturating_sub(LONG_KEY)) + 1;
        }
    }

    fn index(&mut self, slot_count: usize) {
        if self.slots.len() != slot_count {
            self.slots = vec![0; slot_count].into();
            self.unindexed = self.text.len();
        }
        let unindexed = std::mem::take(&mut self.unindexed);
        let slots = &mut self.slots[..];
        // The keys that were cut short by the end of the text are whole now.
        let new = &self.text[self.text.len().saturating_sub(unindexed + LONG_KEY - 1)..];
        let mut position = self.end.wrapping_sub(new.len() as u16);
        for key in new.windows(LONG_KEY) {
            slots[long_slot(key.try_into().expect("the length is right"), slots)] = position;
            slots[short_slot(key, slots)] = position;
            position = position.wrapping_add(1);
        }
        for key in new[new.len().saturating_sub(LONG_KEY - 1)..].windows(MIN_MATCH) {
            slots[short_slot(key, slots)] = position;
            position = position.wrapping_add(1);
        }
    }
}

#[inline]
fn stands_at<const N: usize>(key: &[u8; N], text: &[u8], from: usize) -> bool {
    text.get(from..).and_then(<[u8]>::first_chunk) == Some(key)
}

#[inline]
fn short_slot(key: &[u8], slots: &[u16]) -> usize {
    (hash(four_bytes(key, 0)) >> 17) as usize & (slots.len() - 1)
}

#[inline]
fn long_slot(key: &[u8; LONG_KEY], slots: &[u16]) -> usize {
    (u64::from_le_bytes(*key).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 49) as usize
        & (slots.len() - 1)
}
