//! Tables from the next bits of a block to the symbol that they start with.

use super::Bits;
use crate::deflate::symbols::{
    DISTANCE_SYMBOLS, END_OF_BLOCK, FEW_ZEROS, HEADER_ORDER, MANY_ZEROS, REPEAT, REVERSED_5,
    SYMBOLS, fixed_code, length_range,
};

/// A table has an entry for every value of its widest code. A block with wider ones is left to zlib.
pub(super) const MAX_WIDTH: usize = 12;

/// From the lowest bit up: the width of a code, how many extra bits follow it, its kind, and the
/// literal or the least value that it stands for. One of no kind may not occur.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry(u32);

const LITERAL: u32 = 1 << 8;
const RANGE: u32 = 1 << 9;
const END: u32 = 1 << 10;

impl Entry {
    const fn of_symbol(symbol: usize) -> Self {
        match symbol {
            ..END_OF_BLOCK => Self(LITERAL | (symbol as u32) << 16),
            END_OF_BLOCK => Self(END),
            257..SYMBOLS => Self::range(length_range(symbol - 257)),
            _ => Self(0),
        }
    }

    const fn of_distance(symbol: usize) -> Self {
        match symbol {
            ..4 => Self::range((1 + symbol, 0)),
            4..DISTANCE_SYMBOLS => {
                Self::range((1 + ((2 + symbol % 2) << (symbol / 2 - 1)), symbol as u32 / 2 - 1))
            }
            _ => Self(0),
        }
    }

    const fn range((least, extra_bits): (usize, u32)) -> Self {
        Self(RANGE | extra_bits << 4 | (least as u32) << 16)
    }

    const fn with_width(self, width: u8) -> Self {
        Self(self.0 | width as u32)
    }

    #[inline]
    pub fn is_literal(self) -> bool {
        self.0 & LITERAL != 0
    }

    #[inline]
    pub fn is_range(self) -> bool {
        self.0 & RANGE != 0
    }

    #[inline]
    pub fn is_end(self) -> bool {
        self.0 & END != 0
    }

    #[inline]
    pub fn width(self) -> usize {
        self.0 as usize % 16
    }

    #[inline]
    pub fn literal(self) -> u8 {
        (self.0 >> 16) as u8
    }

    /// The length or distance that `word` starts with, and how many bits it takes.
    #[inline]
    pub fn value(self, word: u64) -> (usize, usize) {
        let extra_bits = (self.0 >> 4) as usize % 16;
        let extra = (word >> self.width()) as usize & ((1 << extra_bits) - 1);
        ((self.0 >> 16) as usize + extra, self.width() + extra_bits)
    }
}

/// What each symbol means, whatever its code: the literals and lengths, and the distances.
static MEANINGS: ([Entry; 288], [Entry; 32]) = {
    let mut all = ([Entry(0); 288], [Entry(0); 32]);
    let mut symbol = 0;
    while symbol < 288 {
        all.0[symbol] = Entry::of_symbol(symbol);
        all.1[symbol % 32] = Entry::of_distance(symbol % 32);
        symbol += 1;
    }
    all
};

pub(super) static FIXED_SYMBOLS: [Entry; 512] = {
    let mut table = [Entry(0); 512];
    let mut symbol = 0;
    while symbol < 288 {
        let (code, width) = fixed_code(symbol);
        let mut index = code as usize;
        while index < 512 {
            table[index] = Entry::of_symbol(symbol).with_width(width);
            index += 1 << width;
        }
        symbol += 1;
    }
    table
};

pub(super) static FIXED_DISTANCES: [Entry; 32] = {
    let mut table = [Entry(0); 32];
    let mut index = 0;
    while index < 32 {
        table[index] = Entry::of_distance(REVERSED_5[index] as usize).with_width(5);
        index += 1;
    }
    table
};

/// The tables of a block with its own codes (RFC 1951, section 3.2.7).
#[derive(Default)]
pub(crate) struct Tables {
    symbols: Vec<Entry>,
    distances: Vec<Entry>,
}

