//! Deflate blocks with the fixed Huffman codes (RFC 1951, section 3.2.6).
//!
//! Short messages nearly always use them, and they need no tables to be built, so these fast paths
//! skip the cost of preparing zlib for each message. The tests hold both to other implementations.

mod read;
mod write;

pub(crate) use read::inflate;
pub(crate) use write::{Template, is_wasteful, room_for, write_block, write_stored};

const END_OF_BLOCK: usize = 256;
/// The three header bits of a block that is not final.
const STORED_HEADER: u64 = 0b000;
const FIXED_HEADER: u64 = 0b010;

/// The code of a literal or length symbol, in the order that its bits are sent, and its width.
const fn symbol_code(symbol: usize) -> (u16, u8) {
    let (code, width) = match symbol {
        0..=143 => (0x30 + symbol, 8),
        144..=255 => (0x190 + symbol - 144, 9),
        256..=279 => (symbol - 256, 7),
        _ => (0xc0 + symbol - 280, 8),
    };
    ((code as u16).reverse_bits() >> (16 - width), width)
}

/// The shortest length that symbol `257 + index` stands for, and its number of extra bits.
const fn length_range(index: usize) -> (usize, u32) {
    match index {
        0..=7 => (3 + index, 0),
        28 => (258, 0),
        _ => (3 + ((4 + index % 4) << (index / 4 - 1)), index as u32 / 4 - 1),
    }
}

/// Distance codes are five bits, sent from the top one down.
const REVERSED_5: [u8; 32] = {
    let mut table = [0; 32];
    let mut code = 0;
    while code < 32 {
        table[code] = (code as u8).reverse_bits() >> 3;
        code += 1;
    }
    table
};
