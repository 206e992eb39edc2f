//! Frames that wait for the end of the turn, so that each connection costs one write.

mod shared;

use crate::engine::{Session, Sessions};
use millrace_protocol::fanout::Delivery;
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
    queued: [bool; 2],
    /// False for a session without I/O, whose owner takes its bytes at once.
    pub flushed_in_turn: bool,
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
        staged.bytes.len() + staged.run.len() >= FULL || self.total >= ALL_FULL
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

    /// Writes the staged bytes of up to `most` sessions.
    pub fn flush(&mut self, lane: Lane, most: u32, sessions: &mut Sessions) -> Flushed {
        for _ in 0..most {
            let Some(id) = self.lanes[lane as usize].pop_front() else { return Flushed::All };
            // The session may have been released since, and its number taken by another.
            let Some(session) = sessions.0.get_mut(id as usize) else { continue };
            session.staged.queued[lane as usize] = false;
            if !self.write(session).is_empty() {
                return Flushed::Refused(id);
            }
        }
        Flushed::Slice
    }

    /// Writes what the kernel takes of a session's staged bytes, and returns the rest.
    #[inline]
    pub fn write<'s>(&mut self, session: &'s mut Session) -> &'s [u8] {
        let Session { staged, socket, .. } = session;
        let shared = &self.shared[usize::from(staged.run_is_compressed)];
        let bytes = if staged.run.is_empty() { &staged.bytes } else { shared.get(&staged.run) };
        let written = if bytes.is_empty() { 0 } else { socket.write(bytes) };
        if written == bytes.len() {
            self.discard(staged);
        } else {
            self.unshare(staged);
            staged.bytes.drain(..written);
            self.total -= written;
        }
        &staged.bytes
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
