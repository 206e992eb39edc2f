//! The symbols of deflate, and their fixed codes (RFC 1951, sections 3.2.5 and 3.2.6).

/// Literals, the end of a block and lengths share one alphabet.
pub(super) const SYMBOLS: usize = 286;
pub(super) const END_OF_BLOCK: usize = 256;
pub(super) const DISTANCE_SYMBOLS: usize = 30;
/// Where the distances start in a table that holds both alphabets.
pub(super) const DISTANCES_AT: usize = 288;

/// A block's header describes its codes by their widths, with these symbols besides the widths 0 to 15.
pub(super) const REPEAT: u8 = 16;
pub(super) const FEW_ZEROS: u8 = 17;
pub(super) const MANY_ZEROS: u8 = 18;
pub(super) const HEADER_ORDER: [usize; 19] =
    [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

pub(super) const MIN_COPY: usize = 3;
pub(super) const MAX_COPY: usize = 258;

/// The three header bits of a block that is not final.
pub(super) const STORED_HEADER: u64 = 0b000;
pub(super) const FIXED_HEADER: u64 = 0b010;
pub(super) const DYNAMIC_HEADER: u64 = 0b100;

/// Bits in the order that they are sent, and how many there are.
pub(super) type Code = (u16, u8);

pub(super) const fn fixed_code(symbol: usize) -> Code {
    let (code, width) = match symbol {
        0..=143 => (0x30 + symbol, 8),
        144..=255 => (0x190 + symbol - 144, 9),
        256..=279 => (symbol - 256, 7),
        _ => (0xc0 + symbol - 280, 8),
    };
    ((code as u16).reverse_bits() >> (16 - width), width)
}

/// Fixed distance codes are five bits, sent from the top one down.
pub(super) const REVERSED_5: [u8; 32] = {
    let mut table = [0; 32];
    let mut code = 0;
    while code < 32 {
        table[code] = (code as u8).reverse_bits() >> 3;
        code += 1;
    }
    table
};

/// The shortest length that symbol `257 + index` stands for, and its number of extra bits.
pub(super) const fn length_range(index: usize) -> (usize, u32) {
    match index {
        0..=7 => (3 + index, 0),
        28 => (258, 0),
        _ => (3 + ((4 + index % 4) << (index / 4 - 1)), index as u32 / 4 - 1),
    }
}

/// The symbol for the length of a copy, and the extra bits that follow it.
#[inline]
pub(super) fn length_symbol(length: usize) -> (usize, Code) {
    const TABLE: [(u8, u8, u8); MAX_COPY + 1] = {
        let mut table = [(0, 0, 0); MAX_COPY + 1];
        let mut index = 0;
        while index < 29 {
            let (first, width) = length_range(index);
            let mut extra = 0;
            while extra < 1 << width {
                table[first + extra] = (index as u8, extra as u8, width as u8);
                extra += 1;
            }
            index += 1;
        }
        table
    };
    let (index, extra, width) = TABLE[length];
    (257 + usize::from(index), (extra.into(), width))
}

/// The symbol for the distance of a copy, and the extra bits that follow it.
#[inline]
pub(super) fn distance_symbol(distance: usize) -> (usize, Code) {
    // It has an entry for each distance up to 256, and then one for each 128. Finding the top bit
    // instead is slow on AMD processors.
    const TABLE: [(u8, u8, u16); 512] = {
        let mut table = [(0, 0, 0); 512];
        let mut index = 0;
        while index < 512 {
            let offset: usize = if index < 256 { index } else { (index - 256) << 7 };
            let width = (offset | 2).ilog2() as usize - 1;
            table[index] = ((2 * width + (offset >> width)) as u8, width as u8, (1 << width) - 1);
            index += 1;
        }
        table
    };
    let offset = distance - 1;
    let (symbol, width, mask) =
        TABLE[if offset < 256 { offset } else { 256 + (offset >> 7) % 256 }];
    (symbol.into(), (offset as u16 & mask, width))
}
