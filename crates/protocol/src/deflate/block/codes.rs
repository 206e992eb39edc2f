//! The codes of one block: the fixed ones, or its own (RFC 1951, section 3.2.7).

use super::huffman;
use crate::deflate::search::Copy;
use crate::deflate::symbols::{
    Code, DISTANCE_SYMBOLS, END_OF_BLOCK, REVERSED_5, SYMBOLS, distance_symbol, fixed_code,
    length_symbol,
};

/// A block with fewer symbols hardly ever repays a header.
const FEWEST_SYMBOLS: usize = 80;
const MAX_WIDTH: u8 = 15;
const MAX_DISTANCE_EXTRA: u8 = 13;
/// Distances are counted in parts, so that one which is not known yet can be spread over symbols.
const PARTS: u32 = 32;

/// The header describes the codes by their widths, with these symbols besides the widths 0 to 15.
const REPEAT: u8 = 16;
const FEW_ZEROS: u8 = 17;
const MANY_ZEROS: u8 = 18;
const HEADER_ORDER: [usize; 19] =
    [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

pub(super) struct Codes {
    pub symbols: [Code; SYMBOLS],
    /// Two more than there are symbols, so that an index needs only a mask.
    pub distances: [Code; 32],
    /// The most bits that a distance takes, with its extra ones.
    pub widest_distance: u8,
}

pub(super) static FIXED: Codes = {
    let mut codes = Codes {
        symbols: [(0, 0); SYMBOLS],
        distances: [(0, 0); 32],
        widest_distance: 5 + MAX_DISTANCE_EXTRA,
    };
    let mut symbol = 0;
    while symbol < SYMBOLS {
        codes.symbols[symbol] = fixed_code(symbol);
        codes.distances[symbol % 32] = (REVERSED_5[symbol % 32] as u16, 5);
        symbol += 1;
    }
    codes
};

pub(super) struct Dynamic {
    pub codes: Codes,
    pub header: Vec<Code>,
}

struct Counts {
    symbols: [u32; SYMBOLS],
    distances: [u32; 32],
}

impl Counts {
    fn of(message: &[u8], copies: &[Copy]) -> Self {
        let (mut symbols, mut distances, mut unknown) = ([0; SYMBOLS], [0; 32], [0; 32]);
        let mut literals =
            |bytes: &[u8]| bytes.iter().for_each(|&it| symbols[usize::from(it)] += 1);
        let mut covered = 0;
        for copy in copies {
            literals(&message[covered..copy.at.into()]);
            covered = usize::from(copy.at + copy.length);
        }
        literals(&message[covered..]);
        symbols[END_OF_BLOCK] = 1;
        for copy in copies {
            symbols[length_symbol(copy.length.into()).0] += 1;
            let (least, _) = distance_symbol(copy.distance.into());
            match copy.source {
                None => distances[least] += PARTS,
                Some(_) => unknown[least] += PARTS / (DISTANCE_SYMBOLS - least) as u32,
            }
        }
        // A gap can make a distance any larger one, so each of those needs a code.
        let mut spread = 0;
        for symbol in 0..DISTANCE_SYMBOLS {
            spread += unknown[symbol];
            distances[symbol] += spread;
        }
        Self { symbols, distances }
    }

    /// Extra bits are left out, as they are the same with any codes.
    fn bits(&self, codes: &Codes) -> u32 {
        let sum = |counts: &[u32], codes: &[Code]| -> u32 {
            counts.iter().zip(codes).map(|(count, code)| count * u32::from(code.1)).sum()
        };
        sum(&self.symbols, &codes.symbols) + sum(&self.distances, &codes.distances) / PARTS
    }
}

impl Dynamic {
    /// Codes made for this message, if they repay their header.
    pub fn if_shorter(message: &[u8], copies: &[Copy]) -> Option<Self> {
        let copied: usize = copies.iter().map(|copy| usize::from(copy.length)).sum();
        if message.len() - copied + copies.len() < FEWEST_SYMBOLS {
            return None;
        }
        let counts = Counts::of(message, copies);
        let distances = huffman::codes(&counts.distances, MAX_WIDTH);
        let widest = distances.iter().map(|code| code.1).max().unwrap_or_default();
        let codes = Codes {
            symbols: huffman::codes(&counts.symbols, MAX_WIDTH),
            distances,
            widest_distance: widest + MAX_DISTANCE_EXTRA,
        };
        let header = codes.header();
        let bits = counts.bits(&codes) + header.iter().map(|code| u32::from(code.1)).sum::<u32>();
        (bits < counts.bits(&FIXED)).then_some(Self { codes, header })
    }
}

impl Codes {
    /// What describes these codes, after the three bits that start a block.
    fn header(&self) -> Vec<Code> {
        let used =
            |codes: &[Code]| codes.iter().rposition(|code| code.1 > 0).map_or(0, |at| at + 1);
        let Self { symbols, distances, .. } = self;
        let (symbols, distances) = (&symbols[..used(symbols)], &distances[..used(distances)]);
        let widths: Vec<u8> = symbols.iter().chain(distances).map(|code| code.1).collect();
        let steps = run_lengths(&widths);
        let mut counts = [0; 19];
        steps.iter().for_each(|&(step, _)| counts[usize::from(step)] += 1);
        let codes = huffman::codes(&counts, 7);
        let ordered = HEADER_ORDER.map(|step| codes[step]);
        let ordered = &ordered[..used(&ordered).max(4)];

        let mut header = Vec::with_capacity(3 + ordered.len() + steps.len());
        header.push((symbols.len() as u16 - 257, 5));
        header.push((distances.len() as u16 - 1, 5));
        header.push((ordered.len() as u16 - 4, 4));
        header.extend(ordered.iter().map(|code| (code.1.into(), 3)));
        header.extend(steps.iter().map(|&(step, (extra, more))| {
            let (code, width) = codes[usize::from(step)];
            (code | extra << width, width + more)
        }));
        header
    }
}

/// The header's symbols for `widths`, each with its extra bits.
fn run_lengths(widths: &[u8]) -> Vec<(u8, Code)> {
    let mut steps = Vec::with_capacity(widths.len());
    for run in widths.chunk_by(|a, b| a == b) {
        let (width, mut left) = (run[0], run.len() as u16);
        while left > 0 {
            let (step, taken) = match (width, left) {
                (0, 11..) => ((MANY_ZEROS, (left.min(138) - 11, 7)), left.min(138)),
                (0, 3..) => ((FEW_ZEROS, (left - 3, 3)), left),
                (_, 3..) if usize::from(left) < run.len() => {
                    ((REPEAT, (left.min(6) - 3, 2)), left.min(6))
                }
                _ => ((width, (0, 0)), 1),
            };
            steps.push(step);
            left -= taken;
        }
    }
    steps
}
