//! What more a socket needs when Node has no stream for it, and only holds its descriptor.

use super::Engine;
use crate::error::Result;
use crate::ids::{ChannelId, SessionId};
use crate::kernel::{self, Bytes, Transfer};
use crate::socket::Socket;
use millrace_protocol::{Decoder, Encoder};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Written {
    All,
    /// The kernel is full. The bytes from here on must be the next to be written.
    UpTo(usize),
    /// None of the bytes counts as written, and Node must go on: a write has failed, or TLS has.
    Unsupported,
}

impl Engine {
    /// Gives a session that has carried only the opening handshake the codecs that were agreed on.
    pub fn reopen(&mut self, id: SessionId, decoder: Decoder, encoder: Encoder) -> Result<()> {
        let session = self.sessions.get_mut(id)?;
        (session.decoder, session.encoder) = (decoder, encoder);
        Ok(())
    }

    /// Writes past whatever is staged. With a channel, its own bytes for the peer go first.
    pub fn write(
        &mut self,
        id: SessionId,
        channel: Option<ChannelId>,
        bytes: &[u8],
    ) -> Result<Written> {
        let socket = &mut self.sessions.get_mut(id)?.socket;
        let written = match channel {
            None => send(id, socket, bytes),
            Some(channel) => {
                let (mut channel, mut records) = (self.channels.get(channel)?.lock(), Vec::new());
                if channel.wear() > 0.0 || !channel.encrypt(bytes, &mut records) {
                    return Ok(Written::Unsupported);
                }
                match send(id, socket, &records) {
                    Written::All => Written::All,
                    Written::UpTo(at) => {
                        Written::UpTo(channel.put_back(&records[at..], bytes.len()))
                    }
                    Written::Unsupported => {
                        channel.put_back(&records, bytes.len());
                        Written::Unsupported
                    }
                }
            }
        };
        socket.bytes_written += match written {
            Written::All => bytes.len() as u64,
            Written::UpTo(count) => count as u64,
            Written::Unsupported => 0,
        };
        Ok(written)
    }

    /// Ends the output, after the `close_notify` of any channel. It may be called until it says `All`.
    pub fn end_output(&mut self, id: SessionId, channel: Option<ChannelId>) -> Result<Written> {
        if let Some(channel) = channel {
            let (mut channel, mut notice) = (self.channel(channel)?, Vec::new());
            if channel.close(&mut notice) {
                channel.put_back(&notice, 0);
            }
        }
        let written = self.write(id, channel, &[])?;
        if let (Written::All, Some(descriptor)) = (written, self.sessions[id].socket.descriptor) {
            kernel::end_output(descriptor);
        }
        Ok(written)
    }

    /// Returns whether the poller now reports when the kernel takes the session's bytes again.
    pub fn await_space(&mut self, id: SessionId, awaits: bool) -> Result<bool> {
        let socket = &mut self.sessions.get_mut(id)?.socket;
        if let Some(poller) = &mut self.poller {
            poller.await_space(id, socket, awaits);
        }
        Ok(socket.awaits_space)
    }
}

fn send(id: SessionId, socket: &mut Socket, bytes: &[u8]) -> Written {
    let Some(descriptor) = socket.descriptor.filter(|_| socket.write_error.is_none()) else {
        return Written::Unsupported;
    };
    if bytes.is_empty() {
        return Written::All;
    }
    match Transfer::new(id, descriptor, Bytes::Send(bytes)).finish() {
        Ok(count) if count == bytes.len() => Written::All,
        Ok(count) => Written::UpTo(count),
        Err(errno) if errno.is_transient() => Written::UpTo(0),
        Err(errno) => {
            socket.write_error = Some(errno).filter(|errno| errno.is_reported_once());
            Written::Unsupported
        }
    }
}
