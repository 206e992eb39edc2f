//! The sending context of one connection.

use super::recent::Recent;
use super::search::{Reach, Search, Window};
use super::zlib::{self, LONG};
use super::{Codecs, MAX_WINDOW, Params, SYNC_MARKER};

/// A connection keeps at least this many times the length of its longest message.
const MESSAGES_KEPT: usize = 8;
const LEAST_KEPT: usize = 2048;
/// Weighing what old bytes gain takes a second search, so only the first messages all get one.
const ALL_WEIGHED: u64 = 64;
const THEN_ONE_IN: u64 = 16;
/// For how many messages one that gained from old bytes still counts.
const EVIDENCE_EACH: u8 = 24;

/// The choices of the sender alone.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// zlib's level, from 0 to 9. From 7 up, a connection always keeps its whole window.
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
    window: Window,
    /// How many of them are kept.
    limit: usize,
    /// How many more published bytes the memory follows before it is given up.
    follow: usize,
    /// Rises with each message that owed much to the older half of the memory, and else falls.
    evidence: u8,
    /// How many short messages were compressed against it.
    count: u64,
}

impl Memory {
    /// Keeps the whole window from when messages often resemble old ones far more than recent ones,
    /// as on a feed of many symbols. Any other stream would pay in memory and time for little.
    fn weigh(&mut self, payload: &[u8], search: &mut Search, window: usize) {
        self.count += 1;
        if self.count > ALL_WEIGHED && !self.count.is_multiple_of(THEN_ONE_IN) {
            return;
        }
        let bits = search.parser.bits();
        search.find(payload, &mut self.window, Reach { bytes: self.limit / 2, most: self.limit });
        search.choose(payload, window);
        let owes_much = search.parser.bits() > bits + bits / 3;
        self.evidence =
            if owes_much { self.evidence + EVIDENCE_EACH } else { self.evidence.saturating_sub(1) };
        if self.evidence > 2 * EVIDENCE_EACH {
            self.limit = window;
        }
    }
}

pub struct Deflater {
    pub(crate) params: Params,
    pub(crate) tuning: Tuning,
    /// How many bytes have entered the peer's window. Only differences are used.
    pub(crate) position: u64,
    pub(crate) recent: Recent,
    /// None for a connection that is idle or only receives publishes.
    memory: Option<Box<Memory>>,
}

impl Deflater {
    pub fn new(params: Params, tuning: Tuning) -> Self {
        let mut deflater =
            Self { params, tuning, position: 0, recent: Recent::default(), memory: None };
        deflater.restart();
        deflater
    }

    /// Compresses a whole message. `None` means that it must go out plain, and left no trace.
    pub fn message<'a>(&mut self, payload: &[u8], codecs: &'a mut Codecs) -> Option<&'a [u8]> {
        self.compress(payload, codecs);
        if self.tuning.require_gain && codecs.output.len() >= payload.len() {
            return None;
        }
        self.commit(payload, true);
        Some(&codecs.output)
    }

    /// Compresses the next part of a message. The results, joined, are the message's payload.
    pub fn part<'a>(&mut self, payload: &[u8], is_last: bool, codecs: &'a mut Codecs) -> &'a [u8] {
        self.compress(payload, codecs);
        self.commit(payload, is_last);
        if !is_last {
            codecs.output.extend_from_slice(&SYNC_MARKER);
        }
        &codecs.output
    }

    /// Stops relying on anything in the peer's window, after it changed in a way not seen here.
    pub fn forget(&mut self) {
        if self.params.context_takeover {
            self.position += 2 * MAX_WINDOW as u64;
            self.memory = None;
        }
    }

    /// Notes a published message that entered the peer's window. A connection that mixes sends with
    /// publishes keeps its memory; one that only receives publishes soon holds none.
    #[inline]
    pub(crate) fn published(&mut self, payload: &[u8]) {
        self.position += payload.len() as u64;
        match &mut self.memory {
            Some(memory) if payload.len() < memory.follow => {
                memory.follow -= payload.len();
                memory.window.push(payload, memory.limit);
            }
            Some(_) => self.memory = None,
            None => {}
        }
    }

    /// Leaves the result in `codecs.output`.
    fn compress(&mut self, payload: &[u8], codecs: &mut Codecs) {
        let (level, size) = (self.tuning.level, self.params.window());
        let mut none = Memory::default();
        let memory = self.memory.as_deref_mut().unwrap_or(&mut none);
        if payload.is_empty() || payload.len() >= LONG || level == 0 {
            let history = memory.window.tail(size);
            return zlib::compress(
                level,
                self.params.window_bits,
                history,
                payload,
                &mut codecs.output,
            );
        }
        let reach = Reach { bytes: memory.limit, most: memory.limit };
        codecs.compress(payload, &mut memory.window, reach, size);
        if (1..size).contains(&memory.limit) {
            memory.weigh(payload, &mut codecs.search, size);
        }
    }

    fn commit(&mut self, payload: &[u8], ends_message: bool) {
        if ends_message && !self.params.context_takeover {
            return self.restart();
        }
        self.position += payload.len() as u64;
        let wanted = if payload.len() >= LONG || self.tuning.level > 6 {
            MAX_WINDOW
        } else {
            (MESSAGES_KEPT * payload.len()).next_power_of_two().max(LEAST_KEPT)
        };
        let memory = self.memory.get_or_insert_default();
        memory.limit = memory.limit.max(wanted.min(self.params.window()));
        memory.window.push(payload, memory.limit);
        memory.follow = memory.limit;
    }

    fn restart(&mut self) {
        self.memory = self.params.dictionary.as_deref().map(|dictionary| {
            let mut memory = Box::<Memory>::default();
            memory.limit = self.params.window();
            memory.window.push(dictionary, memory.limit);
            memory
        });
    }
}
