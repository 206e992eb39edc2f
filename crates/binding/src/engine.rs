//! The state behind one copy of the JavaScript layer.

use crate::audience::Audiences;
use crate::call::invalid;
use crate::deferred::Deferred;
use crate::kernel::Kernel;
use crate::outbox::{Outbox, Staged};
use crate::poller::Poller;
use crate::socket::Socket;
use millrace_protocol::mask::Keys;
use millrace_protocol::{Codecs, Decoder, Encoder, Event};
use napi::Result;
use slab::Slab;

/// Room for the longest string that JavaScript passes, at three bytes a code unit.
const PAYLOAD_ROOM: usize = 3 * 64 * 1024 + 8;

/// The native half of one connection. What a publish touches comes first, in few cache lines.
#[repr(C)]
pub struct Session {
    /// JavaScript queues this connection's publishes itself for now.
    pub held: bool,
    pub staged: Staged,
    pub encoder: Encoder,
    pub socket: Socket,
    pub decoder: Decoder,
}

#[derive(Default)]
pub struct Sessions(pub Slab<Session>);

impl Sessions {
    #[inline]
    pub fn get(&mut self, id: u32) -> Result<&mut Session> {
        self.0.get_mut(id as usize).ok_or_else(|| invalid("no such session"))
    }
}

pub struct Engine {
    pub sessions: Sessions,
    pub audiences: Audiences,
    pub deferred: Deferred,
    pub outbox: Outbox,
    pub kernel: Kernel,
    pub poller: Option<Poller>,
    pub codecs: Codecs,
    pub keys: Keys,
    pub events: Vec<Event>,
    /// A private copy of the payload being sent.
    pub payload: Vec<u8>,
}

impl Engine {
    pub fn new(may_use_ring: bool) -> Self {
        Self {
            sessions: Sessions::default(),
            audiences: Audiences::default(),
            deferred: Deferred::default(),
            outbox: Outbox::default(),
            kernel: Kernel::new(may_use_ring),
            poller: None,
            codecs: Codecs::default(),
            keys: Keys::default(),
            events: Vec::new(),
            payload: vec![0; PAYLOAD_ROOM],
        }
    }
}
