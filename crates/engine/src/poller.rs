//! Reads the sockets that are ready in rounds, each of which shares a system call.
//!
//! The amounts are libuv's, so that a program takes in as much for each turn of its event loop as it
//! would if Node read: 1,024 sockets, each 64 KiB at a time and 32 times at most.

mod epoll;

use crate::ids::SessionId;
use crate::kernel::{Bytes, Errno, Kernel, MAX_TRANSFERS, Transfer};
use crate::panics;
use crate::session::Sessions;
use crate::socket::Socket;
use crate::tls::{Stage, Status};
use epoll::{Epoll, Interest};
use std::collections::VecDeque;
use std::ops::Range;

const ROOM: usize = 64 * 1024;
/// The kernel moves a socket that it has reported to the back of its list, so none can starve.
const SOCKETS_PER_TURN: usize = 1024;
const READS_PER_TURN: u8 = 32;
/// Rooms that started a power of two apart would compete for the same cache sets.
const STRIDE: usize = ROOM + 320;
/// A round ends at about this many bytes, so that they are still in the cache when they are decoded.
const ROUND_BYTES: usize = 96 * 1024;

/// How one socket's read went. After any but the first three, the socket is no longer watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Read {
    /// They wait as the session's unread bytes, until the next round.
    Bytes,
    /// There may be unread bytes, and after them the status of the TLS channel needs attention.
    ChannelChanged,
    /// Nothing was read, but the space that the socket awaits is there.
    Writable,
    End,
    Failed(Errno),
    /// It failed in a way that Node will meet again, or can get round.
    Unsupported,
}

/// A room for each read of a round. Only the pages that reads have touched are resident.
pub type Rooms = Box<[u8]>;

struct Ready {
    session: SessionId,
    reads_left: u8,
}

pub struct Poller {
    epoll: Epoll,
    watched: usize,
    /// The sockets that are still to be read in this turn. One that filled its room goes to the back.
    ready: VecDeque<Ready>,
    writable: VecDeque<SessionId>,
    is_in_turn: bool,
    rooms: Rooms,
    /// What the reads of a round that came over TLS were decrypted to.
    plaintext: Vec<u8>,
    round: Vec<(SessionId, Read)>,
}

impl Poller {
    /// `None` if the system has no poller, or no descriptor left for it.
    pub fn open(spare: &mut Option<Rooms>) -> Option<Self> {
        Some(Self {
            epoll: Epoll::open()?,
            watched: 0,
            ready: VecDeque::new(),
            writable: VecDeque::new(),
            is_in_turn: false,
            rooms: spare.take().unwrap_or_else(|| vec![0; MAX_TRANSFERS * STRIDE].into()),
            plaintext: Vec::new(),
            round: Vec::new(),
        })
    }

    /// The next poller should get these, since the allocator would clear new ones page by page.
    pub fn close(self) -> Rooms {
        self.rooms
    }

    /// It is readable whenever a watched socket is.
    pub fn descriptor(&self) -> i32 {
        self.epoll.descriptor()
    }

    pub fn watched(&self) -> usize {
        self.watched
    }

    /// Sets `socket.is_watched` if it succeeds.
    pub fn watch(&mut self, id: SessionId, socket: &mut Socket, reads: bool) {
        self.change(id, socket, Interest { reads, writes: socket.awaits_space });
    }

    /// Sets `socket.awaits_space` if it succeeds.
    pub fn await_space(&mut self, id: SessionId, socket: &mut Socket, writes: bool) {
        self.change(id, socket, Interest { reads: socket.is_watched, writes });
    }

    pub fn forget(&mut self, id: SessionId, socket: &mut Socket) {
        self.change(id, socket, Interest::default());
    }

    fn change(&mut self, id: SessionId, socket: &mut Socket, to: Interest) {
        let from = Interest { reads: socket.is_watched, writes: socket.awaits_space };
        let Some(descriptor) = socket.descriptor.filter(|_| from != to) else { return };
        if self.epoll.change(descriptor, id, from, to) || !to.is_any() {
            (socket.is_watched, socket.awaits_space) = (to.reads, to.writes);
            self.watched = self.watched + usize::from(to.is_any()) - usize::from(from.is_any());
        }
    }

    #[inline]
    pub fn unread(&self, socket: &Socket) -> &[u8] {
        let bytes = if socket.channel.is_some() { &*self.plaintext } else { &*self.rooms };
        &bytes[socket.unread.start as usize..socket.unread.end as usize]
    }

