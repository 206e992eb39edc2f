//! Per-message compression (RFC 7692).
//!
//! A zlib compressor takes 380 KB and an inflater 48 KB, so no connection owns one. Its context is
//! the bytes that last passed through its window, and it borrows the rest from [`Codecs`].

pub(crate) mod block;
mod codecs;
pub(crate) mod deflater;
mod history;
mod inflater;
mod memory;
pub(crate) mod prefetch;
pub(crate) mod recent;
pub(crate) mod search;
mod short;
mod symbols;
pub(crate) mod zlib;

pub use codecs::Codecs;
pub use deflater::{Deflater, Tuning};
pub use inflater::{Inflated, Inflater, InvalidData};

use std::rc::Rc;

/// The end of the empty stored block that closes a sync flush. A message leaves it off.
pub(crate) const SYNC_MARKER: [u8; 4] = [0x00, 0x00, 0xff, 0xff];

/// The furthest that deflate can refer back.
pub(crate) const MAX_WINDOW: usize = 1 << 15;

/// What the handshake agreed for one direction.
#[derive(Clone, Debug)]
pub struct Params {
    /// From 8 to 15.
    pub window_bits: u8,
    pub context_takeover: bool,
    /// What both ends agreed, outside the handshake, that an empty window holds.
    pub dictionary: Option<Rc<[u8]>>,
}

impl Params {
    pub fn new(window_bits: u8, context_takeover: bool) -> Self {
        Self { window_bits: window_bits.clamp(8, 15), context_takeover, dictionary: None }
    }

    pub(crate) fn window(&self) -> usize {
        1 << self.window_bits
    }

    fn dictionary(&self) -> &[u8] {
        self.dictionary.as_deref().unwrap_or_default()
    }
}
