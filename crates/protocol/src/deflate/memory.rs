//! What a connection compresses its own messages against.

use super::history::History;
use super::prefetch::prefetch;
use super::search::quick;
use super::search::{Reach, Slots, Window, bits_of};
use super::zlib::{self, LONG};
use super::{Codecs, MAX_WINDOW};

/// From this length on, zlib's deeper search repays the cost of loading a whole window into it.
const LONG_FOR_QUICK: usize = 4096;
/// A connection starts by keeping this many times its longest message, within these bounds.
const FEW_MESSAGES: usize = 16;
const LEAST_KEPT: usize = 2048;
const FEW_BYTES: usize = 8192;
/// It keeps this much once old bytes have proved useful. The rest of a window would gain about 1%.
const MANY_MESSAGES: usize = 256;
const MOST_KEPT: usize = 28 * 1024;
/// A message is searched in so many places that a history up to this many times as long is all used.
const BYTES_WARMED_EACH: usize = 48;
/// Weighing what old bytes gain takes a second search, so only the first messages all get one.
const ALL_WEIGHED: u32 = 96;
const THEN_ONE_IN: u32 = 16;
/// Old bytes shorten any stream by a few percent. What they gain beyond that adds up as evidence,
/// until it makes up this many percent of one message.
const USUAL_GAIN: usize = 6;
const ENOUGH_EVIDENCE: usize = 60;

/// Always the newest bytes of the peer's window, with no gap.
pub(super) enum Memory {
    Quick(Quick),
    /// For the levels from 7, and for a dictionary. It keeps the whole window, and indexes it all.
    Thorough(Window),
}

#[derive(Default)]
pub(super) struct Quick {
    history: History,
    slots: Slots,
    /// How many bytes are kept.
    limit: usize,
    /// How many at the end were never searched, so that the slots know nothing of them.
    unindexed: usize,
    /// The message that was last compressed stands at the end of the history.
    is_placed: bool,
    /// Rises with each message that owed much to the older half of the history, and else falls.
    evidence: usize,
    count: u32,
}

impl Memory {
    /// Leaves the result in `codecs.output`. The memory is as it was until [`Self::sent`].
    pub fn compress(&mut self, payload: &[u8], level: u8, window_bits: u8, codecs: &mut Codecs) {
        let window = 1 << window_bits;
        let long = if matches!(self, Self::Quick(_)) { LONG_FOR_QUICK } else { LONG };
        let is_for_zlib = payload.is_empty() || payload.len() >= long || level == 0;
        match self {
            Self::Quick(quick) if is_for_zlib => {
                quick.is_placed = false;
                let history = if level == 0 { Vec::new() } else { quick.history.parts().concat() };
                let history = &history[history.len().saturating_sub(window)..];
                zlib::compress(level, window_bits, history, payload, &mut codecs.output);
            }
            Self::Quick(quick) => quick.compress(payload, window, codecs),
            Self::Thorough(text) if is_for_zlib => {
                zlib::compress(level, window_bits, text.tail(window), payload, &mut codecs.output);
            }
            Self::Thorough(text) => {
                codecs.compress(payload, text, Reach { bytes: window, most: window }, window);
            }
        }
    }

    /// Notes that the message which was last compressed has entered the peer's window.
    #[inline]
    pub fn sent(&mut self, payload: &[u8], window: usize) {
        if let Self::Quick(quick) = self {
            if quick.is_placed {
                return quick.history.keep(payload.len());
            }
            quick.widen(payload.len(), window);
        }
        self.push(payload, window);
    }

    /// Notes bytes that entered the peer's window without being compressed here.
    #[inline]
    pub fn push(&mut self, payload: &[u8], window: usize) {
        match self {
            Self::Quick(quick) => {
                quick.history.push(payload, quick.limit);
                quick.unindexed = (quick.unindexed + payload.len()).min(MAX_WINDOW);
            }
            Self::Thorough(text) => text.push(payload, window),
        }
    }

    /// How many bytes are kept.
    pub fn limit(&self, window: usize) -> usize {
        match self {
            Self::Quick(quick) => quick.limit,
            Self::Thorough(_) => window,
        }
    }
}

