//! Reads and compares the bytes a stride at a time, so that most matches take no loop.

use crate::deflate::history::STRIDE;

/// Bytes that end with a stride of slack. A place past the others counts as the start of that.
#[derive(Clone, Copy)]
pub(super) struct Text<'a> {
    bytes: &'a [u8],
    last: usize,
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, last: bytes.len().checked_sub(STRIDE).expect("there is slack") }
    }

    #[inline(always)]
    pub fn stride(self, at: usize) -> &'a [u8; STRIDE] {
        // SAFETY: a whole stride follows `last`, and so any place before it.
        unsafe { &*self.bytes.as_ptr().add(at.min(self.last)).cast() }
    }

    #[inline(always)]
    pub fn four(self, at: usize) -> u32 {
        u32::from_le_bytes(self.stride(at).as_chunks().0[0])
    }

    #[inline(always)]
    pub fn eight(self, at: usize) -> u64 {
        u64::from_le_bytes(self.stride(at).as_chunks().0[0])
    }

    /// The first of the eight places from `from` on where `key` stands, or else the one after them.
    #[inline(always)]
    pub fn locate(self, key: u32, from: usize) -> usize {
        const ONES: u64 = 0x0101_0101_0101_0101;
        let bytes = self.stride(from);
        let different = (0..4).fold(0, |all, at| {
            let eight = u64::from_le_bytes(bytes[at..].as_chunks().0[0]);
            all | eight ^ (u64::from(key.to_le_bytes()[at]) * ONES)
        });
        // The lowest top bit that this leaves is that of the lowest byte that is zero.
        from + (different.wrapping_sub(ONES) & !different & ONES << 7).trailing_zeros() as usize / 8
    }

    /// How many bytes agree from `left` on here and from `right` on in `other`, up to `most`.
    #[inline(always)]
    pub fn forward(self, left: usize, other: Self, right: usize, most: usize) -> usize {
        let mut length = 0;
        loop {
            let different = differences(self.stride(left + length), other.stride(right + length));
            length += different.trailing_zeros() as usize;
            if different != 0 || length >= most {
                return length.min(most);
            }
        }
    }

    /// How many bytes agree before `left` here and before `right` in `other`, up to `most`.
    #[inline(always)]
    pub fn backward(self, left: usize, other: Self, right: usize, most: usize) -> usize {
        let mut length = 0;
        while length + STRIDE <= left.min(right) {
            let back = length + STRIDE;
            let different = differences(self.stride(left - back), other.stride(right - back));
            length += different.leading_zeros() as usize;
            if different != 0 || length >= most {
                return length.min(most);
            }
        }
        let agrees = |back: &usize| self.bytes[left - back] == other.bytes[right - back];
        length + (length + 1..=most).take_while(agrees).count()
    }
}

/// A message with a stride of zeros on either side.
#[derive(Default)]
pub(crate) struct Padded(Vec<u8>);

impl Padded {
    /// Where the message starts in its text.
    pub(super) const START: usize = STRIDE;

    pub fn set(&mut self, message: &[u8]) {
        self.0.clear();
        self.0.reserve_exact(message.len() + 2 * STRIDE);
        [&[0; STRIDE], message, &[0; STRIDE]].iter().for_each(|it| self.0.extend_from_slice(it));
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.0[STRIDE..self.0.len() - STRIDE]
    }

    #[inline]
    pub(super) fn text(&self) -> Text<'_> {
        Text::new(&self.0)
    }
}

/// A bit for each byte that differs.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn differences(left: &[u8; STRIDE], right: &[u8; STRIDE]) -> u32 {
    use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8};
    // SAFETY: every x86-64 processor has SSE2, and both halves lie inside the arrays.
    let same = |at: usize| unsafe {
        let left = _mm_loadu_si128(left.as_ptr().add(at).cast());
        let right = _mm_loadu_si128(right.as_ptr().add(at).cast());
        _mm_movemask_epi8(_mm_cmpeq_epi8(left, right)) as u32
    };
    !(same(0) | same(16) << 16)
}

#[cfg(not(target_arch = "x86_64"))]
use differences_by_words as differences;

#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn differences_by_words(left: &[u8; STRIDE], right: &[u8; STRIDE]) -> u32 {
    const LOW_BITS: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    let words = left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0);
    words.rfold(0, |all, (left, right)| {
        let word = u64::from_le_bytes(*left) ^ u64::from_le_bytes(*right);
        let top_bits = (((word & LOW_BITS) + LOW_BITS) | word) & !LOW_BITS;
        // The product gathers the top bits of the eight bytes in its own top byte.
        all << 8 | (top_bits.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
    })
}

#[test]
fn agrees_with_comparing_byte_by_byte() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let rarity = rng.u8(1..200);
        let text: Vec<u8> =
            (0..400 + STRIDE).map(|_| if rng.u8(..rarity) == 0 { rng.u8(..) } else { 7 }).collect();
        let (left, right) = (rng.usize(..400), rng.usize(..400));
        let most = rng.usize(..=400 - left.max(right));
        let plain = (0..most).take_while(|on| text[left + on] == text[right + on]).count();
        assert_eq!(Text::new(&text).forward(left, Text::new(&text), right, most), plain);
        let most = rng.usize(..=left.min(right));
        let plain = (1..=most).take_while(|back| text[left - back] == text[right - back]).count();
        assert_eq!(Text::new(&text).backward(left, Text::new(&text), right, most), plain);
        let plain = (right..right + 8).find(|&at| text[at..at + 4] == text[left..left + 4]);
        let text = Text::new(&text);
        assert_eq!(text.locate(text.four(left), right), plain.unwrap_or(right + 8));
        let (left, right) = (text.stride(left), text.stride(right));
        assert_eq!(differences(left, right), differences_by_words(left, right));
    }
}
