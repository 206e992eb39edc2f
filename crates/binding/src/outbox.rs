//! Frames that wait for the end of the turn, so that each connection costs one write.

mod shared;

use crate::engine::{Session, Sessions};
use crate::kernel::{Bytes, Kernel, MAX_TRANSFERS, Transfer};
use millrace_protocol::fanout::Delivery;
use millrace_protocol::frame;
use shared::SharedFrames;
use std::collections::VecDeque;
use std::ops::Range;

/// A publish asks for a flush once one connection, or all together, have this much staged.
const FULL: usize = 64 * 1024;
const ALL_FULL: usize = 64 * 1024 * 1024;
/// Emptied buffers are kept for reuse up to this total, so an idle connection holds none.
const MAX_SPARE: usize = 8 * 1024 * 1024;
const FIRST_CAPACITY: usize = 256;

/// Sends are flushed in full each turn. Publishes are flushed in slices, so they queue apart.
#[derive(Clone, Copy)]
pub enum Lane {
    Send,
    Publish,
}

#[derive(Default)]
pub struct Staged {
    /// Its own bytes, or else a run of shared frames: never both.
    bytes: Vec<u8>,
    run: Range<u32>,
    run_is_compressed: bool,
    /// About how much the sends that wait to be compressed will add.
    pub deferred: u32,
    queued: [bool; 2],
    /// False for a session without I/O, whose owner takes its bytes at once.
    pub flushed_in_turn: bool,
}

impl Staged {
    fn len(&self) -> usize {
        self.bytes.len() + self.run.len()
    }

    fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

pub enum Flushed {
    All,
    Slice,
    /// This session has bytes that Node must write.
    Refused(u32),
}

#[derive(Default)]
pub struct Outbox {
    lanes: [VecDeque<u32>; 2],
    /// Sessions that have left a lane with bytes that Node must write.
    refused: VecDeque<u32>,
    /// Plain and compressed frames are kept apart, so that a mixed audience has runs of each.
    shared: [SharedFrames; 2],
    total: usize,
    spare: Vec<Vec<u8>>,
    spare_capacity: usize,
}

impl Outbox {
    /// Lets `write` append to a session's staged bytes, and returns whether to flush now.
    #[inline]
    pub fn stage(
        &mut self,
        id: u32,
        staged: &mut Staged,
        lane: Lane,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> bool {
        self.unshare(staged);
        let before = staged.bytes.len();
        write(&mut staged.bytes);
        self.total += staged.bytes.len() - before;
        self.enqueue(id, staged, lane)
    }

    /// Like `stage`, for a send whose frame is made later.
    #[inline]
    pub fn expect(&mut self, id: u32, staged: &mut Staged, length: usize) -> bool {
        staged.deferred += (length + frame::MAX_HEADER) as u32;
        self.enqueue(id, staged, Lane::Send)
    }

    pub fn begin_publish(&mut self) {
        self.shared.iter_mut().for_each(SharedFrames::begin_publish);
    }

    /// Like `stage`, for a frame that other sessions may get too.
    #[inline]
    pub fn stage_published(&mut self, id: u32, staged: &mut Staged, delivery: &Delivery) -> bool {
        let kind = delivery.is_compressed;
        let may_share = staged.bytes.capacity() == 0
            && (staged.run.is_empty() || staged.run_is_compressed == kind);
        if may_share && self.shared[usize::from(kind)].extend(&mut staged.run, delivery) {
            staged.run_is_compressed = kind;
            return self.enqueue(id, staged, Lane::Publish);
        }
        self.stage(id, staged, Lane::Publish, |out| out.extend_from_slice(delivery.bytes))
    }

    #[inline]
    fn enqueue(&mut self, id: u32, staged: &mut Staged, lane: Lane) -> bool {
        if staged.flushed_in_turn && !std::mem::replace(&mut staged.queued[lane as usize], true) {
            self.lanes[lane as usize].push_back(id);
        }
        staged.len() + staged.deferred as usize >= FULL || self.total >= ALL_FULL
    }

    /// Gives a session a buffer of its own, and moves its run there.
    #[inline]
    fn unshare(&mut self, staged: &mut Staged) {
        if staged.bytes.capacity() > 0 {
            return;
        }
        staged.bytes = self.spare.pop().unwrap_or_default();
        self.spare_capacity -= staged.bytes.capacity();
        staged.bytes.reserve(FIRST_CAPACITY);
        let run = self.shared[usize::from(staged.run_is_compressed)].take(&mut staged.run);
        staged.bytes.extend_from_slice(run);
        self.total += run.len();
    }

    /// Writes the staged bytes of the next few sessions in a lane.
    pub fn flush(&mut self, lane: Lane, sessions: &mut Sessions, kernel: &mut Kernel) -> Flushed {
        if self.refused.is_empty() {
            let ids = self.dequeue(lane, sessions);
            let transfers = ids.iter().filter_map(|&id| self.transfer(&sessions.0[id as usize]));
            for (id, outcome) in ids.iter().zip(kernel.run(transfers.collect())) {
                if !self.wrote(&mut sessions.0[*id as usize], outcome.unwrap_or(0)) {
                    self.refused.push_back(*id);
                }
            }
        }
        match self.refused.pop_front() {
            Some(id) => Flushed::Refused(id),
            None if self.lanes[lane as usize].is_empty() => Flushed::All,
            None => Flushed::Slice,
        }
    }

    /// Takes sessions off a lane, and returns those that have a [`Self::transfer`], each once.
    fn dequeue(&mut self, lane: Lane, sessions: &mut Sessions) -> Vec<u32> {
        let queue = &mut self.lanes[lane as usize];
        let count = queue.len().min(MAX_TRANSFERS);
        let mut ids = Vec::with_capacity(count);
        for id in queue.drain(..count) {
            // The session may have been released since, and its number taken and queued again.
            let Some(Session { staged, socket, .. }) = sessions.0.get_mut(id as usize) else {
                continue;
            };
            if !std::mem::take(&mut staged.queued[lane as usize]) || staged.is_empty() {
                continue;
            }
            match socket.descriptor_for_writing() {
                Some(_) => ids.push(id),
                None => self.refused.push_back(id),
            }
        }
        ids
    }

    /// Writes what the kernel takes of a session's staged bytes, and returns the rest.
    pub fn write<'s>(&mut self, session: &'s mut Session) -> &'s [u8] {
        if !session.staged.is_empty() {
            let written = self.transfer(session).and_then(|transfer| transfer.finish().ok());
            self.wrote(session, written.unwrap_or(0));
        }
        &session.staged.bytes
    }

    #[inline]
    fn transfer<'a>(&'a self, Session { staged, socket, .. }: &'a Session) -> Option<Transfer<'a>> {
        let shared = &self.shared[usize::from(staged.run_is_compressed)];
        let bytes = if staged.run.is_empty() { &staged.bytes } else { shared.get(&staged.run) };
        Some(Transfer::new(socket.descriptor_for_writing()?, Bytes::Send(bytes)))
    }

    /// Returns whether that was all. If not, the rest is in the session's own buffer.
    #[inline]
    fn wrote(&mut self, Session { staged, socket, .. }: &mut Session, written: usize) -> bool {
        socket.bytes_written += written as u64;
        if written == staged.len() {
            self.discard(staged);
            return true;
        }
        socket.writable = false;
        self.unshare(staged);
        staged.bytes.drain(..written);
        self.total -= written;
        false
    }

    #[inline]
    pub fn discard(&mut self, staged: &mut Staged) {
        self.shared[usize::from(staged.run_is_compressed)].take(&mut staged.run);
        let mut bytes = std::mem::take(&mut staged.bytes);
        self.total -= bytes.len();
        if bytes.capacity() > 0 && self.spare_capacity + bytes.capacity() <= MAX_SPARE {
            bytes.clear();
            self.spare_capacity += bytes.capacity();
            self.spare.push(bytes);
        }
    }

    /// Staged bytes, plus one for each shared run.
    pub fn total(&self) -> usize {
        self.total + self.shared.iter().map(SharedFrames::runs).sum::<usize>()
    }
}
