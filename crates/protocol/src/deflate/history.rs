//! The last bytes that passed through a window.

use std::ops::Range;

/// This many bytes can be read from any place in a history, so that a search or a copy needs no
/// slow ending. What lies past the bytes that are kept means nothing.
pub(super) const STRIDE: usize = 32;

/// A ring that grows as the bytes come, up to a limit that never falls.
#[derive(Default)]
pub(crate) struct History {
    bytes: Vec<u8>,
    /// The newest bytes are those before this.
    end: u16,
    /// What is left of the lap before, which the start of `bytes` continues.
    older: Range<u16>,
}

impl History {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub fn end(&self) -> usize {
        self.end.into()
    }

    #[inline]
    pub fn older(&self) -> Range<usize> {
        self.older.start.into()..self.older.end.into()
    }

    /// All that is kept, oldest first.
    pub fn parts(&self) -> [&[u8]; 2] {
        [&self.bytes[self.older()], &self.bytes[..self.end()]]
    }

    /// Appends `new`, and keeps the last `limit` bytes, which are at most a window.
    #[inline]
    pub fn push(&mut self, new: &[u8], limit: usize) {
        let new = &new[new.len().saturating_sub(limit)..];
        let (first, rest) = new.split_at(new.len().min(limit - self.end()));
        for part in [first, rest].into_iter().filter(|part| !part.is_empty()) {
            self.place(part, limit);
            self.keep(part.len());
        }
    }

    /// Writes `new` in one piece at the end, over the oldest bytes, but does not keep it yet.
    #[inline]
    pub fn place(&mut self, new: &[u8], limit: usize) {
        if self.end() + new.len() > limit {
            self.older = 0..std::mem::take(&mut self.end);
        }
        let (start, end) = (self.end(), self.end() + new.len());
        if end + STRIDE > self.bytes.len() {
            self.grow(end, limit);
        }
        self.bytes[start..end].copy_from_slice(new);
        self.older.start = self.older.start.max(end as u16).min(self.older.end);
    }

    /// Keeps the `length` bytes that were placed.
    #[inline]
    pub fn keep(&mut self, length: usize) {
        self.end += length as u16;
    }

    /// Uses the least of the limit's halves, quarters and so on that holds `length` bytes. A block
    /// that is outgrown leaves a hole in the heap, so room is reserved in far larger steps. What is
    /// not used of that is not touched either.
    #[cold]
    fn grow(&mut self, length: usize, limit: usize) {
        let halvings = (limit / length.max(512)).max(1).ilog2();
        let reserved = (limit >> (halvings - halvings % 3)) + STRIDE;
        self.bytes.reserve_exact(reserved.saturating_sub(self.bytes.len()));
        self.bytes.resize((limit >> halvings) + STRIDE, 0);
    }
}

#[test]
fn holds_what_a_plain_vector_does() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut history, mut plain, mut limit) = (History::default(), Vec::new(), 255);
    for step in 1..4800 {
        limit = if step % 600 == 0 { limit * 2 + 1 } else { limit };
        let longest = [2, 200, limit, 3 * limit][rng.usize(..4)];
        let new: Vec<u8> = (0..rng.usize(1..=longest)).map(|_| rng.u8(..)).collect();
        // Only the second half of each limit's steps place messages, which may cost old bytes.
        let is_placed = step % 600 >= 300 && new.len() <= limit;
        let before = history.parts().concat().len();
        if is_placed {
            history.place(&new, limit);
            if rng.bool() {
                history.keep(new.len());
                plain.extend(&new);
            }
        } else {
            history.push(&new, limit);
            plain.extend(&new);
        }
        let kept = history.parts().concat();
        assert!(plain.ends_with(&kept) && history.bytes.len() <= limit + STRIDE, "step {step}");
        assert!(is_placed || kept.len() >= before.min(limit / 2).max(new.len().min(limit)));
        assert!(step >= 300 || kept.len() == plain.len().min(limit));
    }
}
