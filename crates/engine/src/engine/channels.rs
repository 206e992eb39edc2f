//! TLS contexts and channels, by the numbers that the caller knows them by.

use super::Engine;
use crate::error::{Error, Result};
use crate::ids::{ChannelId, ContextId, SessionId};
use crate::tls::{Channel, Context, SharedChannel};
use std::ops::DerefMut;

impl Engine {
    pub fn add_context(&mut self, context: Context) -> ContextId {
        self.contexts.insert(context) as ContextId
    }

    pub fn context(&self, id: ContextId) -> Result<&Context> {
        self.contexts.get(id as usize).ok_or(Error::NoSuchContext)
    }

    /// Handshakes that have started with it go on.
    pub fn release_context(&mut self, id: ContextId) -> Result<()> {
        self.contexts.try_remove(id as usize).map(drop).ok_or(Error::NoSuchContext)
    }

    pub fn open_channel(&mut self) -> ChannelId {
        self.channels.insert(SharedChannel::default()) as ChannelId
    }

    pub fn channel(&self, id: ChannelId) -> Result<impl DerefMut<Target = Channel>> {
        self.channels.get(id as usize).map(SharedChannel::lock).ok_or(Error::NoSuchChannel)
    }

    pub fn release_channel(&mut self, id: ChannelId) -> Result<()> {
        self.channels.try_remove(id as usize).map(drop).ok_or(Error::NoSuchChannel)
    }

    /// Puts a channel between a session and its descriptor. The caller still takes and gives only
    /// plaintext, and whatever it takes it must encrypt with that channel before anything else.
    pub fn secure(&mut self, id: SessionId, channel: ChannelId) -> Result<()> {
        let channel = self.channels.get(channel as usize).ok_or(Error::NoSuchChannel)?;
        self.sessions.get(id)?.socket.channel = Some(channel.clone());
        Ok(())
    }
}
