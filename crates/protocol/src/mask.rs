//! Masking (RFC 6455, section 5.3), with the widest vectors that the processor has.

pub type Key = [u8; 4];

/// The key for the part of a payload that starts `offset` bytes in.
#[inline]
pub fn advance(key: Key, offset: usize) -> Key {
    u32::from_le_bytes(key).rotate_right(8 * (offset % 4) as u32).to_le_bytes()
}

/// Masks or unmasks `bytes` in place.
#[inline]
pub fn apply(bytes: &mut [u8], key: Key) {
    let start = bytes.as_mut_ptr();
    // SAFETY: source and target are the same live slice.
    unsafe { xor(start, start, bytes.len(), key) }
}

/// Masks or unmasks `source` into `target`, which has the same length.
#[inline]
pub fn copy(source: &[u8], target: &mut [u8], key: Key) {
    assert_eq!(source.len(), target.len());
    // SAFETY: both slices hold that many bytes, and a shared and a mutable slice cannot overlap.
    unsafe { xor(source.as_ptr(), target.as_mut_ptr(), source.len(), key) }
}

/// The instructions that masking uses on this processor.
pub fn instruction_set() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("avx2") {
        return "AVX2";
    }
    if cfg!(target_arch = "aarch64") { "NEON" } else { "portable" }
}

/// # Safety
/// `source` is readable and `target` writable for `length` bytes, and they are equal or disjoint.
#[inline]
unsafe fn xor(source: *const u8, target: *mut u8, length: usize, key: Key) {
    // SAFETY: `vectors` shares this function's contract, and returns at most `length`. It covers
    // a multiple of four bytes, so the key is still in step for `words`.
    unsafe {
        let done = vectors(source, target, length, key);
        words(source.add(done), target.add(done), length - done, key);
    }
}

/// # Safety
/// As for [`xor`].
#[inline]
unsafe fn words(source: *const u8, target: *mut u8, length: usize, key: Key) {
    let wide = u64::from(u32::from_ne_bytes(key)) * 0x1_0000_0001;
    let whole = length & !7;
    for at in (0..whole).step_by(8) {
        // SAFETY: `at + 8 <= length`, and the accesses need no alignment.
        unsafe {
            let word = source.add(at).cast::<u64>().read_unaligned();
            target.add(at).cast::<u64>().write_unaligned(word ^ wide);
        }
    }
    for at in whole..length {
        // SAFETY: `at < length`.
        unsafe { *target.add(at) = *source.add(at) ^ key[at % 4] }
    }
}

/// Masks as many whole vectors as fit, and returns the bytes covered.
///
/// # Safety
/// As for [`xor`].
#[cfg(target_arch = "x86_64")]
#[inline]
unsafe fn vectors(source: *const u8, target: *mut u8, length: usize, key: Key) -> usize {
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx2")]
    unsafe fn avx2(source: *const u8, target: *mut u8, length: usize, key: Key) -> usize {
        let wide = _mm256_set1_epi32(i32::from_ne_bytes(key));
        for at in (0..length / 32).map(|index| index * 32) {
            // SAFETY: `at + 32 <= length`, and the accesses need no alignment.
            unsafe {
                let vector = _mm256_loadu_si256(source.add(at).cast());
                _mm256_storeu_si256(target.add(at).cast(), _mm256_xor_si256(vector, wide));
            }
        }
        length & !31
    }

    if length < 32 || !std::arch::is_x86_feature_detected!("avx2") {
        return 0;
    }
    // SAFETY: the processor has AVX2, and the caller vouches for the pointers.
    unsafe { avx2(source, target, length, key) }
}

#[cfg(target_arch = "aarch64")]
#[inline]
unsafe fn vectors(source: *const u8, target: *mut u8, length: usize, key: Key) -> usize {
    use std::arch::aarch64::*;

    for at in (0..length / 16).map(|index| index * 16) {
        // SAFETY: every AArch64 processor has NEON, `at + 16 <= length`, and the accesses need no
        // alignment.
        unsafe {
            let wide = vreinterpretq_u8_u32(vdupq_n_u32(u32::from_ne_bytes(key)));
            vst1q_u8(target.add(at), veorq_u8(vld1q_u8(source.add(at)), wide));
        }
    }
    length & !15
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
unsafe fn vectors(_: *const u8, _: *mut u8, _: usize, _: Key) -> usize {
    0
}

/// Masking keys from the operating system's cryptographic generator, fetched in bulk.
#[derive(Default)]
pub struct Keys {
    unused: Vec<Key>,
}

impl Keys {
    #[inline]
    pub fn fresh(&mut self) -> Result<Key, getrandom::Error> {
        loop {
            if let Some(key) = self.unused.pop() {
                return Ok(key);
            }
            let mut keys = vec![Key::default(); 1024];
            getrandom::fill(keys.as_flattened_mut())?;
            self.unused = keys;
        }
    }
}
