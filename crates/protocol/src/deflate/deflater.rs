//! The sending context of one connection.

use super::memory::Memory;
use super::recent::Recent;
use super::search::Window;
use super::{Codecs, MAX_WINDOW, Params, SYNC_MARKER};

/// The choices of the sender alone.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// zlib's level, from 0 to 9. From 7 up, a connection keeps its whole window, and searches it harder.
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

pub struct Deflater {
    pub(crate) params: Params,
    pub(crate) tuning: Tuning,
    /// How many bytes have entered the peer's window. Only differences are used.
    pub(crate) position: u64,
    pub(crate) recent: Recent,
    /// None for a connection that is idle or only receives publishes.
    memory: Option<Box<Memory>>,
    /// How many more published bytes the memory follows before it is given up.
    follow: u16,
}

impl Deflater {
    pub fn new(params: Params, tuning: Tuning) -> Self {
        let mut deflater = Self {
            params,
            tuning,
            position: 0,
            recent: Recent::default(),
            memory: None,
            follow: 0,
        };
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
            Some(memory) if payload.len() < self.follow.into() => {
                self.follow -= payload.len() as u16;
                memory.push(payload, self.params.window());
            }
            Some(_) => self.memory = None,
            None => {}
        }
    }

    /// Leaves the result in `codecs.output`.
    fn compress(&mut self, payload: &[u8], codecs: &mut Codecs) {
        let level = self.tuning.level;
        let memory = self.memory.get_or_insert_with(|| {
            Box::new(match level {
                ..=6 => Memory::Quick(Default::default()),
                _ => Memory::Thorough(Window::default()),
            })
        });
        memory.compress(payload, level, self.params.window_bits, codecs);
    }

    fn commit(&mut self, payload: &[u8], ends_message: bool) {
        if ends_message && !self.params.context_takeover {
            return self.restart();
        }
        self.position += payload.len() as u64;
        if let Some(memory) = &mut self.memory {
            memory.sent(payload, self.params.window());
            self.follow = memory.limit(self.params.window()) as u16;
        }
    }

    fn restart(&mut self) {
        self.follow = 0;
        self.memory = self.params.dictionary.as_deref().map(|dictionary| {
            let mut window = Window::default();
            window.push(dictionary, self.params.window());
            Box::new(Memory::Thorough(window))
        });
    }
}
