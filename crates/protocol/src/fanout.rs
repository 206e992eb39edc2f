//! One message for many connections, matched once and still compressed against each one's window.
//!
//! A message is matched against the last few of its [`Topic`]. A subscriber that received those
//! holds them in its window, each at a distance of its own, which its [`Subscription`] tracks. So
//! its frame differs from the next subscriber's only in the distances, and often not at all.
//!
//! Fixed codes lose too much on a long message. zlib compresses that one: against the topic's
//! stream for the subscribers whose windows hold nothing else, and on its own for the rest.

mod distances;
mod tailor;
mod topic;

pub use topic::{Subscription, Topic};

use crate::Encoder;
use crate::deflate::codecs::{Context, Stamp};
use crate::deflate::deflater::SMALL;
use crate::deflate::{Codecs, Deflater, SYNC_MARKER};
use crate::frame::{self, Head};
use distances::{Distances, MAX_REACH, MAX_REMEMBERED};
use tailor::Tailor;

/// The frame for one subscriber.
pub struct Delivery<'a> {
    pub bytes: &'a [u8],
    pub is_compressed: bool,
    /// Within one publication, deliveries with the same number have the same bytes.
    pub number: u32,
}

/// A frame that has been made, at `start..end` of [`Scratch::frames`].
#[derive(Clone, Copy)]
struct Made {
    start: usize,
    end: usize,
    payload_length: usize,
    number: u32,
}

/// Memory that one publication after another reuses.
#[derive(Default)]
pub struct Scratch {
    tailor: Tailor,
    /// zlib's frames, by level, window bits and whether they refer to the topic's stream.
    common: Vec<((u8, u8, bool), Made)>,
    frames: Vec<u8>,
    count: u32,
}

#[inline]
fn make(frames: &mut Vec<u8>, count: &mut u32, head: Head, payload: &[u8]) -> Made {
    let start = frames.len();
    frame::write(frames, head, payload, None);
    *count += 1;
    Made { start, end: frames.len(), payload_length: payload.len(), number: *count }
}

/// A message on its way to the subscribers of a topic. Dropping it completes the publish.
pub struct Publication<'a> {
    head: Head,
    payload: &'a [u8],
    compress: bool,
    topic: &'a mut Topic,
    codecs: &'a mut Codecs,
    scratch: &'a mut Scratch,
    plain: Option<Made>,
    /// The frame last tailored, and the distances and window that it is for.
    tailored: Option<(Distances, usize, Made)>,
    /// Some subscription counts on the topic remembering this message.
    tracked: bool,
    /// The zlib window that holds the topic's stream and this message, if one does.
    next_stamp: Stamp,
}

impl<'a> Publication<'a> {
    pub fn new(
        payload: &'a [u8],
        binary: bool,
        compress: bool,
        topic: &'a mut Topic,
        codecs: &'a mut Codecs,
        scratch: &'a mut Scratch,
    ) -> Self {
        scratch.common.clear();
        scratch.frames.clear();
        scratch.count = 0;
        Self {
            head: Head::new(if binary { frame::BINARY } else { frame::TEXT }, true),
            payload,
            compress: compress && !payload.is_empty(),
            topic,
            codecs,
            scratch,
            plain: None,
            tailored: None,
            tracked: false,
            next_stamp: Stamp::default(),
        }
    }

