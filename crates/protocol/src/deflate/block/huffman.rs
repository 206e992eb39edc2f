//! Builds Huffman codes (RFC 1951, section 3.2.2).

use crate::deflate::symbols::Code;
use std::hint::select_unpredictable;

/// More than any alphabet has symbols, and a power of two, so that an index needs only a mask.
const MOST: usize = 512;

/// Working memory, of which a code touches only as much as it has symbols.
pub(super) struct Huffman {
    used: [u16; MOST],
    /// A count above its symbol, so that sorting compares plain numbers.
    leaves: [u32; MOST],
    branches: [u32; MOST],
    above_leaf: [u16; MOST],
    above_branch: [u16; MOST],
    depths: [u8; MOST],
}

impl Default for Huffman {
    fn default() -> Self {
        Self {
            used: [0; MOST],
            leaves: [0; MOST],
            branches: [0; MOST],
            above_leaf: [0; MOST],
            above_branch: [0; MOST],
            depths: [0; MOST],
        }
    }
}

impl Huffman {
    /// Sets a code of at most `widest` bits for each symbol whose count is not zero, and returns the
    /// symbols that have one, in order. The number of counts is a multiple of eight.
    pub fn codes(&mut self, counts: &[u32], widest: u8, codes: &mut [Code]) -> &[u16] {
        let count = self.gather(counts);
        self.leaves[..count].sort_unstable();
        // Halving the counts makes the tree flatter, until it is shallow enough.
        while self.grow(count) > widest {
            for leaf in &mut self.leaves[..count] {
                *leaf = ((*leaf >> 10) + 1) << 9 | (*leaf % 512);
            }
        }
        let mut next = [0u16; 17];
        for (leaf, &above) in self.leaves[..count].iter().zip(&self.above_leaf) {
            let width = self.depths[usize::from(above) % MOST] + 1;
            codes[*leaf as usize % 512].1 = width;
            next[usize::from(width % 16) + 1] += 1;
        }
        for width in 2..16 {
            next[width] = (next[width - 1] + next[width]) << 1;
        }
        for &symbol in &self.used[..count] {
            let (bits, width) = &mut codes[usize::from(symbol)];
            let next = &mut next[usize::from(*width % 16)];
            *bits = next.reverse_bits() >> (16 - *width);
            *next += 1;
        }
        &self.used[..count]
    }

    /// Fills `used` and `leaves`, and returns how many there are.
    #[inline]
    fn gather(&mut self, counts: &[u32]) -> usize {
        let mut count = 0;
        for (first, eight) in (0..).step_by(8).zip(counts.as_chunks::<8>().0) {
            if *eight != [0; 8] {
                for (symbol, &times) in (first..).zip(eight) {
                    self.used[count % MOST] = symbol;
                    count += usize::from(times > 0);
                }
            }
        }
        // Some inflaters refuse an incomplete code, which one of fewer than two symbols would be.
        if count < 2 {
            let only = if count == 1 { self.used[0] } else { 0 };
            (self.used[0], self.used[1], count) = (0, only.max(1), 2);
        }
        for (leaf, &symbol) in self.leaves.iter_mut().zip(&self.used[..count]) {
            *leaf = counts[usize::from(symbol)] << 9 | u32::from(symbol);
        }
        count
    }

    /// Makes the best tree for `count` sorted leaves, and returns the depth of the deepest.
    #[inline]
    fn grow(&mut self, count: usize) -> u8 {
        // Branches are made in the order of their weights too, so the lightest is at one of two fronts.
        let (mut leaf, mut branch) = (0, 0);
        self.leaves[count] = u32::MAX;
        for made in 0..count - 1 {
            self.branches[made % MOST] = u32::MAX;
            let mut sum = 0;
            for _ in 0..2 {
                let weights = (self.leaves[leaf % MOST] >> 9, self.branches[branch % MOST]);
                let is_leaf = (leaf < count) & (weights.0 <= weights.1);
                sum += select_unpredictable(is_leaf, weights.0, weights.1);
                // The front that is not taken is written again when its turn comes.
                self.above_leaf[leaf % MOST] = made as u16;
                self.above_branch[branch % MOST] = made as u16;
                leaf += usize::from(is_leaf);
                branch += usize::from(!is_leaf);
            }
            self.branches[made % MOST] = sum;
        }
        self.depths[count - 2] = 0;
        for branch in (0..count - 2).rev() {
            let above = usize::from(self.above_branch[branch % MOST]);
            self.depths[branch % MOST] = self.depths[above % MOST] + 1;
        }
        self.depths[0] + 1
    }
}
