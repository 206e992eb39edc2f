//! Who subscribes to each topic, kept here so that a publish is one call.

use crate::error::Result;
use crate::ids::{AudienceId, Id, SessionId, Table};
use crate::outbox::Outbox;
use crate::panics;
use crate::session::Sessions;
use millrace_protocol::Codecs;
use millrace_protocol::fanout::{Fanout, Scratch, Subscription, TopicHistory};
use std::collections::HashMap;

/// How many members are brought into the cache together.
const PREFETCHED: usize = 32;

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
    audiences: Table<AudienceId, Box<Audience>>,
    /// Where each session stands in each audience, by the slots of the two.
    places: HashMap<(u32, u32), u32>,
    scratch: Scratch,
}

impl Audiences {
    pub fn count(&self) -> usize {
        self.audiences.count()
    }

    /// Starts an audience, which lasts until its last member leaves.
    pub fn create(&mut self) -> AudienceId {
        self.audiences.insert(Box::default())
    }

    pub fn join(&mut self, audience: AudienceId, session: SessionId) -> Result<()> {
        let members = &mut self.audiences.get_mut(audience)?.members;
        self.places.entry((audience.slot(), session.slot())).or_insert_with(|| {
            if members.is_empty() {
                members.reserve_exact(1);
            }
            members.push((session, Subscription::default()));
            members.len() as u32 - 1
        });
        Ok(())
    }

    pub fn leave(&mut self, audience: AudienceId, session: SessionId) -> Result<()> {
        let members = &mut self.audiences.get_mut(audience)?.members;
        let key = (audience.slot(), session.slot());
        let place = self.places.get(&key).copied();
        let Some(place) = place.filter(|it| members[*it as usize].0 == session) else {
            return Ok(());
        };
        self.places.remove(&key);
        members.swap_remove(place as usize);
        if let Some((moved, _)) = members.get(place as usize) {
            self.places.insert((audience.slot(), moved.slot()), place);
        }
        if members.is_empty() {
            self.audiences.remove(audience)?;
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
        self.audiences.get_mut(audience)?.history.skip();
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
        let Audience { history, members } = &mut **self.audiences.get_mut(audience)?;
        let Message { payload, binary, mut compress, except } = *message;
        let (mut served, mut full) = (0, false);
        loop {
            outbox.staging.begin_publish();
            let outcome = panics::catch(|| {
                let scratch = &mut self.scratch;
                let mut fanout = Fanout::new(payload, binary, compress, history, codecs, scratch);
                let mut warm_until = 0;
                while served < members.len() {
                    if fanout.fits_frames() && served >= warm_until {
                        warm_until = served + PREFETCHED;
                        let next = members[served..].iter().take(PREFETCHED);
                        for session in next.filter_map(|(id, _)| sessions.get(*id).ok()) {
                            std::hint::black_box(session.is_diverted);
                            session.encoder.prefetch();
                        }
                    }
                    let (id, subscription) = &mut members[served];
                    if let Ok(session) = sessions.get_mut(*id)
                        && !session.is_diverted
                        && Some(*id) != except
                    {
                        let frame = fanout.frame_for(subscription, &mut session.encoder);
                        panics::test_point();
                        full |= outbox.stage_published(*id, session, &frame);
                    }
                    served += 1;
                }
            });
            if outcome.is_some() {
                return Ok(full);
            }
            // All that the members share starts afresh. Those that are left get the message plain,
            // which depends on none of it.
            (*history, *codecs, self.scratch) = Default::default();
            members
                .iter_mut()
                .for_each(|(_, subscription)| *subscription = Subscription::default());
            let Some(&(id, _)) = members.get(served) else { return Ok(full) };
            if let Ok(session) = sessions.get_mut(id) {
                outbox.fail(id, session);
            }
            (served, compress) = (served + 1, false);
        }
    }
}