/// A symbol that has a code, and the width of that.
type Coded = (u16, u8);

impl Tables {
    /// Reads a block's header. Nothing if it is invalid or unusual, such as with an incomplete code.
    pub(super) fn read(&mut self, bits: &mut Bits) -> Option<(&[Entry], &[Entry])> {
        let (symbols, distances, sent) = (257 + bits.take(5), 1 + bits.take(5), 4 + bits.take(4));
        if symbols > SYMBOLS || distances > DISTANCE_SYMBOLS {
            return None;
        }
        let mut widths = [0; HEADER_ORDER.len()];
        HEADER_ORDER[..sent].iter().for_each(|&step| widths[step] = bits.take(3) as u8);
        let (mut coded, mut count) = ([(0, 0); SYMBOLS + DISTANCE_SYMBOLS + 8], 0);
        for (step, width) in (0..).zip(widths) {
            coded[count] = (step, width);
            count += usize::from(width > 0);
        }
        let steps = build(&coded[..count], &MEANINGS.0, 0, &mut self.symbols)?;

        let (mut next, mut count, mut last) = (0, 0, None);
        while next < symbols + distances {
            let word = bits.peek() as usize;
            let entry = steps[word & (steps.len() - 1)];
            let step = entry.literal();
            let (least, extra_bits) = match step {
                ..REPEAT => (1, 0),
                REPEAT => (3, 2),
                FEW_ZEROS => (3, 3),
                MANY_ZEROS.. => (11, 7),
            };
            let times = least + (word >> entry.width() & ((1 << extra_bits) - 1));
            bits.position += entry.width() + extra_bits;
            let width = if step == REPEAT { last? } else { step * u8::from(step < REPEAT) };
            coded[count] = (next as u16, width);
            if step == REPEAT {
                (1..times).for_each(|on| coded[count + on] = ((next + on) as u16, width));
            }
            count += times * usize::from(width > 0);
            (next, last) = (next + times, Some(width));
        }
        if next > symbols + distances {
            return None;
        }
        let coded = &coded[..count];
        let (first, second) =
            coded.split_at(coded.partition_point(|it| usize::from(it.0) < symbols));
        Some((
            build(first, &MEANINGS.0, 0, &mut self.symbols)?,
            build(second, &MEANINGS.1, symbols, &mut self.distances)?,
        ))
    }
}

/// The table of a complete code, whose symbols are numbered from `first`.
fn build<'a>(
    coded: &[Coded],
    meanings: &[Entry],
    first: usize,
    table: &'a mut Vec<Entry>,
) -> Option<&'a [Entry]> {
    let mut counts = [0u16; 16];
    coded.iter().for_each(|&(_, width)| counts[usize::from(width % 16)] += 1);
    let widest = counts.iter().rposition(|&count| count > 0).filter(|&it| it <= MAX_WIDTH)?;
    let (mut places, mut share) = ([0u16; 16], 0);
    for width in 1..=widest {
        places[width + 1] = places[width] + counts[width];
        share = 2 * share + usize::from(counts[width]);
    }
    if share != 1 << widest {
        return None;
    }
    let mut sorted = [Entry(0); SYMBOLS];
    for &(symbol, width) in coded {
        let place = &mut places[usize::from(width % 16)];
        sorted[usize::from(*place)] = meanings[usize::from(symbol) - first].with_width(width);
        *place += 1;
    }
    // The table for one width is two copies of that for the width before, and the codes of its own.
    table.resize(table.len().max(1 << widest), Entry(0));
    let (mut width, mut code) = (sorted[0].width(), 0u16);
    for &entry in &sorted[..coded.len()] {
        while width < entry.width() {
            table.copy_within(..1 << width, 1 << width);
            width += 1;
        }
        table[usize::from(code.reverse_bits())] = entry;
        code = code.wrapping_add(1 << (16 - width));
    }
    Some(&table[..1 << widest])
}
