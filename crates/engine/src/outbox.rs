//! From staged frames to the kernel.

mod encrypted;

use crate::error::Result;
use crate::ids::SessionId;
use crate::kernel::{Bytes, Errno, Kernel, MAX_TRANSFERS, Transfer};
use crate::lanes::{Fill, Lane, Lanes, Micros};
use crate::panics;
use crate::session::{Session, Sessions};
use crate::staging::Staging;
use crate::threads::WriteThreads;
use encrypted::EncryptedWrite;
use millrace_protocol::fanout::SharedFrame;
use millrace_protocol::{Codecs, Encoder, frame};
use std::collections::VecDeque;

/// A flush is asked for once one session, or all together, have this much staged.
const FULL: usize = 64 * 1024;
const ALL_FULL: usize = 64 * 1024 * 1024;
/// With write threads, one step of a flush has this many sessions for each, to be worth waking them.
const STEP_PER_THREAD: usize = 2 * MAX_TRANSFERS;

/// How many bytes a write took, or nothing if a panic has left that unknown.
type Outcome = Option<std::result::Result<usize, Errno>>;

/// Each method that stages returns whether so much is staged that it should be flushed now.
#[derive(Default)]
pub struct Outbox {
    pub staging: Staging,
    pub threads: WriteThreads,
    lanes: Lanes,
    /// Sessions that have left a lane with bytes that Node must write, or that have failed.
    refused: VecDeque<SessionId>,
}

#[inline]
fn fill(session: &Session) -> Fill {
    match session.staged.len() + session.deferred as usize {
        _ if session.has_failed => Fill::Full,
        0 => Fill::Empty,
        1..FULL => Fill::Partial,
        _ => Fill::Full,
    }
}

impl Outbox {
    /// Stages what `write` appends, as a send.
    #[inline]
    pub fn stage(
        &mut self,
        id: SessionId,
        session: &mut Session,
        codecs: &mut Codecs,
        write: impl FnOnce(&mut Encoder, &mut Vec<u8>, &mut Codecs),
    ) -> Result<bool> {
        let Session { staged, encoder, has_failed, .. } = session;
        self.staging.append(staged, |out| {
            panics::run_codec(has_failed, codecs, |codecs| write(encoder, out, codecs))
        })?;
        Ok(self.enter(Lane::Sends, id, session))
    }

    /// Counts a send of `length` bytes whose frame is made later.
    #[inline]
    pub fn expect(&mut self, id: SessionId, session: &mut Session, length: usize) -> bool {
        session.deferred += (length + frame::MAX_HEADER) as u32;
        self.enter(Lane::Sends, id, session)
    }

    /// Stages a frame of the current publish.
    #[inline]
    pub fn stage_published(
        &mut self,
        id: SessionId,
        session: &mut Session,
        frame: &SharedFrame,
    ) -> bool {
        self.staging.append_published(&mut session.staged, frame);
        self.enter(Lane::Publishes, id, session)
    }

    #[inline]
    fn enter(&mut self, lane: Lane, id: SessionId, session: &mut Session) -> bool {
        let is_full = fill(session) == Fill::Full;
        if session.is_attached {
            self.lanes.enter(lane, id, &mut session.place, is_full);
        }
        is_full || self.staging.total() >= ALL_FULL
    }

    /// Writes for the next few sessions of a lane, and returns whether the lane has more.
    pub fn flush(
        &mut self,
        lane: Lane,
        now: Micros,
        sessions: &mut Sessions,
        kernel: &mut Kernel,
    ) -> bool {
        // Nobody waits for the end of an interval while memory is short.
        let now = if self.staging.total() >= ALL_FULL / 2 { Micros::MAX } else { now };
        let writable = self.next_writable(lane, now, sessions);
        let outcomes = panics::catch(|| self.write_all(&writable, sessions, kernel))
            .unwrap_or_else(|| writable.iter().map(|&(id, _)| (id, None)).collect());
        for (id, outcome) in outcomes {
            if !self.wrote(&mut sessions[id], outcome) {
                self.refused.push_back(id);
            }
        }
        self.lanes.has_more(lane, now)
    }

