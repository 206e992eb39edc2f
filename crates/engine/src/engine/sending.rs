//! Staging one session's frames, and flushing. A method that stages returns whether so much is
//! staged that the caller should flush now.

use super::Engine;
use crate::error::{Error, Result};
use crate::ids::SessionId;
use crate::kernel::Errno;
use crate::lanes::{Lane, Micros};
use crate::panics;
use crate::session::Session;
use millrace_protocol::frame::Head;
use millrace_protocol::mask::Key;
use millrace_protocol::{Codecs, Encoder};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    None,
    /// The payload is read more than once, so no other thread may be changing it.
    Now,
    /// The payload is copied, and compressed at the latest by the flush.
    Deferred,
}

/// All of a frame but its payload.
#[derive(Clone, Copy)]
pub struct Frame {
    pub head: Head,
    pub key: Option<Key>,
    pub compression: Compression,
}

impl Engine {
    #[inline]
    pub fn send(&mut self, id: SessionId, frame: Frame, payload: &[u8]) -> Result<bool> {
        let Frame { head, key, compression } = frame;
        if compression == Compression::Deferred {
            let is_full = self.outbox.expect(id, self.sessions.get_mut(id)?, payload.len());
            if self.deferred.push(id, head, key, payload) {
                self.settle();
            }
            return Ok(is_full);
        }
        self.stage(id, |encoder, out, codecs| match compression {
            Compression::None => encoder.plain(head, payload, key, out),
            _ => encoder.compressed(head, payload, key, out, codecs),
        })
    }

    #[inline]
    fn stage(
        &mut self,
        id: SessionId,
        write: impl FnOnce(&mut Encoder, &mut Vec<u8>, &mut Codecs),
    ) -> Result<bool> {
        self.settle_for(id)?;
        self.outbox.stage(id, self.sessions.get_mut(id)?, &mut self.codecs, write)
    }

    /// Stages the header of a frame whose payload the caller writes: `wire_length` bytes that stand
    /// for `length`.
    pub fn send_header(
        &mut self,
        id: SessionId,
        frame: Frame,
        length: usize,
        wire_length: usize,
    ) -> Result<bool> {
        let is_plain = frame.compression == Compression::None;
        let head = if is_plain { frame.head } else { frame.head.compressed() };
        self.stage(id, |encoder, out, _| encoder.header(head, length, wire_length, frame.key, out))
    }

    /// Stages bytes as they are.
    pub fn send_raw(&mut self, id: SessionId, bytes: &[u8]) -> Result<bool> {
        self.stage(id, |_, out, _| out.extend_from_slice(bytes))
    }

    /// Compresses the next part of a message, and stages nothing.
    pub fn deflate_part(
        &mut self,
        id: SessionId,
        part: &[u8],
        ends_message: bool,
    ) -> Result<&[u8]> {
        self.settle_for(id)?;
        let Session { encoder, has_failed, .. } = self.sessions.get_mut(id)?;
        let deflater = encoder.deflater().ok_or(Error::NoCompression)?;
        panics::run_codec(has_failed, &mut self.codecs, |codecs| {
            deflater.part(part, ends_message, codecs);
        })?;
        Ok(self.codecs.output())
    }

    /// Makes later frames refer to nothing that was sent so far.
    pub fn forget_window(&mut self, id: SessionId) -> Result<()> {
        self.settle_for(id)?;
        if let Some(deflater) = self.sessions.get_mut(id)?.encoder.deflater() {
            deflater.forget();
        }
        Ok(())
    }

    /// Says whether a write to the descriptor would keep the order of the session's bytes. A write
    /// that the kernel does not take whole turns this off.
    pub fn set_writable(&mut self, id: SessionId, is_writable: bool) -> Result<()> {
        self.sessions.get_mut(id)?.socket.is_writable = is_writable;
        Ok(())
    }

    /// Writes for the next few sessions of a lane, and returns whether the lane has more. At
    /// `Micros::MAX` every flush interval counts as ended.
    pub fn flush(&mut self, lane: Lane, now: Micros) -> bool {
        self.settle();
        self.outbox.flush(lane, now, &mut self.sessions, &mut self.kernel)
    }

    /// A session that a flush has left with bytes for [`Self::take`], or that has failed.
    pub fn next_refused(&mut self) -> Option<SessionId> {
        std::iter::from_fn(|| self.outbox.next_refused()).find(|id| self.sessions.get(*id).is_ok())
    }

    /// When publishes that wait for the end of a flush interval should be flushed.
    pub fn next_due(&self) -> Option<Micros> {
        self.outbox.next_due()
    }

    /// Writes what the kernel takes of a session's staged bytes, and hands any rest to `receive`.
    pub fn take<T>(
        &mut self,
        id: SessionId,
        receive: impl FnOnce(&[u8]) -> T,
    ) -> Result<Option<T>> {
        self.settle_for(id)?;
        let session = self.sessions.get_mut(id)?;
        self.outbox.write(id, session);
        if session.has_failed {
            return Err(Error::SessionFailed);
        }
        let rest = self.outbox.staging.bytes(&session.staged);
        let taken = (!rest.is_empty()).then(|| receive(rest));
        self.outbox.staging.discard(&mut session.staged);
        Ok(taken)
    }

    /// Why the last write failed, if the kernel will not say so a second time.
    pub fn write_error(&mut self, id: SessionId) -> Result<Option<Errno>> {
        Ok(self.sessions.get_mut(id)?.socket.write_error)
    }
}
