//! The sending context of one connection.

use super::codecs::{Codecs, Context, Stamp};
use super::history::History;
use super::{Params, SYNC_MARKER, fixed};

/// Below this length a dynamic Huffman table rarely repays its own size, and preparing zlib costs
/// several times more than the fixed-code fast path does in all.
pub(crate) const SMALL: usize = 512;

/// The choices of the sender alone.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// zlib's level, from 0 to 9. At 0, and from 7 up, small messages go through zlib too.
    pub level: u8,
    /// Without context takeover, a shorter publish goes out plain.
    pub threshold: usize,
    /// A message that does not shrink goes out plain.
    pub require_gain: bool,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { level: 6, threshold: 1024, require_gain: false }
    }
}

/// What a connection compresses its own messages against.
#[derive(Default)]
struct Memory {
    /// Always the newest bytes of the peer's window, with no gap.
    history: History,
    limit: usize,
    /// How many more published bytes the history follows before it is given up.
    follow: usize,
    stamp: Stamp,
}

pub struct Deflater {
    pub(crate) params: Params,
    pub(crate) tuning: Tuning,
    /// How many bytes have entered the peer's window. Only differences are used.
    pub(crate) position: u64,
    /// None for a connection that is idle or only receives publishes.
    memory: Option<Box<Memory>>,
}

impl Deflater {
    pub fn new(params: Params, tuning: Tuning) -> Self {
        let mut deflater = Self { params, tuning, position: 0, memory: None };
        deflater.restart();
        deflater
    }

    /// Compresses a whole message. `None` means that it must go out plain, and left no trace.
    pub fn message<'a>(&mut self, payload: &[u8], codecs: &'a mut Codecs) -> Option<&'a [u8]> {
        let stamp = self.compress(payload, codecs);
        let deflated = &codecs.output[..codecs.output.len() - SYNC_MARKER.len()];
        if self.tuning.require_gain && deflated.len() >= payload.len() {
            return None;
        }
        self.commit(payload, stamp, true);
        Some(deflated)
    }

    /// Compresses the next part of a message. The results, joined, are the message's payload.
    pub fn part<'a>(&mut self, payload: &[u8], is_last: bool, codecs: &'a mut Codecs) -> &'a [u8] {
        let stamp = self.compress(payload, codecs);
        self.commit(payload, stamp, is_last);
        &codecs.output[..codecs.output.len() - if is_last { SYNC_MARKER.len() } else { 0 }]
    }

    /// Stops relying on anything in the peer's window, after it changed in a way not seen here.
    pub fn forget(&mut self) {
        if self.params.context_takeover {
            self.position += 1 << 16;
            self.memory = None;
        }
    }

    /// Notes a published message that entered the peer's window. A connection that mixes sends with
    /// publishes keeps its history; one that only receives publishes soon holds none.
    #[inline]
    pub(crate) fn published(&mut self, payload: &[u8]) {
        if !self.params.context_takeover {
            return;
        }
        self.position += payload.len() as u64;
        match &mut self.memory {
            Some(memory) if payload.len() < memory.follow => {
                memory.follow -= payload.len();
                memory.history.push(payload, memory.limit);
                memory.stamp = Stamp::default();
            }
            Some(_) => self.memory = None,
            None => {}
        }
    }

    /// Leaves the result, with its sync marker, in `codecs.output`.
    fn compress(&self, payload: &[u8], codecs: &mut Codecs) -> Stamp {
        let mut context = Context::empty(self.tuning.level, self.params.window_bits);
        if let Some(memory) = &self.memory {
            context.history = memory.history.tail(self.deserved_history(payload.len()));
            context.stamp = memory.stamp;
        }
        if payload.is_empty() {
            // zlib yields nothing for a second flush in a row.
            codecs.output.clear();
            fixed::write_stored(&mut codecs.output, &[]);
            return context.stamp;
        }
        if payload.len() >= SMALL || !(1..=6).contains(&self.tuning.level) {
            return codecs.zlib(&context, payload);
        }
        let Codecs { matcher, output, .. } = codecs;
        let stamp = matcher.search(context.history, context.stamp, payload, self.params.window());
        output.clear();
        fixed::write_block(output, payload, matcher.copies().iter().copied());
        stamp
    }

    fn commit(&mut self, payload: &[u8], stamp: Stamp, ends_message: bool) {
        if ends_message && !self.params.context_takeover {
            return self.restart();
        }
        self.position += payload.len() as u64;
        let deserved = self.deserved_history(payload.len());
        let memory = self.memory.get_or_insert_default();
        memory.limit = memory.limit.max(deserved);
        memory.history.push(payload, memory.limit);
        memory.follow = memory.limit;
        memory.stamp = stamp;
    }

    /// Loading history costs time by the byte, so a message gets history in step with its length.
    fn deserved_history(&self, length: usize) -> usize {
        let wants_all = length >= 2048 || self.tuning.level > 6 || self.params.dictionary.is_some();
        let wanted = if wants_all { usize::MAX } else { (length * 8).max(1024) };
        wanted.min(self.params.window())
    }

    fn restart(&mut self) {
        self.memory = self.params.dictionary.as_deref().map(|dictionary| {
            let mut memory = Box::<Memory>::default();
            memory.history.push(dictionary, self.params.window());
            memory
        });
    }
}