    fn write_all(
        &self,
        writable: &[(SessionId, i32)],
        sessions: &Sessions,
        kernel: &mut Kernel,
    ) -> Vec<(SessionId, Outcome)> {
        let (mut plain, mut encrypted) = (Vec::with_capacity(writable.len()), Vec::new());
        for &(id, descriptor) in writable {
            let Session { staged, socket, .. } = &sessions[id];
            let bytes = self.staging.bytes(staged);
            match &socket.channel {
                None => plain.push(Transfer::new(id, descriptor, Bytes::Send(bytes))),
                Some(channel) => {
                    encrypted.push(EncryptedWrite::new(id, descriptor, channel, bytes))
                }
            }
        }
        self.threads.run(&mut plain, kernel, |batch, kernel| kernel.run(batch));
        self.threads.run(&mut encrypted, kernel, |batch, kernel| {
            encrypted::run(batch, |transfers| kernel.run(transfers));
        });
        (plain.into_iter())
            .map(|mut transfer| (transfer.session, Some(transfer.finish())))
            .chain(encrypted.into_iter().map(|write| (write.session, write.outcome)))
            .collect()
    }

    /// Takes one step's sessions off a lane. Those whose descriptor may not be written are refused.
    fn next_writable(
        &mut self,
        lane: Lane,
        now: Micros,
        sessions: &mut Sessions,
    ) -> Vec<(SessionId, i32)> {
        let step = match self.threads.count() {
            1 => MAX_TRANSFERS,
            threads => threads * STEP_PER_THREAD,
        };
        let mut writable = Vec::with_capacity(MAX_TRANSFERS);
        let mut refused = 0;
        while writable.len() < step
            && refused < MAX_TRANSFERS
            && let Some(id) = self.lanes.next(lane, now)
        {
            let Ok(session) = sessions.get_mut(id) else { continue };
            let staged = fill(session);
            if !self.lanes.admit(lane, id, &mut session.place, staged, now) {
                continue;
            }
            match session.descriptor_for_writing() {
                Some(descriptor) => writable.push((id, descriptor)),
                None => {
                    self.refused.push_back(id);
                    refused += 1;
                }
            }
        }
        writable
    }

    /// Fails a session, and has the next flush report it.
    pub fn fail(&mut self, id: SessionId, session: &mut Session) {
        session.has_failed = true;
        self.refused.push_back(id);
    }

    pub fn next_refused(&mut self) -> Option<SessionId> {
        self.refused.pop_front()
    }

    pub fn next_due(&self) -> Option<Micros> {
        self.lanes.next_due()
    }

    /// Writes what the kernel takes of one session's staged bytes.
    pub fn write(&mut self, id: SessionId, session: &mut Session) {
        if let Some(descriptor) = session.descriptor_for_writing()
            && session.staged.len() > 0
        {
            let bytes = self.staging.bytes(&session.staged);
            let outcome = match &session.socket.channel {
                None => Some(Transfer::new(id, descriptor, Bytes::Send(bytes)).finish()),
                Some(channel) => EncryptedWrite::new(id, descriptor, channel, bytes).run_alone(),
            };
            self.wrote(session, outcome);
        }
    }

    /// Returns whether all was written. If not, Node must write before anything more goes from here.
    #[inline]
    fn wrote(&mut self, session: &mut Session, outcome: Outcome) -> bool {
        let Some(outcome) = outcome else {
            session.has_failed = true;
            return false;
        };
        let Session { staged, socket, .. } = session;
        let written = outcome.unwrap_or(0);
        socket.write_error = outcome.err().filter(|errno| errno.is_reported_once());
        socket.bytes_written += written as u64;
        socket.is_writable = written == staged.len();
        self.staging.consume(staged, written);
        socket.is_writable
    }
}
