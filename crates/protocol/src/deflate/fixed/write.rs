use super::{END_OF_BLOCK, FIXED_HEADER, REVERSED_5, STORED_HEADER, length_range, symbol_code};
use crate::deflate::SYNC_MARKER;
use crate::deflate::matcher::Copy;

const LITERALS: [(u16, u8); 256] = {
    let mut table = [(0, 0); 256];
    let mut byte = 0;
    while byte < 256 {
        table[byte] = symbol_code(byte);
        byte += 1;
    }
    table
};

/// For each match length, its symbol and extra bits.
const LENGTHS: [(u16, u8); 259] = {
    let mut table = [(0, 0); 259];
    let mut index = 0;
    while index < 29 {
        let (code, width) = symbol_code(257 + index);
        let (first, extra_bits) = length_range(index);
        let mut extra = 0;
        while extra < 1 << extra_bits {
            table[first + extra] = (code | (extra as u16) << width, width + extra_bits as u8);
            extra += 1;
        }
        index += 1;
    }
    table
};

struct Bits<'a> {
    out: &'a mut [u8],
    written: usize,
    pending: u64,
    count: u32,
}

impl Bits<'_> {
    /// Appends up to 56 bits. It stores eight bytes each time, which spares a branch.
    #[inline]
    fn put(&mut self, bits: u64, width: u32) {
        self.pending |= bits << self.count;
        self.count += width;
        self.out[self.written..self.written + 8].copy_from_slice(&self.pending.to_le_bytes());
        self.written += self.count as usize / 8;
        self.pending >>= self.count & !7;
        self.count &= 7;
    }

    #[inline]
    fn literals(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            let (code, width) = LITERALS[usize::from(byte)];
            self.put(code.into(), width.into());
        }
    }

    #[inline]
    fn copy(&mut self, length: usize, distance: usize) {
        let (length_code, length_width) = LENGTHS[length];
        let offset = distance as u32 - 1;
        let extra_bits = (offset | 2).ilog2() - 1;
        let symbol = 2 * extra_bits + (offset >> extra_bits);
        let extra = offset & ((1 << extra_bits) - 1);
        let distance_code = u64::from(REVERSED_5[symbol as usize % 32]) | u64::from(extra) << 5;
        let width = u32::from(length_width) + 5 + extra_bits;
        self.put(u64::from(length_code) | distance_code << length_width, width);
    }
}

/// Appends `message`, which is shorter than 64 KiB, as one block and a sync flush. Bytes outside
/// `copies` are sent as literals.
#[inline]
pub(crate) fn write_block(out: &mut Vec<u8>, message: &[u8], copies: impl Iterator<Item = Copy>) {
    let start = out.len();
    // The dearest token is a copy of three bytes, at 25 bits.
    out.resize(start + message.len() + message.len() / 8 + 16, 0);
    let mut bits = Bits { out: &mut out[start..], written: 0, pending: 0, count: 0 };
    bits.put(FIXED_HEADER, 3);
    let mut covered = 0;
    for Copy { at, length, distance } in copies {
        bits.literals(&message[covered..at]);
        bits.copy(length, distance);
        covered = at + length;
    }
    bits.literals(&message[covered..]);
    let (code, width) = symbol_code(END_OF_BLOCK);
    bits.put(u64::from(code) | STORED_HEADER << width, u32::from(width) + 3);
    let length = bits.written + usize::from(bits.count > 0);

    if length <= message.len() + 6 {
        out.truncate(start + length);
        out.extend_from_slice(&SYNC_MARKER);
    } else {
        out.truncate(start);
        write_stored(out, message);
        write_stored(out, &[]);
    }
}

/// Appends a stored block at a byte boundary. An empty one is a sync flush.
pub(crate) fn write_stored(out: &mut Vec<u8>, bytes: &[u8]) {
    let length = u16::try_from(bytes.len()).expect("callers pass less than 64 KiB");
    out.push(STORED_HEADER as u8);
    out.extend_from_slice(&length.to_le_bytes());
    out.extend_from_slice(&(!length).to_le_bytes());
    out.extend_from_slice(bytes);
}
