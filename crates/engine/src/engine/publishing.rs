//! Staging one message for an audience.

use super::Engine;
use crate::audience::Message;
use crate::error::Result;
use crate::ids::{AudienceId, SessionId};

impl Engine {
    /// Starts an audience, which lasts until its last member leaves.
    pub fn create_audience(&mut self) -> AudienceId {
        self.audiences.create()
    }

    pub fn join(&mut self, audience: AudienceId, session: SessionId) -> Result<()> {
        self.sessions.get(session)?;
        self.audiences.join(audience, session)
    }

    pub fn leave(&mut self, audience: AudienceId, session: SessionId) -> Result<()> {
        self.audiences.leave(audience, session)
    }

    /// Publishes pass over a session while it is diverted.
    pub fn set_diverted(&mut self, session: SessionId, is_diverted: bool) -> Result<()> {
        self.sessions.get_mut(session)?.is_diverted = is_diverted;
        Ok(())
    }

    /// Notes a publish that the caller delivers by other means.
    pub fn skip_publish(&mut self, audience: AudienceId) -> Result<()> {
        self.audiences.skip(audience)
    }

    /// Returns whether so much is staged that the caller should flush now. The payload is read more
    /// than once, so no other thread may be changing it.
    pub fn publish(&mut self, audience: AudienceId, message: &Message) -> Result<bool> {
        self.settle();
        let Self { audiences, sessions, outbox, codecs, .. } = self;
        audiences.publish(audience, message, sessions, outbox, codecs)
    }
}
