//! Short sends that wait to be compressed. Most of their cost is loading a connection's history,
//! so a loop over many connections is much cheaper done connection by connection.
//!
//! Every call but a send settles them before it does its work, and so need not know of them.

use crate::engine::{Engine, Session};
use crate::outbox::Lane;
use millrace_protocol::frame::Head;
use millrace_protocol::mask::Key;
use std::ops::Range;

const MAX_SENDS: usize = 32 * 1024;
const MAX_BYTES: usize = 1024 * 1024;

struct Send {
    session: u32,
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
    /// Returns whether to settle now.
    pub fn push(&mut self, session: u32, head: Head, key: Option<Key>, payload: &[u8]) -> bool {
        if !self.payloads.ends_with(payload) {
            self.payloads.extend_from_slice(payload);
        }
        let end = self.payloads.len() as u32;
        self.sends.push(Send { session, head, key, payload: end - payload.len() as u32..end });
        self.sends.len() >= MAX_SENDS || self.payloads.len() >= MAX_BYTES
    }
}

impl Engine {
    /// Compresses and stages the deferred sends.
    #[inline]
    pub fn settle(&mut self) {
        if self.deferred.sends.is_empty() {
            return;
        }
        let Deferred { sends, payloads } = &mut self.deferred;
        // The sort is stable, which keeps each connection's order.
        sends.sort_by_key(|send| send.session);
        for Send { session, head, key, payload } in sends.drain(..) {
            let Session { encoder, staged, .. } = &mut self.sessions.0[session as usize];
            let payload = &payloads[payload.start as usize..payload.end as usize];
            staged.deferred = 0;
            self.outbox.stage(session, staged, Lane::Send, |out| {
                encoder.compressed(head, payload, key, out, &mut self.codecs);
            });
        }
        payloads.clear();
    }
}
