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

    /// Nothing if too few bytes are in reach to be worth a search.
    pub(super) fn keys(&mut self, reach: Reach) -> Option<Keys<'_>> {
        if self.tail(reach.bytes).len() < LONG_KEY {
            return None;
        }
        self.index((reach.most / 2).clamp(MIN_SLOTS, MAX_SLOTS));
        let text = self.tail(reach.bytes);
        Some(Keys { text, slots: &self.slots, start: self.end.wrapping_sub(text.len() as u16) })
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

/// The index of the text that is in reach, which starts at position `start`.
#[derive(Clone, Copy)]
pub(super) struct Keys<'a> {
    text: &'a [u8],
    slots: &'a [u16],
    start: u16,
}

impl Keys<'_> {
    /// How many bytes it takes to tell the places in this much text apart.
    pub fn telling_length(&self) -> usize {
        if self.text.len() > 4096 { LONG_KEY } else { MIN_MATCH }
    }

    /// A match that includes the four bytes of `message` from `at` on.
    #[inline]
    pub fn match_at(&self, message: &[u8], at: usize) -> Option<Match> {
        let (rest, text) = (&message[at..], self.text);
        let short = || {
            let key = rest.first_chunk::<MIN_MATCH>()?;
            self.find(key, short_slot(key, self.slots))
        };
        let long = rest.first_chunk().and_then(|key| self.find(key, long_slot(key, self.slots)));
        let from = long.or_else(short)?;
        let length = common_prefix(&text[from..], rest);
        Some(Match::around((message, at), (text, from), length, text.len() - from + at))
    }

    #[inline]
    fn find<const N: usize>(&self, key: &[u8; N], slot: usize) -> Option<usize> {
        // A position out of reach is moved into it, which is cheaper than a branch to reject it.
        let from = usize::from(self.slots[slot].wrapping_sub(self.start)).min(self.text.len() - N);
        (self.text[from..from + N] == *key).then_some(from)
    }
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
