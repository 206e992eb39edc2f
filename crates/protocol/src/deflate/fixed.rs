//! Inflates a block with the fixed Huffman codes. Short messages nearly always use them, and this
//! skips the cost of preparing zlib for each one. The tests hold it to other implementations.

use super::history::History;
use super::symbols::{
    END_OF_BLOCK, FIXED_HEADER, REVERSED_5, STORED_HEADER, fixed_code, length_range,
};

/// Longer output is left to zlib, so that giving up never wastes much.
const MAX_OUTPUT: usize = 8192;

/// For the next nine bits, the symbol that they start with and its width.
const SYMBOLS: [(u16, u8); 512] = {
    let mut table = [(0, 0); 512];
    let mut symbol = 0;
    while symbol < 288 {
        let (code, width) = fixed_code(symbol);
        let mut index = code as usize;
        while index < 512 {
            table[index] = (symbol as u16, width);
            index += 1 << width;
        }
        symbol += 1;
    }
    table
};

/// At least 56 bits from bit `position` on. Bits past the end read as zero.
#[inline]
fn peek(input: &[u8], position: usize) -> u64 {
    let rest = input.get(position / 8..).unwrap_or_default();
    let word = match rest.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    word >> (position % 8)
}

/// Inflates the rest of a message if it is one fixed block and a sync flush, straight from the
/// history, and returns its length. Anything else, valid or not, gives `None` and is for zlib.
pub(crate) fn inflate(input: &[u8], history: &History, out: &mut [u8]) -> Option<usize> {
    if peek(input, 0) & 0b111 != FIXED_HEADER {
        return None;
    }
    let room = out.len().min(MAX_OUTPUT);
    let out = &mut out[..room];
    let (mut position, mut written) = (3, 0);
    // Past the end of the input, zero bits read as the end of the block.
    loop {
        let mut bits = peek(input, position);
        let (symbol, width) = SYMBOLS[bits as usize % 512];
        let mut take = |count: u32| {
            let value = bits & ((1 << count) - 1);
            bits >>= count;
            position += count as usize;
            value as usize
        };
        take(width.into());
        match usize::from(symbol) {
            literal @ ..END_OF_BLOCK => {
                *out.get_mut(written)? = literal as u8;
                written += 1;
            }
            END_OF_BLOCK => break,
            symbol @ ..286 => {
                let (shortest, extra_bits) = length_range(symbol - 257);
                let length = shortest + take(extra_bits);
                let distance = match usize::from(REVERSED_5[take(5)]) {
                    code @ ..4 => 1 + code,
                    code @ ..30 => {
                        1 + ((2 + code % 2) << (code / 2 - 1)) + take(code as u32 / 2 - 1)
                    }
                    _ => return None,
                };
                copy(history, out.get_mut(..written + length)?, written, distance)?;
                written += length;
            }
            _ => return None,
        }
    }
    let flushed = peek(input, position) & 0b111 == STORED_HEADER;
    (flushed && (position + 3).div_ceil(8) == input.len()).then_some(written)
}

/// Fills `out` from `at` on with the bytes that lie `distance` earlier.
#[inline]
fn copy(history: &History, out: &mut [u8], mut at: usize, distance: usize) -> Option<()> {
    if distance > at {
        let back = distance - at;
        if back > history.len() {
            return None;
        }
        for part in history.tail(back) {
            let length = part.len().min(out.len() - at);
            out[at..at + length].copy_from_slice(&part[..length]);
            at += length;
            if at == out.len() {
                return Some(());
            }
        }
    }
    // Byte by byte, because a copy may overlap its own output.
    for index in at..out.len() {
        out[index] = out[index - distance];
    }
    Some(())
}
