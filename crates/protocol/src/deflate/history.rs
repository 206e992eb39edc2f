use std::collections::VecDeque;

const BLOCK: usize = 1024;

/// The last bytes that passed through a window, in blocks that are taken as the bytes come.
///
/// One buffer would have to be either outgrown, which leaves holes in the heap, or reserved ahead
/// of need, which a long-running process ends up paying for in full.
#[derive(Default)]
pub(crate) struct History {
    blocks: VecDeque<Box<[u8; BLOCK]>>,
    /// Counted from the start of the first block. The last block holds byte `end - 1`.
    start: u32,
    end: u32,
}

impl History {
    pub fn len(&self) -> usize {
        (self.end - self.start) as usize
    }

    /// Appends `new`, and keeps the last `limit` bytes.
    #[inline]
    pub fn push(&mut self, new: &[u8], limit: usize) {
        let mut new = &new[new.len().saturating_sub(limit)..];
        self.start += (self.len() + new.len()).saturating_sub(limit) as u32;
        while !new.is_empty() {
            let at = self.end as usize % BLOCK;
            if at == 0 {
                self.add_block();
            }
            let (part, rest) = new.split_at(new.len().min(BLOCK - at));
            self.blocks[self.end as usize / BLOCK][at..at + part.len()].copy_from_slice(part);
            self.end += part.len() as u32;
            new = rest;
        }
    }

    /// Reuses the first block once nothing in it is kept.
    fn add_block(&mut self) {
        if self.start as usize >= BLOCK {
            self.blocks.rotate_left(1);
            self.start -= BLOCK as u32;
            self.end -= BLOCK as u32;
        } else {
            self.blocks.push_back(Box::new([0; BLOCK]));
        }
    }

    /// The last `length` bytes, or all if there are fewer, oldest first.
    #[inline]
    pub fn tail(&self, length: usize) -> Tail<'_> {
        Tail { history: self, at: self.end as usize - length.min(self.len()) }
    }

    pub fn release(&mut self) {
        *self = Self::default();
    }
}

/// The end of a history, in parts.
pub(crate) struct Tail<'a> {
    history: &'a History,
    at: usize,
}

impl<'a> Iterator for Tail<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let History { blocks, end, .. } = self.history;
        let left = (*end as usize).checked_sub(self.at).filter(|&left| left > 0)?;
        let rest = &blocks[self.at / BLOCK][self.at % BLOCK..];
        let part = &rest[..rest.len().min(left)];
        self.at += part.len();
        Some(part)
    }
}

#[test]
fn holds_what_a_plain_vector_does() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut history, mut plain, mut limit) = (History::default(), Vec::new(), 256);
    for step in 1..5000 {
        limit = if step % 600 == 0 { limit * 2 + 1 } else { limit };
        let longest = [2, 300, BLOCK + 1, 3 * limit][rng.usize(..4)];
        let length = if rng.u8(..8) == 0 { BLOCK } else { rng.usize(..longest) };
        let new: Vec<u8> = (0..length).map(|_| rng.u8(..)).collect();
        history.push(&new, limit);
        plain.extend(new);
        plain.drain(..plain.len().saturating_sub(limit));
        let wanted = rng.usize(..2 * limit);
        let tail = history.tail(wanted).collect::<Vec<_>>().concat();
        assert!(tail == plain[plain.len().saturating_sub(wanted)..], "step {step}");
        assert!(history.len() == plain.len() && history.blocks.len() <= limit / BLOCK + 2);
    }
}
