//! Which sessions have something to write, in order, and when each may write it.

use crate::ids::SessionId;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

/// A time or a duration on the caller's clock, in microseconds.
pub type Micros = u64;

/// Sends are flushed in full each turn. Publishes are flushed in slices, so they queue apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    Sends,
    Publishes,
}

/// What a session remembers of its place in the lanes. It may have more than one entry in a lane,
/// so only this says whether an entry counts.
#[derive(Default)]
pub struct Place {
    is_queued: [bool; 2],
    /// It is queued for publishes, but set aside until `next_write`.
    is_waiting: bool,
    /// The least time between two writes of publishes.
    pub interval: Micros,
    next_write: Micros,
}

#[derive(Default)]
pub struct Lanes {
    queues: [VecDeque<SessionId>; 2],
    waiting: BinaryHeap<Reverse<(Micros, SessionId)>>,
}

impl Lanes {
    /// A session that `is_full` does not wait for the end of its interval.
    #[inline]
    pub fn enter(&mut self, lane: Lane, id: SessionId, place: &mut Place, is_full: bool) {
        let was_queued = std::mem::replace(&mut place.is_queued[lane as usize], true);
        if !was_queued
            || (is_full && lane == Lane::Publishes && std::mem::take(&mut place.is_waiting))
        {
            self.queues[lane as usize].push_back(id);
        }
    }

    /// The next entry of a lane. The caller then asks [`Self::admit`] whether it counts.
    #[inline]
    pub fn next(&mut self, lane: Lane, now: Micros) -> Option<SessionId> {
        if lane == Lane::Publishes && self.is_due(now) {
            return self.waiting.pop().map(|Reverse((_, id))| id);
        }
        self.queues[lane as usize].pop_front()
    }

    /// Whether to write for this entry now. A session whose interval has not ended is set aside.
    #[inline]
    pub fn admit(
        &mut self,
        lane: Lane,
        id: SessionId,
        place: &mut Place,
        staged: Fill,
        now: Micros,
    ) -> bool {
        if !place.is_queued[lane as usize] {
            return false;
        }
        if lane == Lane::Publishes && place.interval > 0 {
            if staged == Fill::Partial && now < place.next_write {
                if !std::mem::replace(&mut place.is_waiting, true) {
                    self.waiting.push(Reverse((place.next_write, id)));
                }
                return false;
            }
            place.is_waiting = false;
            if staged != Fill::Empty && now != Micros::MAX {
                place.next_write = now + place.interval;
            }
        }
        place.is_queued[lane as usize] = false;
        staged != Fill::Empty
    }

    pub fn has_more(&self, lane: Lane, now: Micros) -> bool {
        !self.queues[lane as usize].is_empty() || (lane == Lane::Publishes && self.is_due(now))
    }

    /// When the first interval ends that a session is waiting for.
    pub fn next_due(&self) -> Option<Micros> {
        self.waiting.peek().map(|Reverse((due, _))| *due)
    }

    #[inline]
    fn is_due(&self, now: Micros) -> bool {
        self.next_due().is_some_and(|due| due <= now)
    }
}

/// How much a session has staged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fill {
    Empty,
    Partial,
    Full,
}
