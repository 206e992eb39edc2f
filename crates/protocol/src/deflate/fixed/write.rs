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

    /// Ends the block with the header of an empty stored one, and returns the length in all.
    #[inline]
    fn finish(mut self) -> usize {
        self.put(0, ENDING_BITS);
        self.written + usize::from(self.count > 0)
    }
}

/// The end-of-block code and the header of a stored block are all zeros.
const ENDING_BITS: u32 = symbol_code(END_OF_BLOCK).1 as u32 + 3;
const MAX_DISTANCE_BITS: u32 = 18;

/// For each distance up to 256, and then for each 128: what turns it, shifted past the five bits of
/// its code, into that code and its extra bits; and the width of both. Finding the top bit instead
/// is slow on AMD processors.
const DISTANCES: [(i32, u32); 512] = {
    let mut table = [(0, 0); 512];
    let mut index = 0;
    while index < 512 {
        let offset: usize = if index < 256 { index } else { (index - 256) << 7 };
        let extra_bits = (offset | 2).ilog2() - 1;
        let code = REVERSED_5[2 * extra_bits as usize + (offset >> extra_bits)];
        let least = offset >> extra_bits << extra_bits;
        table[index] = (code as i32 - (least << 5) as i32, 5 + extra_bits);
        index += 1;
    }
    table
};

#[inline]
fn distance_code(distance: usize) -> (u64, u32) {
    let offset = distance - 1;
    let (bias, width) = DISTANCES[if offset < 256 { offset } else { 256 + (offset >> 7) % 256 }];
    (((offset as u32) << 5).wrapping_add_signed(bias).into(), width)
}

/// Room for the block of a message. The dearest token is a copy of three bytes, at 25 bits.
pub(crate) fn room_for(length: usize) -> usize {
    length + length / 8 + 16
}

/// Whether a stored block and a flush would be no longer than this block.
pub(crate) fn is_wasteful(block: usize, message: usize) -> bool {
    block > message + 6
}

/// Appends `message`, which is shorter than 64 KiB, as one block and a sync flush. Bytes outside
/// `copies` are sent as literals.
#[inline]
pub(crate) fn write_block(out: &mut Vec<u8>, message: &[u8], copies: impl Iterator<Item = Copy>) {
    let start = out.len();
    out.resize(start + room_for(message.len()), 0);
    let mut bits = Bits { out: &mut out[start..], written: 0, pending: 0, count: 0 };
    bits.put(FIXED_HEADER, 3);
    let mut covered = 0;
    for Copy { at, length, distance } in copies {
        let ((code, width), (distance, more)) = (LENGTHS[length], distance_code(distance));
        bits.literals(&message[covered..at]);
        bits.put(u64::from(code) | distance << width, u32::from(width) + more);
        covered = at + length;
    }
    bits.literals(&message[covered..]);
    let length = bits.finish();

    if is_wasteful(length, message.len()) {
        out.truncate(start);
        write_stored(out, message);
        write_stored(out, &[]);
    } else {
        out.truncate(start + length);
        out.extend_from_slice(&SYNC_MARKER);
    }
}

/// Packed codes, and the blank for a distance after them, which means something to the caller.
#[derive(Clone, std::marker::Copy, Default)]
struct Run {
    bits: u64,
    width: u32,
    distance: Option<(u8, i16)>,
}

/// The block that [`write_block`] makes, encoded once but for its distances.
#[derive(Default)]
pub(crate) struct Template {
    runs: Vec<Run>,
}

impl Template {
    /// `copies` are the offset and length of each, then the blank for its distance.
    pub fn prepare(
        &mut self,
        message: &[u8],
        copies: impl Iterator<Item = (usize, usize, (u8, i16))>,
    ) {
        self.runs.clear();
        self.push((FIXED_HEADER as u16, 3), None);
        let mut covered = 0;
        for (at, length, distance) in copies {
            self.literals(&message[covered..at]);
            self.push(LENGTHS[length], Some(distance));
            covered = at + length;
        }
        self.literals(&message[covered..]);
    }

    fn literals(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.push(LITERALS[usize::from(byte)], None));
    }

    fn push(&mut self, (code, width): (u16, u8), distance: Option<(u8, i16)>) {
        let needed = u32::from(width) + if distance.is_some() { MAX_DISTANCE_BITS } else { 0 };
        let has_room = |run: &mut Run| run.distance.is_none() && run.width + needed <= 56;
        let run = self.runs.pop_if(has_room).unwrap_or_default();
        let bits = run.bits | u64::from(code) << run.width;
        self.runs.push(Run { bits, width: run.width + u32::from(width), distance });
    }

    /// Writes the block, without a sync marker, at the start of `out` and returns its length. The
    /// caller has checked that every blank has a `distance` within the window.
    #[inline(never)]
    pub fn write(&self, out: &mut [u8], distance: impl Fn((u8, i16)) -> usize) -> usize {
        let mut bits = Bits { out, written: 0, pending: 0, count: 0 };
        for run in &self.runs {
            let (code, more) = run.distance.map_or((0, 0), |blank| distance_code(distance(blank)));
            bits.put(run.bits | code << run.width, run.width + more);
        }
        bits.finish()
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
