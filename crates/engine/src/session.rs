//! The native half of one connection.

use crate::error::{Error, Result};
use crate::ids::SessionId;
use crate::lanes::Place;
use crate::socket::Socket;
use crate::staging::Staged;
use millrace_protocol::{Decoder, Encoder};
use slab::Slab;

/// What a publish touches comes first, in few cache lines.
#[repr(C)]
pub struct Session {
    /// Publishes pass it over, because the caller queues them itself for now.
    pub is_diverted: bool,
    /// False for a session without I/O, whose owner takes its bytes at once.
    pub is_attached: bool,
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
            deferred: 0,
            staged: Staged::default(),
            place: Place::default(),
            encoder,
            socket: Socket::default(),
            decoder,
        }
    }
}

#[derive(Default)]
pub struct Sessions(Slab<Session>);

impl Sessions {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn insert(&mut self, session: Session) -> SessionId {
        self.0.insert(session) as SessionId
    }

    pub fn remove(&mut self, id: SessionId) -> Result<Session> {
        self.0.try_remove(id as usize).ok_or(Error::NoSuchSession)
    }

    #[inline]
    pub fn get(&mut self, id: SessionId) -> Result<&mut Session> {
        self.0.get_mut(id as usize).ok_or(Error::NoSuchSession)
    }
}

/// For a number that is known to be in use.
impl std::ops::Index<SessionId> for Sessions {
    type Output = Session;

    #[inline]
    fn index(&self, id: SessionId) -> &Session {
        &self.0[id as usize]
    }
}

impl std::ops::IndexMut<SessionId> for Sessions {
    #[inline]
    fn index_mut(&mut self, id: SessionId) -> &mut Session {
        &mut self.0[id as usize]
    }
}
