//! What a topic last published, and where each subscriber's window holds it.

use super::distances::{DEPTH, Distances};
use crate::deflate::MAX_WINDOW;
use crate::deflate::recent::Kept;
use crate::deflate::search::Window;
use std::rc::Rc;

/// The last publishes of one topic.
///
/// Every publish that may be compressed moves it on by one, whatever its length and whoever got
/// it. So a message that a subscriber missed cannot change which of the others are kept for it.
#[derive(Default)]
pub struct TopicHistory {
    /// Newest first. There is none where no subscriber could refer to it.
    kept: [Option<Rc<Kept>>; DEPTH],
    count: u64,
    /// As much of the topic's end as some subscriber has received with nothing in between.
    pub(super) run: Window,
}

impl TopicHistory {
    /// Notes a publish that reached its subscribers in some other way than through a fanout.
    pub fn skip(&mut self) {
        self.push(&[], None, 0);
    }

    pub(super) fn kept(&self, age: usize) -> Option<&Rc<Kept>> {
        self.kept[age].as_ref()
    }

    pub(super) fn push(&mut self, payload: &[u8], kept: Option<Rc<Kept>>, longest_run: usize) {
        self.kept.rotate_right(1);
        self.kept[0] = kept;
        self.count += 1;
        if longest_run <= payload.len() && longest_run < MAX_WINDOW {
            self.run = Window::default();
        }
        self.run.push(payload, longest_run);
    }
}

/// Where one connection's window holds the messages of one topic.
#[derive(Clone)]
pub struct Subscription {
    /// The topic's count after the last message received here.
    count: u64,
    /// The window's position at the start of that message.
    position: u64,
    /// Up to that position.
    distances: Distances,
    /// That message's length, and how many bytes up to its end are the topic's, unbroken.
    length: u32,
    run: u32,
}

impl Default for Subscription {
    fn default() -> Self {
        Self { count: 0, position: 0, distances: Distances::NONE, length: 0, run: 0 }
    }
}

/// What a window holds of a topic, at the position where the next message starts.
#[derive(Clone, Copy)]
pub(super) struct Holding {
    pub distances: Distances,
    /// How many of the window's last bytes are also the topic's last.
    pub run: usize,
}

impl Subscription {
    #[inline]
    pub(super) fn holding(&self, topic: &TopicHistory, position: u64) -> Holding {
        let (missed, since) = (topic.count - self.count, position - self.position);
        let distances = self.distances.further(since);
        let is_unbroken = missed == 0 && since == u64::from(self.length);
        Holding {
            distances: (0..missed.min(DEPTH as u64)).fold(distances, |it, _| it.aged(false)),
            run: if is_unbroken { self.run as usize } else { 0 },
        }
    }

    /// Notes that the topic's next message entered the window at `position`, and returns the run.
    #[inline]
    pub(super) fn received(
        &mut self,
        topic: &TopicHistory,
        before: Holding,
        position: u64,
        length: usize,
    ) -> usize {
        let run = (before.run + length).min(MAX_WINDOW);
        *self = Self {
            count: topic.count + 1,
            position,
            distances: before.distances.aged(true),
            length: length as u32,
            run: run as u32,
        };
        run
    }
}