impl Quick {
    #[inline]
    fn compress(&mut self, payload: &[u8], window: usize, codecs: &mut Codecs) {
        let length = payload.len();
        self.widen(length, window);
        if self.slots.fit(self.limit) {
            self.unindexed = MAX_WINDOW;
        }
        if self.unindexed > 0 {
            self.slots.catch_up(&self.history, std::mem::take(&mut self.unindexed));
        }
        self.warm(length);
        self.history.place(payload, self.limit);
        self.is_placed = true;
        // Until the history is full, it has no older half.
        self.count = self.count.wrapping_add((self.history.older().end > 0).into());
        let is_weighed = self.evidence <= ENOUGH_EVIDENCE
            && self.limit < window.min(MOST_KEPT)
            && self.count > 0
            && (self.count <= ALL_WEIGHED || self.count.is_multiple_of(THEN_ONE_IN));
        let copies = &mut codecs.copies;
        let bits_with_half = is_weighed.then(|| {
            quick::find(&self.history, &mut self.slots.clone(), length, self.limit / 2, copies);
            bits_of(length, copies)
        });
        quick::find(&self.history, &mut self.slots, length, window, copies);
        if let Some(bits_with_half) = bits_with_half {
            let percent = 100 * bits_with_half / bits_of(length, copies);
            self.evidence = (self.evidence + percent).saturating_sub(100 + USUAL_GAIN);
        }
        codecs.tokens.write(payload, copies, &mut codecs.output);
    }

    /// Brings into the cache what the search is likely to read.
    #[inline]
    fn warm(&self, length: usize) {
        let (bytes, end) = (self.history.bytes(), self.history.end());
        if length * BYTES_WARMED_EACH >= bytes.len() {
            prefetch(bytes);
        } else {
            prefetch(
                &bytes[end.saturating_sub(1024.min(3 * length))..bytes.len().min(end + length)],
            );
        }
        self.slots.warm(length);
    }

    /// Keeps far more from when messages often resemble old ones far more than recent ones, as on a
    /// feed of many symbols. Any other stream would pay in memory and time for little.
    #[inline]
    fn widen(&mut self, length: usize, window: usize) {
        let wanted = if length >= LONG_FOR_QUICK {
            MAX_WINDOW
        } else if self.evidence > ENOUGH_EVIDENCE {
            (MANY_MESSAGES * length).next_power_of_two().min(MOST_KEPT)
        } else {
            (FEW_MESSAGES * length).min(FEW_BYTES).max(4 * length).next_power_of_two()
        };
        // A message is placed beside the window that it refers to.
        let useful = (window + length).next_power_of_two();
        self.limit = self.limit.max(wanted.min(useful).max(LEAST_KEPT));
    }
}

#[test]
fn only_a_feed_of_many_symbols_keeps_a_long_history() {
    let kept = |symbols: usize| {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut market: Vec<(String, u32, u32)> = (0..symbols)
            .map(|_| {
                ((0..4).map(|_| rng.uppercase()).collect(), rng.u32(..1 << 20), rng.u32(..1 << 30))
            })
            .collect();
        let (mut memory, mut codecs) = (Memory::Quick(Quick::default()), Codecs::default());
        for time in 1_766_000_000_000_u64..1_766_000_002_000 {
            let (name, price, id) = &mut market[rng.usize(..symbols)];
            (*price, *id) = (*price + rng.u32(..3), *id + 1);
            let (size, sum) = (rng.f64(), rng.u32(..));
            let tick = format!(
                r#"{{"type":"trade","symbol":"{name}-USD","id":{id},"price":"{price}","size":"{size:.4}","time":{time},"checksum":{sum}}}"#
            );
            memory.compress(tick.as_bytes(), 6, 15, &mut codecs);
            memory.sent(tick.as_bytes(), MAX_WINDOW);
        }
        memory.limit(MAX_WINDOW)
    };
    assert!(kept(1) <= FEW_BYTES);
    assert_eq!(kept(50), MOST_KEPT);
}
