//! Reading sockets, and decoding into an [`inbox`].

use super::Engine;
use crate::error::Result;
use crate::ids::SessionId;
use crate::inbox;
use crate::panics;
use crate::poller::{Poller, Read};
use crate::session::Session;
use crate::socket::Socket;

impl Engine {
    /// Decodes bytes that the caller read.
    pub fn decode(&mut self, id: SessionId, input: &[u8], inbox: &mut [u8]) -> Result<()> {
        let Session { decoder, has_failed, .. } = self.sessions.get_mut(id)?;
        panics::run_codec(has_failed, &mut self.codecs, |codecs| {
            inbox::decode(decoder, input, inbox, &mut self.events, codecs).map(drop)
        })?
    }

    /// Starts the poller if need be. The descriptor is readable whenever a watched socket is, and
    /// is valid until [`Self::rest`].
    pub fn start_poller(&mut self) -> Option<i32> {
        self.poller = self.poller.take().or_else(|| Poller::open(&mut self.spare_rooms));
        self.poller.as_ref().map(Poller::descriptor)
    }

    /// Returns whether the poller now reads the session's descriptor.
    pub fn watch(&mut self, id: SessionId) -> Result<bool> {
        let socket = &mut self.sessions.get_mut(id)?.socket;
        if let Some(poller) = &mut self.poller {
            poller.watch(id, socket, true);
        }
        Ok(socket.is_watched)
    }

    pub fn unwatch(&mut self, id: SessionId) -> Result<()> {
        let socket = &mut self.sessions.get_mut(id)?.socket;
        if let Some(poller) = &mut self.poller {
            poller.watch(id, socket, false);
        }
        Ok(())
    }

    /// Whether the poller reads any socket, or waits for space in one.
    pub fn is_watching(&self) -> bool {
        self.poller.as_ref().is_some_and(|poller| poller.watched() > 0)
    }

    /// Reads the next few ready sockets. A session whose bytes are not decoded or taken before the
    /// next call fails. An empty round means that every socket has had its share of this turn of the
    /// event loop.
    pub fn read_round(&mut self) -> &[(SessionId, Read)] {
        match &mut self.poller {
            Some(poller) => poller.read_round(&mut self.sessions, &mut self.kernel),
            None => &[],
        }
    }

    /// Decodes what the last round read for a session. What does not fit the inbox stays unread.
    pub fn decode_unread(&mut self, id: SessionId, inbox: &mut [u8]) -> Result<()> {
        let Session { decoder, has_failed, socket, .. } = self.sessions.get_mut(id)?;
        let input = self.poller.as_ref().map_or(&[][..], |poller| poller.unread(socket));
        let progress = panics::run_codec(has_failed, &mut self.codecs, |codecs| {
            inbox::decode(decoder, input, inbox, &mut self.events, codecs)
        })??;
        consume(socket, progress.consumed);
        Ok(())
    }

    /// Takes what the last round read for a session, and nothing has decoded.
    pub fn take_unread(&mut self, id: SessionId) -> Result<&[u8]> {
        let socket = &mut self.sessions.get_mut(id)?.socket;
        let unread = self.poller.as_ref().map_or(&[][..], |poller| poller.unread(socket));
        consume(socket, unread.len());
        Ok(unread)
    }
}

#[inline]
fn consume(socket: &mut Socket, length: usize) {
    socket.unread.start += length as u32;
    socket.bytes_read += length as u64;
}
