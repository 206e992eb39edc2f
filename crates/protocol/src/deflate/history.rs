use std::collections::VecDeque;

/// The last bytes that passed through a window. It allocates only as they come.
#[derive(Default)]
pub(crate) struct History {
    bytes: VecDeque<u8>,
}

impl History {
    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Appends `new`, and keeps the last `limit` bytes.
    #[inline]
    pub fn push(&mut self, new: &[u8], limit: usize) {
        let new = &new[new.len().saturating_sub(limit)..];
        self.bytes.drain(..(self.bytes.len() + new.len()).saturating_sub(limit));
        let needed = self.bytes.len() + new.len();
        if needed > self.bytes.capacity() {
            // Few, large steps: doubling leaves the heap full of outgrown blocks.
            let capacity = [512, 4096].into_iter().find(|&step| step >= needed).unwrap_or(limit);
            self.bytes.reserve_exact(capacity.min(limit) - self.bytes.len());
        }
        self.bytes.extend(new);
    }

    /// The last `length` bytes, or all if there are fewer, oldest first.
    #[inline]
    pub fn tail(&self, length: usize) -> [&[u8]; 2] {
        let (older, newer) = self.bytes.as_slices();
        match length.checked_sub(newer.len()) {
            Some(rest) => [&older[older.len().saturating_sub(rest)..], newer],
            None => [&newer[newer.len() - length..], &[]],
        }
    }

    pub fn release(&mut self) {
        self.bytes = VecDeque::new();
    }
}
