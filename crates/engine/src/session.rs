//! The native half of one connection.

use crate::ids::{SessionId, Table};
use crate::lanes::Place;
use crate::socket::Socket;
use crate::staging::Staged;
use millrace_protocol::{Decoder, Encoder};

/// What a publish touches comes first, in few cache lines.
#[repr(C)]
pub struct Session {
    /// Publishes pass it over, because the caller queues them itself for now.
    pub is_diverted: bool,
    /// False for a session without I/O, whose owner takes its bytes at once.
    pub is_attached: bool,
    /// Its bytes can no longer be trusted, so nothing more is decoded, staged or written.
    pub has_failed: bool,
    /// About how many bytes the sends that wait to be compressed will add to `staged`.
    pub deferred: u32,
    pub staged: Staged,
    pub place: Place,
    pub encoder: Encoder,
    pub socket: Socket,
    pub decoder: Decoder,
}

impl Session {
    pub fn new(decoder: Decoder, encoder: Encoder) -> Self {
        Self {
            is_diverted: false,
            is_attached: false,
            has_failed: false,
            deferred: 0,
            staged: Staged::default(),
            place: Place::default(),
            encoder,
            socket: Socket::default(),
            decoder,
        }
    }

    #[inline]
    pub fn descriptor_for_writing(&self) -> Option<i32> {
        self.socket.descriptor.filter(|_| self.socket.is_writable && !self.has_failed)
    }
}

pub type Sessions = Table<SessionId, Session>;
