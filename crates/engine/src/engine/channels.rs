//! TLS contexts and channels, by the ids that the caller knows them by.

use super::Engine;
use crate::error::Result;
use crate::ids::{ChannelId, ContextId, SessionId};
use crate::tls::{Channel, Context, SharedChannel};
use std::ops::DerefMut;

impl Engine {
    pub fn add_context(&mut self, context: Context) -> ContextId {
        self.contexts.insert(context)
    }

    pub fn context(&self, id: ContextId) -> Result<&Context> {
        self.contexts.get(id)
    }

    /// Handshakes that have started with it go on.
    pub fn release_context(&mut self, id: ContextId) -> Result<()> {
        self.contexts.remove(id).map(drop)
    }

    pub fn open_channel(&mut self) -> ChannelId {
        self.channels.insert(SharedChannel::default())
    }

    pub fn channel(&self, id: ChannelId) -> Result<impl DerefMut<Target = Channel>> {
        self.channels.get(id).map(SharedChannel::lock)
    }

    pub fn release_channel(&mut self, id: ChannelId) -> Result<()> {
        self.channels.remove(id).map(drop)
    }

    /// Puts a channel between a session and its descriptor. The caller still takes and gives only
    /// plaintext, and whatever it takes it must encrypt with that channel before anything else.
    pub fn secure(&mut self, id: SessionId, channel: ChannelId) -> Result<()> {
        let channel = self.channels.get(channel)?;
        self.sessions.get_mut(id)?.socket.channel = Some(channel.clone());
        Ok(())
    }
}
