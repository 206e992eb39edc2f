//! RFC 6455 and RFC 7692 without sockets or a clock.
//!
//! A [`Decoder`] turns bytes into [`Event`]s and an [`Encoder`] turns messages into bytes. Both
//! borrow their deflate state from one [`Codecs`] pool. [`fanout`] encodes one message for many
//! encoders at once.

mod batch;
mod decoder;
pub mod deflate;
mod encoder;
pub mod fanout;
pub mod frame;
pub mod mask;
pub mod utf8;
mod violation;

pub use batch::{Batch, Event, Piece};
pub use decoder::{Decoder, Limits, Progress, Rules};
pub use deflate::Codecs;
pub use encoder::Encoder;
pub use violation::Violation;

/// Data messages that went one way on a connection. Control frames and frame headers are left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    pub messages: u64,
    /// Payload bytes as the application sees them.
    pub bytes: u64,
    /// Payload bytes as the peer sees them, compressed or not.
    pub wire_bytes: u64,
}

impl Traffic {
    #[inline]
    pub fn count(&mut self, ends_message: bool, bytes: usize, wire_bytes: usize) {
        self.messages += u64::from(ends_message);
        self.bytes += bytes as u64;
        self.wire_bytes += wire_bytes as u64;
    }
}
