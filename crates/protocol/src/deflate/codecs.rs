//! The codecs and scratch memory that all connections of a thread share.

use super::history::Tail;
use super::matcher::Matcher;
use flate2::{Compress, Compression, Decompress, FlushCompress};
use std::sync::atomic::{AtomicU64, Ordering};

const MAX_COMPRESSORS: usize = 4;
const MAX_IDLE_INFLATERS: usize = 4;

/// Names one state of one window. A codec and a connection that hold the same stamp hold the same
/// bytes, so the codec can go on without loading them.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Stamp(u64);

impl Stamp {
    pub fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }

    /// The default stamp matches nothing, not even itself.
    pub fn matches(self, other: Self) -> bool {
        self == other && self.0 != 0
    }
}

/// What a compression starts from.
pub(crate) struct Context<'a> {
    pub level: u8,
    pub window_bits: u8,
    pub history: Tail<'a>,
    pub stamp: Stamp,
}

impl Context<'_> {
    pub fn empty(level: u8, window_bits: u8) -> Self {
        Self { level, window_bits, history: Tail::default(), stamp: Stamp::default() }
    }
}

struct Compressor {
    zlib: Compress,
    level: u8,
    window_bits: u8,
    stamp: Stamp,
}

#[derive(Default)]
pub struct Codecs {
    /// Least recently used first.
    compressors: Vec<Compressor>,
    inflaters: Vec<Decompress>,
    pub(crate) matcher: Matcher,
    /// What the last compression produced.
    pub(crate) output: Vec<u8>,
    scratch: Vec<u8>,
}

impl Codecs {
    /// Compresses `input` into `self.output` with a sync flush, and stamps the window after it.
    pub(crate) fn zlib(&mut self, context: &Context, mut input: &[u8]) -> Stamp {
        const SCRATCH: usize = 64 * 1024;
        self.scratch.resize(SCRATCH, 0);
        let mut compressor = self.compressor(context);
        let length = input.len();
        self.output.clear();
        loop {
            let zlib = &mut compressor.zlib;
            let (read, written) = (zlib.total_in(), zlib.total_out());
            zlib.compress(input, &mut self.scratch, FlushCompress::Sync)
                .expect("an open raw stream takes any input");
            input = &input[(zlib.total_in() - read) as usize..];
            let written = (zlib.total_out() - written) as usize;
            self.output.extend_from_slice(&self.scratch[..written]);
            if input.is_empty() && written < SCRATCH {
                break;
            }
        }
        // Up to level 6, zlib does not index the bytes of its longest matches, so snapshots that
        // barely change would soon have nothing to refer to. Loading the history indexes them all.
        let may_have_gaps =
            context.level <= 6 && (length >= 2048 || length >= 10 * self.output.len());
        let stamp = if may_have_gaps { Stamp::default() } else { Stamp::unique() };
        compressor.stamp = stamp;
        self.compressors.push(compressor);
        stamp
    }

    /// Takes a compressor that holds the context.
    fn compressor(&mut self, context: &Context) -> Compressor {
        let pool = &mut self.compressors;
        let Context { level, window_bits, ref history, stamp } = *context;
        let fits = |held: &Compressor| (held.level, held.window_bits) == (level, window_bits);
        if let Some(at) = pool.iter().position(|held| fits(held) && held.stamp.matches(stamp)) {
            return pool.remove(at);
        }
        // The most recent one is the likeliest to be in the processor's cache.
        let mut compressor = if let Some(at) = pool.iter().rposition(fits) {
            pool[at].zlib.reset();
            pool.remove(at)
        } else {
            if pool.len() == MAX_COMPRESSORS {
                pool.remove(0);
            }
            // zlib has no 8-bit window. With 9 bits it reaches back at most 250 bytes, which fits.
            let compression = Compression::new(level.into());
            let zlib = Compress::new_with_window_bits(compression, false, window_bits.max(9));
            Compressor { zlib, level, window_bits, stamp: Stamp::default() }
        };
        let mut length = 0;
        for part in history.clone() {
            self.scratch[length..length + part.len()].copy_from_slice(part);
            length += part.len();
        }
        if length > 0 {
            compressor
                .zlib
                .set_dictionary(&self.scratch[..length])
                .expect("a raw stream takes a dictionary after a reset");
        }
        compressor
    }

    pub(crate) fn take_inflater(&mut self) -> Decompress {
        self.inflaters.pop().unwrap_or_else(|| Decompress::new(false))
    }

    pub(crate) fn return_inflater(&mut self, mut inflater: Decompress) {
        if self.inflaters.len() < MAX_IDLE_INFLATERS {
            inflater.reset(false);
            self.inflaters.push(inflater);
        }
    }
}
