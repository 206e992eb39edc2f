//! The state behind one copy of the JavaScript layer, and the life of its sessions.

mod bare;
mod channels;
mod publishing;
mod receiving;
mod sending;

pub use bare::Written;
pub use sending::{Compression, Frame};

use crate::audience::Audiences;
use crate::deferred::Deferred;
use crate::error::Result;
use crate::ids::{ChannelId, ContextId, SessionId, Table};
use crate::kernel::Kernel;
use crate::lanes::Micros;
use crate::outbox::Outbox;
use crate::poller::{Poller, Rooms};
use crate::session::{Session, Sessions};
use crate::threads::WriteThreads;
use crate::tls::{Context, SharedChannel};
use millrace_protocol::{Codecs, Decoder, Encoder, Event, Traffic};

pub struct Engine {
    sessions: Sessions,
    audiences: Audiences,
    contexts: Table<ContextId, Context>,
    channels: Table<ChannelId, SharedChannel>,
    deferred: Deferred,
    outbox: Outbox,
    kernel: Kernel,
    poller: Option<Poller>,
    spare_rooms: Option<Rooms>,
    /// How many sessions have a descriptor. The poller and the ring last only while one does.
    descriptors: usize,
    may_use_ring: bool,
    codecs: Codecs,
    events: Vec<Event>,
}

/// What has passed through one session.
#[derive(Clone, Copy, Debug)]
pub struct Counters {
    pub sent: Traffic,
    pub received: Traffic,
    /// Bytes that the engine wrote to the descriptor itself.
    pub bytes_written: u64,
    /// Bytes that it read from the descriptor itself.
    pub bytes_read: u64,
}

/// What an engine holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Census {
    pub sessions: usize,
    pub audiences: usize,
    pub channels: usize,
    /// Staged bytes, plus one for each run of shared frames.
    pub staged: usize,
    /// The calling thread is one of them.
    pub write_threads: usize,
    pub has_ring: bool,
}

impl Engine {
    pub fn new(may_use_ring: bool) -> Self {
        Self {
            sessions: Sessions::default(),
            audiences: Audiences::default(),
            contexts: Table::default(),
            channels: Table::default(),
            deferred: Deferred::default(),
            outbox: Outbox::default(),
            kernel: Kernel::new(may_use_ring),
            poller: None,
            spare_rooms: None,
            descriptors: 0,
            may_use_ring,
            codecs: Codecs::default(),
            events: Vec::new(),
        }
    }

    pub fn open(&mut self, decoder: Decoder, encoder: Encoder) -> SessionId {
        self.sessions.insert(Session::new(decoder, encoder))
    }

    /// For changing a session's limits.
    pub fn decoder(&mut self, id: SessionId) -> Result<&mut Decoder> {
        Ok(&mut self.sessions.get_mut(id)?.decoder)
    }

    /// Lets flushes serve a session, and write to its descriptor if it has one. Its publishes are
    /// written at most once for each `flush_interval`.
    pub fn attach(
        &mut self,
        id: SessionId,
        descriptor: Option<i32>,
        flush_interval: Micros,
    ) -> Result<()> {
        if self.sessions.get(id)?.socket.descriptor != descriptor {
            self.detach(id)?;
            self.descriptors += usize::from(descriptor.is_some());
        }
        let session = self.sessions.get_mut(id)?;
        session.is_attached = true;
        session.place.interval = flush_interval;
        session.socket.descriptor = descriptor;
        Ok(())
    }

    /// Withdraws a session's descriptor. Bytes that were read from it and not taken are lost.
    pub fn detach(&mut self, id: SessionId) -> Result<()> {
        let socket = &mut self.sessions.get_mut(id)?.socket;
        if let Some(poller) = &mut self.poller {
            poller.forget(id, socket);
        }
        socket.unread = 0..0;
        self.descriptors -= usize::from(socket.descriptor.take().is_some());
        Ok(())
    }

    /// Whether no session has a descriptor, so that [`Self::rest`] may be called.
    pub fn is_idle(&self) -> bool {
        self.descriptors == 0
    }

    /// Closes the engine's own descriptors. They are opened again when they are needed.
    pub fn rest(&mut self) {
        assert!(self.is_idle());
        self.spare_rooms = self.poller.take().map(Poller::close).or(self.spare_rooms.take());
        self.kernel.close_ring();
    }

    /// Ends a session, which must have left every audience.
    pub fn release(&mut self, id: SessionId) -> Result<()> {
        self.settle_for(id)?;
        self.detach(id)?;
        self.outbox.staging.discard(&mut self.sessions.remove(id)?.staged);
        Ok(())
    }

    /// Sets how many threads share a large flush, this one included.
    pub fn set_write_threads(&mut self, count: usize) {
        if count != self.outbox.threads.count() {
            self.outbox.threads = WriteThreads::start(count, self.may_use_ring);
        }
    }

    pub fn counters(&mut self, id: SessionId) -> Result<Counters> {
        self.settle_for(id)?;
        let Session { encoder, decoder, socket, .. } = self.sessions.get_mut(id)?;
        Ok(Counters {
            sent: encoder.traffic(),
            received: decoder.traffic(),
            bytes_written: socket.bytes_written,
            bytes_read: socket.bytes_read,
        })
    }

    pub fn census(&mut self) -> Census {
        self.settle();
        Census {
            sessions: self.sessions.count(),
            audiences: self.audiences.count(),
            channels: self.channels.count(),
            staged: self.outbox.staging.total() + self.outbox.staging.runs(),
            write_threads: self.outbox.threads.count(),
            has_ring: self.kernel.has_ring(),
        }
    }

    /// Stages the deferred sends. It comes before anything else that touches an encoder.
    #[inline]
    fn settle(&mut self) {
        self.deferred.settle(&mut self.sessions, &mut self.outbox, &mut self.codecs);
    }

    /// Like `settle`, but only if this session has a deferred send.
    #[inline]
    fn settle_for(&mut self, id: SessionId) -> Result<()> {
        if self.sessions.get_mut(id)?.deferred > 0 {
            self.settle();
        }
        Ok(())
    }
}