    /// The frame that must be sent next to a subscriber, which is between messages. A subscriber
    /// that is left out needs no call.
    #[inline]
    pub fn deliver(&mut self, to: &mut Subscription, encoder: &mut Encoder) -> Delivery<'_> {
        let compressed = match &mut encoder.deflater {
            Some(deflater) if self.compress => self.compressed(to, deflater),
            _ => None,
        };
        let Scratch { frames, count, .. } = self.scratch;
        let made = compressed.unwrap_or_else(|| {
            *self.plain.get_or_insert_with(|| make(frames, count, self.head, self.payload))
        });
        encoder.traffic.count(true, self.payload.len(), made.payload_length);
        Delivery {
            bytes: &frames[made.start..made.end],
            is_compressed: compressed.is_some(),
            number: made.number,
        }
    }

    /// Nothing if the message should go plain.
    #[inline]
    fn compressed(&mut self, to: &mut Subscription, deflater: &mut Deflater) -> Option<Made> {
        let length = self.payload.len();
        let takeover = deflater.params.context_takeover;
        if !takeover && length < deflater.tuning.threshold {
            return None;
        }
        let (window, position) = (deflater.params.window(), deflater.position);
        let distances = takeover.then(|| to.distances(self.topic, position));
        let may_tailor = length <= MAX_REMEMBERED && deflater.tuning.level > 0;
        let made = match distances {
            Some(distances) if may_tailor && length < SMALL => self.tailor(distances, window),
            Some(distances) => {
                self.long(to.run(self.topic, position), may_tailor.then_some(distances), deflater)
            }
            None => None,
        };
        let made = made.unwrap_or_else(|| self.common(deflater, false));
        if deflater.tuning.require_gain && made.payload_length >= length {
            return None;
        }
        if let Some(distances) = distances {
            to.received(self.topic, distances, position, length);
            self.tracked = true;
        }
        deflater.published(self.payload);
        Some(made)
    }

    /// For a subscriber whose window ends with `run` bytes of the topic's stream.
    fn long(
        &mut self,
        run: usize,
        distances: Option<Distances>,
        deflater: &Deflater,
    ) -> Option<Made> {
        let window = deflater.params.window();
        if (1..=run).contains(&self.topic.stream.len().min(window)) {
            return Some(self.common(deflater, true));
        }
        let tailored = self.tailor(distances?, window)?;
        // zlib's own codes can beat the shared matches on a longer message.
        Some(std::cmp::min_by_key(tailored, self.common(deflater, false), |made| {
            made.payload_length
        }))
    }

    /// Nothing if the subscriber's window holds none of the topic's messages.
    #[inline]
    fn tailor(&mut self, distances: Distances, window: usize) -> Option<Made> {
        if let Some((same, its_window, made)) = &self.tailored
            && *same == distances
            && *its_window == window
        {
            return Some(*made);
        }
        if !distances.any_within(window.min(MAX_REACH)) {
            return None;
        }
        let Scratch { tailor, frames, count, .. } = self.scratch;
        match &self.tailored {
            // Only the last one is ever used again, so it gives up its room if it can.
            Some((.., made)) if made.end == frames.len() => frames.truncate(made.start),
            Some(_) => {}
            None => tailor.prepare(self.payload, self.topic, &mut self.codecs.matcher),
        }
        let payload = tailor.fit(self.payload, distances, window);
        let made = make(frames, count, self.head.compressed(), payload);
        self.tailored = Some((distances, window, made));
        Some(made)
    }

    /// zlib's frame, against the topic's stream if `in_step` and else against nothing.
    fn common(&mut self, deflater: &Deflater, in_step: bool) -> Made {
        let Scratch { common, frames, count, .. } = self.scratch;
        // This is done once for all subscribers, so the default level gets the thorough search.
        let level = if deflater.tuning.level == 6 { 7 } else { deflater.tuning.level };
        let variant = (level, deflater.params.window_bits, in_step);
        if let Some(&(_, made)) = common.iter().find(|(its, _)| *its == variant) {
            return made;
        }
        let mut context = Context::empty(variant.0, variant.1);
        if in_step {
            context.history = self.topic.stream.tail(deflater.params.window());
            context.stamp = self.topic.stamp;
        }
        let stamp = self.codecs.zlib(&context, self.payload);
        if in_step {
            self.next_stamp = stamp;
        }
        let output = &self.codecs.output;
        let made = make(
            frames,
            count,
            self.head.compressed(),
            &output[..output.len() - SYNC_MARKER.len()],
        );
        common.push((variant, made));
        made
    }
}

impl Drop for Publication<'_> {
    fn drop(&mut self) {
        if self.tracked {
            self.topic.remember(self.payload);
            self.topic.stamp = self.next_stamp;
        }
    }
}
