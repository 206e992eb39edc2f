//! Finds what a short message repeats of its history. Unlike zlib it needs no clearing between
//! windows, and it tells its matches, which fan-out needs.

use super::codecs::Stamp;

/// Fixed codes make a shorter match barely pay, and four bytes hash in one load.
const MIN_MATCH: usize = 4;
const GOOD_MATCH: usize = 32;
const MAX_MATCH: usize = 258;
const HASH_BITS: u32 = 12;
const MAX_CANDIDATES: usize = 8;
/// History and message together fit in this many bytes.
pub(crate) const CAPACITY: usize = 1 << 16;

/// `length` bytes of the message, from offset `at`, are those `distance` bytes earlier.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Copy {
    pub at: usize,
    pub length: usize,
    pub distance: usize,
}

pub(crate) struct Matcher {
    text: Vec<u8>,
    /// For each hash, its newest offset in `text`, plus `base`.
    newest: Box<[u32; 1 << HASH_BITS]>,
    /// For each offset, the entry that it displaced from `newest`.
    older: Box<[u32; CAPACITY]>,
    /// Entries below this belong to earlier texts.
    base: u32,
    indexed: usize,
    stamp: Stamp,
    copies: Vec<Copy>,
}

impl Default for Matcher {
    fn default() -> Self {
        fn zeroed<const N: usize>() -> Box<[u32; N]> {
            vec![0; N].try_into().expect("the length is N")
        }
        Self {
            text: Vec::new(),
            newest: zeroed(),
            older: zeroed(),
            base: 1,
            indexed: 0,
            stamp: Stamp::default(),
            copies: Vec::new(),
        }
    }
}

impl Matcher {
    /// The result of the last search, in order and without overlaps.
    pub fn copies(&self) -> &[Copy] {
        &self.copies
    }

    /// Matches `message` against itself and `history`, at most `reach` bytes back, and stamps the
    /// window after it. If `stamp` is the one last returned, the text held since then is used, and
    /// it may reach further back than `history`.
    pub fn search<'a>(
        &mut self,
        history: impl Iterator<Item = &'a [u8]>,
        stamp: Stamp,
        message: &[u8],
        reach: usize,
    ) -> Stamp {
        if !self.stamp.matches(stamp) || self.text.len() + message.len() > CAPACITY {
            self.load(history);
        }
        let start = self.text.len();
        self.text.extend_from_slice(message);
        assert!(self.text.len() <= CAPACITY);
        self.copies.clear();

        let (mut at, mut covered) = (start, start);
        while at + MIN_MATCH <= self.text.len() {
            self.index_up_to(at);
            let (mut length, mut distance) = self.longest(at, reach);
            if length < MIN_MATCH {
                at += 1;
                continue;
            }
            if length < GOOD_MATCH && at + 1 + MIN_MATCH <= self.text.len() {
                // A match that starts one byte later may be worth the literal before it.
                self.index_up_to(at + 1);
                let later = self.longest(at + 1, reach);
                if later.0 > length + 1 {
                    at += 1;
                    (length, distance) = later;
                }
            }
            // The candidates tried at earlier offsets may not have included this one.
            while at > covered.max(distance)
                && length < MAX_MATCH
                && self.text[at - 1] == self.text[at - 1 - distance]
            {
                at -= 1;
                length += 1;
            }
            self.copies.push(Copy { at: at - start, length, distance });
            at += length;
            covered = at;
        }
        self.stamp = Stamp::unique();
        self.stamp
    }

    fn load<'a>(&mut self, history: impl Iterator<Item = &'a [u8]>) {
        self.base += self.text.len() as u32;
        if self.base > u32::MAX - 2 * CAPACITY as u32 {
            self.newest.fill(0);
            self.base = 1;
        }
        self.text.clear();
        self.indexed = 0;
        history.for_each(|part| self.text.extend_from_slice(part));
    }

    /// Indexes the offsets before `end`, which has `MIN_MATCH` bytes after it.
    #[inline]
    fn index_up_to(&mut self, end: usize) {
        let words = self.text[self.indexed..end + MIN_MATCH - 1].windows(MIN_MATCH);
        let entries = self.base + self.indexed as u32..;
        for ((word, older), entry) in words.zip(&mut self.older[self.indexed..end]).zip(entries) {
            *older = std::mem::replace(&mut self.newest[hash(word)], entry);
        }
        self.indexed = end;
    }

    /// The length and distance of the best match for offset `at`. Of equals, the nearest wins.
    #[inline]
    fn longest(&self, at: usize, reach: usize) -> (usize, usize) {
        let wanted = &self.text[at..self.text.len().min(at + MAX_MATCH)];
        let oldest = self.base + at.saturating_sub(reach) as u32;
        let mut entry = self.newest[hash(wanted)];
        let mut best = (0, 0);
        for _ in 0..MAX_CANDIDATES {
            if entry < oldest {
                break;
            }
            let candidate = (entry - self.base) as usize;
            let length = common_prefix(&self.text[candidate..], wanted);
            if length > best.0 {
                best = (length, at - candidate);
            }
            entry = self.older[candidate];
        }
        best
    }
}

#[inline]
fn hash(bytes: &[u8]) -> usize {
    let word = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
    (word.wrapping_mul(0x9e37_79b1) >> (32 - HASH_BITS)) as usize
}

#[inline]
fn common_prefix(left: &[u8], right: &[u8]) -> usize {
    let mut length = 0;
    for (left, right) in left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0) {
        let difference = u64::from_le_bytes(*left) ^ u64::from_le_bytes(*right);
        if difference != 0 {
            return length + difference.trailing_zeros() as usize / 8;
        }
        length += 8;
    }
    length + left[length..].iter().zip(&right[length..]).take_while(|(a, b)| a == b).count()
}