    /// Reads the next few ready sockets. An empty round ends the turn, and the next starts another.
    pub fn read_round(
        &mut self,
        sessions: &mut Sessions,
        kernel: &mut Kernel,
    ) -> &[(SessionId, Read)] {
        if !self.is_in_turn {
            for (session, is) in self.epoll.ready(self.watched.clamp(1, SOCKETS_PER_TURN)) {
                if is.reads {
                    self.ready.push_back(Ready { session, reads_left: READS_PER_TURN });
                }
                if is.writes {
                    self.writable.push_back(session);
                }
            }
        }
        for (id, _) in self.round.drain(..) {
            // Bytes that nobody took are about to be overwritten with another session's.
            if let Ok(session) = sessions.get_mut(id) {
                session.has_failed |= !std::mem::take(&mut session.socket.unread).is_empty();
            }
        }
        self.plaintext.clear();
        while self.round.len() < MAX_TRANSFERS
            && let Some(id) = self.writable.pop_front()
        {
            if sessions.get(id).is_ok_and(|session| session.socket.awaits_space) {
                self.round.push((id, Read::Writable));
            }
        }
        while self.round.is_empty() && !self.ready.is_empty() {
            let planned = self.plan(sessions);
            self.read(planned, sessions, kernel);
        }
        self.is_in_turn = !self.round.is_empty();
        &self.round
    }

    /// Chooses the sockets of a round, and gives each with its descriptor.
    fn plan(&mut self, sessions: &mut Sessions) -> Vec<(Ready, i32)> {
        let mut planned = Vec::with_capacity(self.ready.len().min(MAX_TRANSFERS));
        let mut expected = 0;
        while planned.len() < MAX_TRANSFERS
            && expected < ROUND_BYTES
            && let Some(ready) = self.ready.pop_front()
        {
            // An earlier round's listeners may have paused or closed it.
            if let Ok(session) = sessions.get(ready.session)
                && session.socket.is_watched
                && let Some(descriptor) = session.socket.descriptor
            {
                expected += session.socket.last_read as usize;
                planned.push((ready, descriptor));
            }
        }
        planned
    }

    fn read(&mut self, planned: Vec<(Ready, i32)>, sessions: &mut Sessions, kernel: &mut Kernel) {
        let mut transfers: Vec<_> = (planned.iter().zip(self.rooms.chunks_exact_mut(STRIDE)))
            .map(|((ready, descriptor), room)| {
                Transfer::new(ready.session, *descriptor, Bytes::Receive(&mut room[..ROOM]))
            })
            .collect();
        if panics::catch(|| kernel.run(&mut transfers)).is_none() {
            return planned.iter().for_each(|(ready, _)| self.fail(ready.session, sessions));
        }
        let outcomes: Vec<_> = transfers.into_iter().map(|mut it| it.finish()).collect();

        for (room, ((ready, _), outcome)) in planned.into_iter().zip(outcomes).enumerate() {
            let Ready { session, reads_left } = ready;
            let socket = &mut sessions[session].socket;
            let read = match outcome {
                Ok(0) => Read::End,
                Ok(length) => {
                    socket.last_read = length as u32;
                    if length == ROOM && reads_left > 1 {
                        self.ready.push_back(Ready { session, reads_left: reads_left - 1 });
                    }
                    let start = room * STRIDE;
                    match panics::catch(|| self.keep(start..start + length, socket)) {
                        Some(Some(read)) => read,
                        Some(None) => continue,
                        None => {
                            self.fail(session, sessions);
                            continue;
                        }
                    }
                }
                Err(errno) if errno.is_transient() => continue,
                Err(errno) if errno.is_reported_once() => Read::Failed(errno),
                Err(_) => Read::Unsupported,
            };
            if !matches!(read, Read::Bytes | Read::ChannelChanged) {
                self.watch(session, socket, false);
            }
            self.round.push((session, read));
        }
    }

    /// The caller learns of the failure when it decodes the read.
    fn fail(&mut self, id: SessionId, sessions: &mut Sessions) {
        sessions[id].has_failed = true;
        self.round.push((id, Read::Bytes));
    }

    /// Makes what was read into this part of the rooms the socket's unread bytes. There is nothing
    /// to report of a part of a TLS record.
    #[inline]
    fn keep(&mut self, read: Range<usize>, socket: &mut Socket) -> Option<Read> {
        let Some(channel) = &socket.channel else {
            socket.unread = read.start as u32..read.end as u32;
            return Some(Read::Bytes);
        };
        let (mut channel, start) = (channel.lock(), self.plaintext.len());
        channel.decrypt(&mut self.rooms[read], &mut self.plaintext);
        if self.plaintext.len() > start {
            socket.unread = start as u32..self.plaintext.len() as u32;
        }
        if channel.status() != (Status { stage: Stage::Open, has_reply: false }) {
            return Some(Read::ChannelChanged);
        }
        (!socket.unread.is_empty()).then_some(Read::Bytes)
    }
}
