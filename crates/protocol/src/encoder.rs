//! Messages in, frames out.

use crate::Traffic;
use crate::deflate::{Codecs, Deflater};
use crate::frame::{self, Head};
use crate::mask::Key;

/// The sending half of a connection. The caller keeps the fragments of a message in order, and
/// asks for compression on all of them or none.
#[derive(Default)]
pub struct Encoder {
    /// Not boxed: a publish visits thousands of these, and a pointer would cost each a cache miss.
    pub(crate) deflater: Option<Deflater>,
    pub(crate) traffic: Traffic,
}

impl Encoder {
    pub fn new(deflater: Option<Deflater>) -> Self {
        Self { deflater, traffic: Traffic::default() }
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    pub fn deflater(&mut self) -> Option<&mut Deflater> {
        self.deflater.as_mut()
    }

    /// Brings what a publish reads into the cache. Asking for several subscribers in a row lets
    /// their cache misses overlap, which making their frames does not.
    #[inline]
    pub fn prefetch(&self) {
        if let Some(deflater) = &self.deflater {
            std::hint::black_box((deflater.position, self.traffic.messages));
            deflater.recent.prefetch();
        }
    }

    /// Appends a frame with `payload` as it is.
    #[inline]
    pub fn plain(&mut self, head: Head, payload: &[u8], key: Option<Key>, out: &mut Vec<u8>) {
        frame::write(out, head, payload, key);
        if !head.is_control() {
            self.traffic.count(head.fin(), payload.len(), payload.len());
        }
    }

    /// Appends a data frame, compressed if the connection negotiated that.
    pub fn compressed(
        &mut self,
        head: Head,
        payload: &[u8],
        key: Option<Key>,
        out: &mut Vec<u8>,
        codecs: &mut Codecs,
    ) {
        let deflated = match &mut self.deflater {
            Some(deflater) if head.is_whole_message() => deflater.message(payload, codecs),
            Some(deflater) => Some(deflater.part(payload, head.fin(), codecs)),
            None => None,
        };
        let Some(deflated) = deflated else { return self.plain(head, payload, key, out) };
        frame::write(out, head.compressed(), deflated, key);
        self.traffic.count(head.fin(), payload.len(), deflated.len());
    }

    /// Appends the header of a data frame whose payload the caller writes: `wire_length` bytes
    /// that stand for `length`.
    pub fn header(
        &mut self,
        head: Head,
        length: usize,
        wire_length: usize,
        key: Option<Key>,
        out: &mut Vec<u8>,
    ) {
        frame::write_header(out, head, wire_length as u64, key);
        self.traffic.count(head.fin(), length, wire_length);
    }
}
