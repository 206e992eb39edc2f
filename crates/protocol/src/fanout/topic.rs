//! What a topic last published, and where each subscriber's window holds it.

use super::distances::{DEPTH, Distances, MAX_REMEMBERED};
use crate::deflate::codecs::Stamp;
use crate::deflate::deflater::SMALL;
use crate::deflate::history::History;
use std::ops::Range;

/// Each publish indexes the history anew, so beyond its newest two messages it is kept short.
const HISTORY_BYTES: usize = 2048;
const STREAM_BYTES: usize = 1 << 15;

#[derive(Default)]
pub struct Topic {
    /// The remembered messages, oldest first.
    history: Vec<u8>,
    /// Their lengths, newest first, then zeros.
    lengths: [u16; DEPTH],
    /// How many messages were ever remembered.
    count: u64,
    /// The end of all that was remembered, with no gap. It starts with the first long message, as
    /// only those are compressed against it.
    pub(super) stream: History,
    /// The zlib window that holds the stream, if one does.
    pub(super) stamp: Stamp,
}

impl Topic {
    pub(super) fn history(&self) -> &[u8] {
        &self.history
    }

    /// The age and extent of the message that holds byte `offset` of the history.
    pub(super) fn message_at(&self, offset: usize) -> Option<(usize, Range<usize>)> {
        let mut end = self.history.len();
        self.lengths.iter().enumerate().find_map(|(age, &length)| {
            let message = end - usize::from(length)..end;
            end = message.start;
            message.contains(&offset).then_some((age, message))
        })
    }

    pub(super) fn remember(&mut self, message: &[u8]) {
        if message.len() >= SMALL || self.stream.len() > 0 {
            self.stream.push(message, STREAM_BYTES);
        }
        let message = if message.len() > MAX_REMEMBERED { &[] } else { message };
        self.lengths.rotate_right(1);
        self.lengths[0] = message.len() as u16;
        let mut kept = message.len();
        for age in 1..DEPTH {
            let longer = kept + usize::from(self.lengths[age]);
            if age >= 2 && longer > HISTORY_BYTES {
                self.lengths[age..].fill(0);
                break;
            }
            kept = longer;
        }
        self.history.drain(..self.history.len() + message.len() - kept);
        self.history.reserve_exact(message.len());
        self.history.extend_from_slice(message);
        self.count += 1;
    }
}

/// Where one connection's window holds the messages of one topic.
#[derive(Clone)]
pub struct Subscription {
    /// The topic's count once the last message received here was remembered.
    count: u64,
    /// The window's position at the start of that message.
    position: u64,
    /// Up to that position.
    distances: Distances,
    /// That message's length, and how many bytes up to its end are the topic's stream unbroken.
    length: u32,
    run: u32,
}

impl Default for Subscription {
    fn default() -> Self {
        Self { count: 0, position: 0, distances: Distances::NONE, length: 0, run: 0 }
    }
}

impl Subscription {
    /// The distances up to `position`, where the next message starts.
    #[inline]
    pub(super) fn distances(&self, topic: &Topic, position: u64) -> Distances {
        let missed = (topic.count - self.count).min(DEPTH as u64);
        (0..missed).fold(self.distances.further(position - self.position), |it, _| it.aged(false))
    }

    /// How many of the bytes before `position` are also the last that `topic` remembered.
    #[inline]
    pub(super) fn run(&self, topic: &Topic, position: u64) -> usize {
        let is_unbroken =
            self.count == topic.count && position - self.position == u64::from(self.length);
        if is_unbroken { self.run as usize } else { 0 }
    }

    /// Notes that the message which `topic` is about to remember entered the window at `position`.
    #[inline]
    pub(super) fn received(
        &mut self,
        topic: &Topic,
        distances: Distances,
        position: u64,
        length: usize,
    ) {
        self.run = (self.run(topic, position) + length).min(STREAM_BYTES) as u32;
        self.distances = distances.aged(true);
        self.count = topic.count + 1;
        self.position = position;
        self.length = length as u32;
    }
}
