//! A message as one list of symbols, so that counting and writing them take no branches.

use super::codes::{Counts, Dynamic, FIXED, TABLE};
use super::{STORED_OVERHEAD, write_stored};
use crate::deflate::search::Copy;
use crate::deflate::symbols::{
    Code, DISTANCES_AT, DYNAMIC_HEADER, END_OF_BLOCK, FIXED_HEADER, distance_symbol, length_symbol,
};

/// Literals are taken this many at a time, whether or not there are that many.
const LITERALS: usize = 16;

/// The place of a symbol in a table of codes, how many extra bits follow it, and those bits.
#[derive(Clone, std::marker::Copy, Default)]
struct Token(u32);

impl Token {
    #[inline]
    fn new(symbol: usize, (extra, width): Code) -> Self {
        Self(symbol as u32 | u32::from(width) << 12 | u32::from(extra) << 16)
    }

    #[inline]
    fn symbol(self) -> usize {
        self.0 as usize % TABLE
    }

    /// At most 28 bits.
    #[inline]
    fn bits(self, codes: &[Code; TABLE]) -> (u64, u32) {
        let (code, width) = codes[self.symbol()];
        (
            u64::from(u32::from(code) | (self.0 >> 16) << width),
            u32::from(width) + (self.0 >> 12 & 15),
        )
    }
}

/// Writes a block whose distances are all known.
#[derive(Default)]
pub(crate) struct Tokens {
    tokens: Vec<Token>,
    dynamic: Dynamic,
}

impl Tokens {
    /// Replaces `out` with the block and a sync flush, without its marker. Bytes outside `copies`
    /// become literals.
    pub fn write(&mut self, message: &[u8], copies: &[Copy], out: &mut Vec<u8>) {
        let count = self.fill(message, copies);
        let (tokens, dynamic) = (&self.tokens[..count], &mut self.dynamic);
        let is_dynamic = Dynamic::may_repay(count - copies.len()) && {
            let mut counts = Counts::default();
            tokens.iter().for_each(|token| counts.add(token.symbol()));
            dynamic.build(&counts)
        };
        let header = if is_dynamic { dynamic.header() } else { &[] };
        out.clear();
        out.resize(2 * header.len() + 4 * count + 16, 0);
        let mut bits = Bits { out, written: 0, pending: 0, count: 0 };
        bits.put(if is_dynamic { DYNAMIC_HEADER } else { FIXED_HEADER }, 3);
        header.iter().for_each(|&(code, width)| bits.put(code.into(), width.into()));
        let codes = if is_dynamic { &dynamic.codes } else { &FIXED };
        let (pairs, odd) = tokens.as_chunks();
        for [first, second] in pairs {
            let ((first, width), (second, more)) = (first.bits(codes), second.bits(codes));
            bits.put(first | second << width, width + more);
        }
        // The flush starts with the header of a stored block, which is three zero bits.
        let (last, width) = odd.first().map_or((0, 0), |token| token.bits(codes));
        bits.put(last, width + 3);
        let length = bits.written + usize::from(bits.count > 0);
        out.truncate(length);
        if length > message.len() + STORED_OVERHEAD {
            out.clear();
            write_stored(out, message);
        }
    }

    /// Returns how many tokens there are, with the end of the block.
    #[inline]
    fn fill(&mut self, message: &[u8], copies: &[Copy]) -> usize {
        if self.tokens.len() <= message.len() + LITERALS {
            self.tokens.resize(message.len() + LITERALS + 1, Token::default());
        }
        let (tokens, mut count, mut covered) = (&mut self.tokens[..], 0, 0);
        for copy in copies {
            let length = usize::from(copy.at) - covered;
            literals(&message[covered..], length, &mut tokens[count..]);
            count += length;
            let (symbol, extra) = length_symbol(copy.length.into());
            tokens[count] = Token::new(symbol, extra);
            let (symbol, extra) = distance_symbol(copy.distance.into());
            tokens[count + 1] = Token::new(DISTANCES_AT + symbol, extra);
            count += 2;
            covered = usize::from(copy.at + copy.length);
        }
        literals(&message[covered..], message.len() - covered, &mut tokens[count..]);
        count += message.len() - covered;
        tokens[count] = Token(END_OF_BLOCK as u32);
        count + 1
    }
}

/// Writes the first `length` of `bytes`, and perhaps more.
#[inline(always)]
fn literals(bytes: &[u8], length: usize, tokens: &mut [Token]) {
    match (bytes.first_chunk::<LITERALS>(), tokens.first_chunk_mut::<LITERALS>()) {
        (Some(bytes), Some(tokens)) if length <= LITERALS => {
            *tokens = std::array::from_fn(|at| Token(bytes[at].into()));
        }
        _ => tokens.iter_mut().zip(&bytes[..length]).for_each(|(to, &it)| *to = Token(it.into())),
    }
}

struct Bits<'a> {
    out: &'a mut [u8],
    written: usize,
    pending: u64,
    count: u32,
}

impl Bits<'_> {
    /// At most 56 bits. Storing eight bytes each time spares a branch.
    #[inline(always)]
    fn put(&mut self, bits: u64, width: u32) {
        self.pending |= bits << self.count;
        self.count += width;
        self.out[self.written..self.written + 8].copy_from_slice(&self.pending.to_le_bytes());
        self.written += self.count as usize / 8;
        self.pending >>= self.count & !7;
        self.count &= 7;
    }
}
