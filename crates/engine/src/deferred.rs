//! Short sends that wait to be compressed. Most of their cost is loading a connection's history,
//! so a loop over many connections is much cheaper done connection by connection.

use crate::ids::SessionId;
use crate::outbox::Outbox;
use crate::session::Sessions;
use millrace_protocol::Codecs;
use millrace_protocol::frame::Head;
use millrace_protocol::mask::Key;
use std::ops::Range;

const MAX_SENDS: usize = 32 * 1024;
const MAX_BYTES: usize = 1024 * 1024;

struct Send {
    session: SessionId,
    head: Head,
    key: Option<Key>,
    payload: Range<u32>,
}

#[derive(Default)]
pub struct Deferred {
    sends: Vec<Send>,
    payloads: Vec<u8>,
}

impl Deferred {
    /// Keeps a copy of `payload`, and returns whether to settle now.
    pub fn push(
        &mut self,
        session: SessionId,
        head: Head,
        key: Option<Key>,
        payload: &[u8],
    ) -> bool {
        if !self.payloads.ends_with(payload) {
            self.payloads.extend_from_slice(payload);
        }
        let end = self.payloads.len() as u32;
        self.sends.push(Send { session, head, key, payload: end - payload.len() as u32..end });
        self.sends.len() >= MAX_SENDS || self.payloads.len() >= MAX_BYTES
    }

    /// Compresses and stages every send that waits.
    #[inline]
    pub fn settle(&mut self, sessions: &mut Sessions, outbox: &mut Outbox, codecs: &mut Codecs) {
        if self.sends.is_empty() {
            return;
        }
        // The sort is stable, which keeps each connection's order.
        self.sends.sort_by_key(|send| send.session);
        for Send { session: id, head, key, payload } in self.sends.drain(..) {
            let session = &mut sessions[id];
            let payload = &self.payloads[payload.start as usize..payload.end as usize];
            session.deferred = 0;
            // A session that fails here is in the lane, so the next flush reports it.
            let _ = outbox.stage(id, session, codecs, |encoder, out, codecs| {
                encoder.compressed(head, payload, key, out, codecs);
            });
        }
        self.payloads.clear();
    }
}
