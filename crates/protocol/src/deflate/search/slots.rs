//! The small index of a connection's history.

use super::matches::hash;
use super::text::Text;
use crate::deflate::history::History;
use crate::deflate::prefetch::prefetch;

/// A slot leaves out the low three bits of a place, to have room for four bits of its key's hash.
/// Those spare most searches for an unknown key a visit to text that is not in the cache.
const CHECK: u16 = 15;
const BYTES_PER_SLOT: usize = 7;

/// About where in a [`History`] each key last stood. A slot is believed only if its key is there.
#[derive(Clone, Default)]
pub(crate) struct Slots(Box<[u16]>);

impl Slots {
    /// Makes room for a history of `limit` bytes. Returns whether that emptied the slots.
    #[inline]
    pub fn fit(&mut self, limit: usize) -> bool {
        let count = (limit / BYTES_PER_SLOT).clamp(1024, 4096);
        let is_new = count > self.0.len();
        if is_new {
            self.0 = vec![0; count].into();
        }
        is_new
    }

    /// Prepares for a message of `length` bytes, unless that will use few of the slots.
    #[inline]
    pub fn warm(&self, length: usize) {
        if length * 64 >= self.0.len() {
            prefetch(&self.0);
        }
    }

    /// Indexes the last `length` bytes of a history, which came without a search.
    pub fn catch_up(&mut self, history: &History, length: usize) {
        let (end, older) = (history.end(), history.older());
        let length = length.min(self.0.len() / 2);
        let first = older.start.max(older.end.saturating_sub(length.saturating_sub(end)));
        for at in (first..older.end).chain(end.saturating_sub(length)..end) {
            self.borrow().replace(hash(Text::new(history.bytes()).four(at)), at);
        }
    }

    #[inline(always)]
    pub(super) fn borrow(&mut self) -> Table<'_> {
        Table(&mut self.0)
    }
}

pub(super) struct Table<'a>(&'a mut [u16]);

impl Table<'_> {
    /// Notes that a key stands at `at`. Returns whether it may have been known, and if so, the first
    /// of eight places of which one is where it stood.
    #[inline(always)]
    pub fn replace(&mut self, hash: u32, at: usize) -> (bool, usize) {
        let spread = u64::from(hash) * self.0.len() as u64;
        let new = (at as u16) << 1 & !CHECK | (spread >> 28) as u16 & CHECK;
        let old = std::mem::replace(&mut self.0[(spread >> 32) as usize], new);
        ((old ^ new) & CHECK == 0, usize::from((old & !CHECK) >> 1))
    }
}
