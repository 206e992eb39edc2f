//! Compresses what the crate's own search does not: long messages, and those at level 0.

use super::SYNC_MARKER;
use super::block::write_stored;
use flate2::{Compress, Compression, FlushCompress};

/// From this length on, zlib's deeper search repays the cost of loading a whole window into it.
pub(crate) const LONG: usize = 2048;

/// Replaces `out` with `input`, compressed against `history`, and a sync flush without its marker.
pub(crate) fn compress(
    level: u8,
    window_bits: u8,
    history: &[u8],
    input: &[u8],
    out: &mut Vec<u8>,
) {
    out.clear();
    if level == 0 || input.is_empty() {
        return write_stored(out, input);
    }
    // A compressor is never reused. A reset leaves the last user's bytes in its window, and zlib
    // hashes past the end of a dictionary, so they would change what it finds.
    //
    // zlib has no 8-bit window. With 9 bits it reaches back at most 250 bytes, which fits.
    let mut zlib =
        Compress::new_with_window_bits(Compression::new(level.into()), false, window_bits.max(9));
    if !history.is_empty() {
        zlib.set_dictionary(history).expect("a new raw stream takes a dictionary");
    }
    let room = input.len() + input.len() / 4 + 64;
    while zlib.total_out() as usize == out.len() {
        let (read, written) = (zlib.total_in() as usize, out.len());
        out.resize(written + room, 0);
        zlib.compress(&input[read..], &mut out[written..], FlushCompress::Sync)
            .expect("an open raw stream takes any input");
    }
    out.truncate(zlib.total_out() as usize - SYNC_MARKER.len());
}
