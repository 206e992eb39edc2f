//! Inflates a short message straight from the history, which skips the cost of loading a window
//! into zlib. The tests hold it to other implementations.

mod tables;

use super::history::{History, STRIDE};
use super::symbols::{DYNAMIC_HEADER, FIXED_HEADER, STORED_HEADER};
pub(crate) use tables::Tables;
use tables::{Entry, FIXED_DISTANCES, FIXED_SYMBOLS};

/// Longer output is left to zlib, so that giving up never wastes much.
const MAX_OUTPUT: usize = 16 * 1024;

/// Bits past the end read as zero.
struct Bits<'a> {
    input: &'a [u8],
    position: usize,
}

impl Bits<'_> {
    /// At least 56 bits.
    #[inline(always)]
    fn peek(&self) -> u64 {
        let rest = self.input.get(self.position / 8..).unwrap_or_default();
        let word = match (rest.first_chunk(), self.input.last_chunk()) {
            (Some(word), _) => u64::from_le_bytes(*word),
            (None, Some(last)) => u64::from_le_bytes(*last) >> 8 >> (56 - 8 * rest.len()),
            (None, None) => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        word >> (self.position % 8)
    }

    #[inline(always)]
    fn take(&mut self, count: usize) -> usize {
        let value = self.peek() as usize & ((1 << count) - 1);
        self.position += count;
        value
    }
}

/// Whether the block that `input` starts with has codes of its own, which take time to prepare.
pub(crate) fn is_dynamic(input: &[u8]) -> bool {
    Bits { input, position: 0 }.take(3) as u64 == DYNAMIC_HEADER
}

/// Inflates the rest of a message if it is one compressed block and a sync flush, and returns its
/// length. Anything else, valid or not, gives `None` and is for zlib. It may write past that length.
pub(crate) fn inflate(
    input: &[u8],
    history: &History,
    out: &mut [u8],
    tables: &mut Tables,
) -> Option<usize> {
    let mut bits = Bits { input, position: 0 };
    let (symbols, distances) = match bits.take(3) as u64 {
        FIXED_HEADER => (&FIXED_SYMBOLS[..], &FIXED_DISTANCES[..]),
        DYNAMIC_HEADER => tables.read(&mut bits)?,
        _ => return None,
    };
    let room = out.len().min(MAX_OUTPUT);
    let (out, mut written) = (&mut out[..room], 0);
    let look_up = |table: &[Entry], word: u64| table[word as usize & (table.len() - 1)];
    let (mut word, mut fresh_until) = (bits.peek(), bits.position + 56);
    loop {
        let entry = look_up(symbols, word);
        if entry.is_literal() {
            *out.get_mut(written)? = entry.literal();
            written += 1;
            bits.position += entry.width();
            word >>= entry.width();
            if bits.position + tables::MAX_WIDTH <= fresh_until {
                continue;
            }
        } else if entry.is_range() {
            word = bits.peek();
            let (length, used) = entry.value(word);
            word >>= used;
            let entry = Some(look_up(distances, word)).filter(|entry| entry.is_range())?;
            let (distance, more) = entry.value(word);
            bits.position += used + more;
            copy(history, out, written, length, distance)?;
            written += length;
        } else {
            bits.position += entry.width();
            let is_flushed = entry.is_end() && bits.take(3) as u64 == STORED_HEADER;
            return (is_flushed && bits.position.div_ceil(8) == input.len()).then_some(written);
        }
        if bits.position > 8 * input.len() {
            return None;
        }
        (word, fresh_until) = (bits.peek(), bits.position + 56);
    }
}

/// Writes at `at` the `length` bytes that lie `distance` earlier.
#[inline(always)]
fn copy(
    history: &History,
    out: &mut [u8],
    at: usize,
    length: usize,
    distance: usize,
) -> Option<()> {
    let (end, older) = (history.end(), history.older());
    let has_slack = at + length + STRIDE <= out.len();
    if let Some(back) = distance.checked_sub(at).filter(|&back| back > 0) {
        let is_newer = back <= end;
        let stop = std::hint::select_unpredictable(is_newer, end, older.end);
        let from =
            std::hint::select_unpredictable(is_newer, end, end + older.end).wrapping_sub(back);
        if back > end + older.len() {
            return None;
        }
        if has_slack && from + length <= stop {
            let mut done = 0;
            while done < length {
                out[at + done..][..STRIDE]
                    .copy_from_slice(&history.bytes()[from + done..][..STRIDE]);
                done += STRIDE;
            }
            return Some(());
        }
    } else if has_slack && distance >= length {
        let mut done = 0;
        while done < length {
            let from = at + done - distance;
            out.copy_within(from..from + STRIDE, at + done);
            done += STRIDE;
        }
        return Some(());
    }
    copy_bytes(history, out.get_mut(..at + length)?, at, distance);
    Some(())
}

/// For a copy that overlaps its own output, crosses a seam or ends near the end of the room.
#[cold]
fn copy_bytes(history: &History, out: &mut [u8], at: usize, distance: usize) {
    let [older, newer] = history.parts();
    for index in at..out.len() {
        out[index] = match distance.saturating_sub(index) {
            0 => out[index - distance],
            back if back <= newer.len() => newer[newer.len() - back],
            back => older[older.len() + newer.len() - back],
        };
    }
}
