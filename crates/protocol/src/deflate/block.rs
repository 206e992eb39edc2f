//! Writes a message and its copies as one deflate block (RFC 1951, section 3.2).

mod codes;
mod huffman;
mod tokens;

pub(crate) use codes::Dynamic;
pub(crate) use tokens::Tokens;

use super::search::Copy;
use super::symbols::{
    Code, DISTANCES_AT, DYNAMIC_HEADER, END_OF_BLOCK, FIXED_HEADER, STORED_HEADER, distance_symbol,
    length_symbol,
};
use codes::{Counts, FIXED, MAX_WIDTH, TABLE};

/// How many earlier messages one block can refer to.
pub(crate) const MAX_SOURCES: usize = 16;
/// For each source, how many bytes lie between its end and the start of the message.
pub(crate) type Gaps = [u16; MAX_SOURCES];

/// With up to seven bits pending, this many more still fit in a word.
const MAX_RUN: u8 = 56;
const MAX_DISTANCE_EXTRA: u8 = 13;
/// What a stored block and its flush add to a message.
const STORED_OVERHEAD: usize = 6;

/// Packed codes, and then perhaps a distance that depends on the gap after a source.
#[derive(Clone, std::marker::Copy, Default)]
struct Run {
    bits: u64,
    width: u8,
    source: Option<u8>,
    distance: u16,
}

/// A block that is encoded but for the distances to earlier messages, which differ from one
/// subscriber to the next.
#[derive(Default)]
pub(crate) struct Block {
    runs: Vec<Run>,
    open: Run,
    distances: [Code; 32],
}

impl Block {
    /// Bytes outside `copies` become literals.
    pub fn encode(&mut self, message: &[u8], copies: &[Copy], dynamic: &mut Dynamic) {
        self.runs.clear();
        let copied: usize = copies.iter().map(|copy| usize::from(copy.length)).sum();
        if Dynamic::may_repay(message.len() - copied + copies.len())
            && dynamic.build(&counts(message, copies))
        {
            self.put((DYNAMIC_HEADER as u16, 3));
            dynamic.header().iter().for_each(|&code| self.put(code));
            self.encode_with(&dynamic.codes, MAX_WIDTH, message, copies);
        } else {
            self.put((FIXED_HEADER as u16, 3));
            self.encode_with(&FIXED, 5, message, copies);
        }
    }

    /// No code of a distance is wider than `widest`.
    fn encode_with(&mut self, codes: &[Code; TABLE], widest: u8, message: &[u8], copies: &[Copy]) {
        self.distances.copy_from_slice(&codes[DISTANCES_AT..][..32]);
        let mut covered = 0;
        for copy in copies {
            self.literals(codes, &message[covered..copy.at.into()]);
            covered = usize::from(copy.at + copy.length);
            let (symbol, extra) = length_symbol(copy.length.into());
            self.put(codes[symbol]);
            self.put(extra);
            if copy.source.is_none() {
                let (symbol, extra) = distance_symbol(copy.distance.into());
                self.put(codes[DISTANCES_AT + symbol]);
                self.put(extra);
            } else {
                self.make_room(widest + MAX_DISTANCE_EXTRA);
                (self.open.source, self.open.distance) = (copy.source, copy.distance);
                self.close_run();
            }
        }
        self.literals(codes, &message[covered..]);
        self.put(codes[END_OF_BLOCK]);
        self.put((STORED_HEADER as u16, 3));
        self.close_run();
    }

    #[inline]
    fn literals(&mut self, codes: &[Code; TABLE], bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.put(codes[usize::from(byte)]));
    }

    #[inline]
    fn put(&mut self, (bits, width): Code) {
        self.make_room(width);
        self.open.bits |= u64::from(bits) << self.open.width;
        self.open.width += width;
    }

    #[inline]
    fn make_room(&mut self, width: u8) {
        if self.open.width + width > MAX_RUN {
            self.close_run();
        }
    }

    #[inline]
    fn close_run(&mut self) {
        self.runs.push(std::mem::take(&mut self.open));
    }

    /// Puts the block and a sync flush, without its marker, at the start of `out`, and returns their
    /// length. What follows is left as it is, so that it need not be cleared each time.
    #[inline]
    pub fn write(&self, message: &[u8], gaps: &Gaps, out: &mut Vec<u8>) -> usize {
        out.resize(out.len().max(8 * (self.runs.len() + 1)), 0);
        let length = self.pack(gaps, out);
        if length <= message.len() + STORED_OVERHEAD {
            return length;
        }
        out.clear();
        write_stored(out, message);
        out.len()
    }

    #[inline(never)]
    fn pack(&self, gaps: &Gaps, out: &mut [u8]) -> usize {
        let (mut written, mut pending, mut count) = (0, 0, 0);
        for &Run { mut bits, mut width, source, distance } in &self.runs {
            if let Some(source) = source {
                let gap = gaps[usize::from(source) % MAX_SOURCES];
                let (symbol, (extra, more)) = distance_symbol(usize::from(distance + gap));
                let (code, code_width) = self.distances[symbol % 32];
                bits |= (u64::from(code) | u64::from(extra) << code_width) << width;
                width += code_width + more;
            }
            pending |= bits << count;
            count += width;
            // Storing eight bytes each time spares a branch.
            out[written..written + 8].copy_from_slice(&pending.to_le_bytes());
            written += usize::from(count / 8);
            pending >>= count & !7;
            count &= 7;
        }
        written + usize::from(count > 0)
    }
}

fn counts(message: &[u8], copies: &[Copy]) -> Counts {
    let (mut counts, mut unknown, mut covered) = (Counts::default(), [0; 32], 0);
    for copy in copies {
        message[covered..copy.at.into()].iter().for_each(|&byte| counts.add(byte.into()));
        covered = usize::from(copy.at + copy.length);
        counts.add(length_symbol(copy.length.into()).0);
        let (least, _) = distance_symbol(copy.distance.into());
        match copy.source {
            None => counts.add(DISTANCES_AT + least),
            Some(_) => unknown[least] += 1,
        }
    }
    message[covered..].iter().for_each(|&byte| counts.add(byte.into()));
    counts.add(END_OF_BLOCK);
    counts.spread(&unknown);
    counts
}

/// Appends `bytes` in stored blocks, and a sync flush without its marker.
pub(crate) fn write_stored(out: &mut Vec<u8>, bytes: &[u8]) {
    for part in bytes.chunks(u16::MAX.into()) {
        let length = part.len() as u16;
        out.push(STORED_HEADER as u8);
        out.extend_from_slice(&length.to_le_bytes());
        out.extend_from_slice(&(!length).to_le_bytes());
        out.extend_from_slice(part);
    }
    out.push(STORED_HEADER as u8);
}
