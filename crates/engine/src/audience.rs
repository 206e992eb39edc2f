//! Who subscribes to each topic, kept here so that a publish is one call.

use crate::error::{Error, Result};
use crate::ids::{AudienceId, SessionId};
use crate::outbox::Outbox;
use crate::session::Sessions;
use millrace_protocol::Codecs;
use millrace_protocol::fanout::{Fanout, Scratch, Subscription, TopicHistory};
use slab::Slab;
use std::collections::HashMap;

#[derive(Default)]
struct Audience {
    history: TopicHistory,
    members: Vec<(SessionId, Subscription)>,
}

pub struct Message<'a> {
    pub payload: &'a [u8],
    pub binary: bool,
    pub compress: bool,
    /// The session to leave out.
    pub except: Option<SessionId>,
}

#[derive(Default)]
pub struct Audiences {
    /// Boxed, so that a vacant slot is small.
    audiences: Slab<Box<Audience>>,
    /// Where each session stands in each audience, by audience and session.
    places: HashMap<(AudienceId, SessionId), u32>,
    scratch: Scratch,
}

impl Audiences {
    pub fn count(&self) -> usize {
        self.audiences.len()
    }

    /// Starts an audience, which lasts until its last member leaves.
    pub fn create(&mut self) -> AudienceId {
        self.audiences.insert(Box::default()) as AudienceId
    }

    pub fn join(&mut self, audience: AudienceId, session: SessionId) -> Result<()> {
        let members = &mut find(&mut self.audiences, audience)?.members;
        self.places.entry((audience, session)).or_insert_with(|| {
            if members.is_empty() {
                members.reserve_exact(1);
            }
            members.push((session, Subscription::default()));
            members.len() as u32 - 1
        });
        Ok(())
    }

    pub fn leave(&mut self, audience: AudienceId, session: SessionId) -> Result<()> {
        let members = &mut find(&mut self.audiences, audience)?.members;
        let Some(place) = self.places.remove(&(audience, session)) else { return Ok(()) };
        members.swap_remove(place as usize);
        if let Some((moved, _)) = members.get(place as usize) {
            self.places.insert((audience, *moved), place);
        }
        if members.is_empty() {
            self.audiences.remove(audience as usize);
        } else if members.len() < members.capacity() / 4 {
            members.shrink_to(members.len() * 2);
        }
        if self.places.len() < self.places.capacity() / 8 {
            self.places.shrink_to(self.places.len() * 2);
            self.audiences.shrink_to_fit();
        }
        Ok(())
    }

    /// Notes a publish that the caller delivers by other means. Members that it leaves out must be
    /// unable to tell it from one that was staged.
    pub fn skip(&mut self, audience: AudienceId) -> Result<()> {
        find(&mut self.audiences, audience)?.history.skip();
        Ok(())
    }

    /// Stages `message` for every member that is not diverted, and returns whether to flush now.
    pub fn publish(
        &mut self,
        audience: AudienceId,
        message: &Message,
        sessions: &mut Sessions,
        outbox: &mut Outbox,
        codecs: &mut Codecs,
    ) -> Result<bool> {
        let Audience { history, members } = find(&mut self.audiences, audience)?;
        let Message { payload, binary, compress, except } = *message;
        let mut fanout = Fanout::new(payload, binary, compress, history, codecs, &mut self.scratch);
        let mut full = false;
        outbox.staging.begin_publish();
        for (id, subscription) in members {
            let session = sessions.get(*id)?;
            if !session.is_diverted && Some(*id) != except {
                let frame = fanout.frame_for(subscription, &mut session.encoder);
                full |= outbox.stage_published(*id, session, &frame);
            }
        }
        Ok(full)
    }
}

fn find(audiences: &mut Slab<Box<Audience>>, id: AudienceId) -> Result<&mut Audience> {
    audiences.get_mut(id as usize).map(Box::as_mut).ok_or(Error::NoSuchAudience)
}
