//! The codes of one block: the fixed ones, or its own (RFC 1951, section 3.2.7).

use super::huffman::Huffman;
use crate::deflate::symbols::{
    Code, DISTANCE_SYMBOLS, DISTANCES_AT, FEW_ZEROS, HEADER_ORDER, MANY_ZEROS, REPEAT, REVERSED_5,
    SYMBOLS, fixed_code,
};

/// A block with fewer symbols hardly ever repays a header.
const FEWEST_SYMBOLS: usize = 80;
pub(super) const MAX_WIDTH: u8 = 15;
/// Symbols are counted in parts, so that a distance which is not known yet can be spread over many.
const PARTS: u32 = 32;

/// The length of a table by symbol, in which the distances follow the others. It is longer than they
/// need, so that an index needs only a mask.
pub(super) const TABLE: usize = 512;
const USED: usize = DISTANCES_AT + DISTANCE_SYMBOLS;

pub(super) static FIXED: [Code; TABLE] = {
    let mut codes = [(0, 0); TABLE];
    let mut symbol = 0;
    while symbol < SYMBOLS {
        codes[symbol] = fixed_code(symbol);
        codes[DISTANCES_AT + symbol % 32] = (REVERSED_5[symbol % 32] as u16, 5);
        symbol += 1;
    }
    codes
};

pub(super) struct Counts([u32; TABLE]);

impl Default for Counts {
    fn default() -> Self {
        Self([0; TABLE])
    }
}

impl Counts {
    #[inline]
    pub fn add(&mut self, symbol: usize) {
        self.0[symbol] += PARTS;
    }

    /// `unknown` counts the distances that a gap can make any larger one, so each needs a code.
    pub fn spread(&mut self, unknown: &[u32; 32]) {
        let mut spread = 0;
        for (symbol, count) in unknown[..DISTANCE_SYMBOLS].iter().enumerate() {
            spread += count * (PARTS / (DISTANCE_SYMBOLS - symbol) as u32);
            self.0[DISTANCES_AT + symbol] += spread;
        }
    }
}

/// Codes that are made for one message.
pub(crate) struct Dynamic {
    /// Only those of the symbols that were counted mean anything.
    pub(super) codes: [Code; TABLE],
    /// The header's symbols, each with its extra bits.
    steps: Vec<(u8, Code)>,
    header: Vec<Code>,
    huffman: Huffman,
}

impl Default for Dynamic {
    fn default() -> Self {
        let (steps, header, huffman) = Default::default();
        Self { codes: [(0, 0); TABLE], steps, header, huffman }
    }
}

impl Dynamic {
    /// Whether to try for a block with this many literals and copies.
    #[inline]
    pub fn may_repay(symbols: usize) -> bool {
        symbols >= FEWEST_SYMBOLS
    }

    /// What describes the codes, after the three bits that start a block.
    pub(super) fn header(&self) -> &[Code] {
        &self.header
    }

    /// Makes the codes for `counts`, and returns whether they repay their header.
    pub(super) fn build(&mut self, Counts(counts): &Counts) -> bool {
        let Self { codes, steps, header, huffman } = self;
        steps.clear();
        // Extra bits are left out, as they are the same with any codes.
        let mut saved = 0;
        let [symbols, distances] = [0..DISTANCES_AT, DISTANCES_AT..USED + 2].map(|range| {
            let (counts, fixed) = (&counts[range.clone()], &FIXED[range.clone()]);
            let codes = &mut codes[range];
            let used = huffman.codes(counts, MAX_WIDTH, codes);
            for symbol in used.iter().map(|&it| usize::from(it)) {
                saved += counts[symbol] as i32
                    * (i32::from(fixed[symbol].1) - i32::from(codes[symbol].1));
            }
            describe(used, codes, steps)
        });

        let (mut counts, mut codes) = ([0; 24], [(0, 0); 24]);
        steps.iter().for_each(|&(step, _)| counts[usize::from(step)] += 1);
        huffman.codes(&counts, 7, &mut codes);
        let ordered = HEADER_ORDER.map(|step| codes[step].1);
        let sent = ordered.iter().rposition(|&width| width > 0).map_or(0, |at| at + 1).max(4);

        header.clear();
        header.extend([(symbols - 257, 5), (distances - 1, 5), (sent as u16 - 4, 4)]);
        header.extend(ordered[..sent].iter().map(|&width| (width.into(), 3)));
        header.extend(steps.iter().map(|&(step, (extra, more))| {
            let (code, width) = codes[usize::from(step)];
            (code | extra << width, width + more)
        }));
        header.iter().map(|code| i32::from(code.1)).sum::<i32>() < saved / PARTS as i32
    }
}

/// Appends the header's symbols for the widths up to the last `used` one, and returns their number.
#[inline]
fn describe(used: &[u16], codes: &[Code], steps: &mut Vec<(u8, Code)>) -> u16 {
    let mut count = steps.len();
    // Before a width there are at most two steps for a short gap, and three for the longest.
    steps.resize(count + 3 * used.len() + 4, (0, (0, 0)));
    let (mut next, mut last, mut run) = (0, 0, 0);
    for &symbol in used {
        let mut zeros = symbol - next;
        while zeros > 138 {
            steps[count] = (MANY_ZEROS, (127, 7));
            (count, zeros) = (count + 1, zeros - 138);
        }
        // Selecting, and writing steps that may not count, spares branches that would be mispredicted.
        let of_many = (MANY_ZEROS, (zeros.wrapping_sub(11), 7));
        let of_few = (FEW_ZEROS, (zeros.wrapping_sub(3), 3));
        let of_run = std::hint::select_unpredictable(zeros >= 11, of_many, of_few);
        steps[count] = std::hint::select_unpredictable(zeros >= 3, of_run, (0, (0, 0)));
        steps[count + 1] = (0, (0, 0));
        count += usize::from(zeros > 0) + usize::from(zeros == 2);

        let width = codes[usize::from(symbol)].1;
        run = (run + 1) * u16::from((symbol == next) & (width == last));
        if run < 3 {
            steps[count] = (width, (0, 0));
            count += 1;
        } else {
            count -= usize::from(run == 3);
            steps[count - 1] = (REPEAT, (run - 3, 2));
            run %= 6;
        }
        (next, last) = (symbol + 1, width);
    }
    steps.truncate(count);
    next
}
