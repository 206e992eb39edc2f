//! One message for many connections, matched once and still compressed against each one's window.
//!
//! A message is matched against the last few of its [`Topic`]. A subscriber that received those
//! holds them in its window, each at a distance of its own, which its [`Subscription`] tracks. So
//! its frame differs from the next subscriber's only in the distances, and often not at all.
//!
//! Fixed codes lose too much on a long message. zlib compresses that one: against the topic's
//! stream for the subscribers whose windows hold nothing else, and on its own for the rest.

mod topic;

pub use topic::{Subscription, Topic};

use crate::Encoder;
use crate::deflate::codecs::{Context, Stamp};
use crate::deflate::deflater::SMALL;
use crate::deflate::matcher::Copy;
use crate::deflate::{Codecs, Deflater, SYNC_MARKER, fixed};
use crate::frame::{self, Head};
use std::ops::Range;
use topic::{DEPTH, Distances, MAX_REMEMBERED, MISSING};

/// A copy whose distance is counted from the start of an earlier message.
#[derive(Clone, Copy)]
struct Reference {
    at: usize,
    length: usize,
    /// How many messages back, from 0; `DEPTH` is the message itself.
    age: usize,
    /// Added to the distance between the starts of the two messages.
    offset: isize,
}

/// A compressed frame in [`Scratch::frames`].
#[derive(Clone)]
struct Frame {
    bytes: Range<usize>,
    payload_length: usize,
}

/// Memory that one publication after another reuses.
#[derive(Default)]
pub struct Scratch {
    references: Vec<Reference>,
    /// zlib's frames, by level, window bits and whether they refer to the topic's stream.
    common: Vec<((u8, u8, bool), Frame)>,
    frames: Vec<u8>,
    /// The payload last tailored to a subscriber.
    tailored: Vec<u8>,
}

/// A message on its way to the subscribers of a topic. Dropping it completes the publish.
pub struct Publication<'a> {
    head: Head,
    payload: &'a [u8],
    compress: bool,
    topic: &'a mut Topic,
    codecs: &'a mut Codecs,
    scratch: &'a mut Scratch,
    matched: bool,
    /// The distances and window that `scratch.tailored` was made for.
    tailored_for: Option<(Distances, usize)>,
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
        Self {
            head: Head::new(if binary { frame::BINARY } else { frame::TEXT }, true),
            payload,
            compress: compress && !payload.is_empty(),
            topic,
            codecs,
            scratch,
            matched: false,
            tailored_for: None,
            tracked: false,
            next_stamp: Stamp::default(),
        }
    }

    /// Appends the message for one subscriber, which is between messages. A subscriber that is
    /// left out needs no call.
    #[inline]
    pub fn deliver(&mut self, to: &mut Subscription, encoder: &mut Encoder, out: &mut Vec<u8>) {
        let wire_length = match encoder.deflater.as_deref_mut() {
            Some(deflater) if self.compress => self.compressed(to, deflater, out),
            _ => None,
        };
        match wire_length {
            Some(wire_length) => encoder.traffic.count(true, self.payload.len(), wire_length),
            None => encoder.plain(self.head, self.payload, None, out),
        }
    }

    /// Appends a compressed frame and returns its payload's length, unless it should go plain.
    #[inline]
    fn compressed(
        &mut self,
        to: &mut Subscription,
        deflater: &mut Deflater,
        out: &mut Vec<u8>,
    ) -> Option<usize> {
        let length = self.payload.len();
        let takeover = deflater.params.context_takeover;
        if !takeover && length < deflater.tuning.threshold {
            return None;
        }
        let (window, position) = (deflater.params.window(), deflater.position);
        let distances = takeover.then(|| to.distances(self.topic, position));
        let shared = self.topic.stream.len().min(window);
        let in_step =
            takeover && length >= SMALL && shared > 0 && to.run(self.topic, position) >= shared;
        let tailored = distances
            .filter(|_| !in_step && length <= MAX_REMEMBERED && deflater.tuning.level > 0)
            .filter(|distances| distances.iter().any(|&distance| usize::from(distance) <= window))
            .map(|distances| self.tailor(distances, window));
        // zlib's own codes can beat the shared matches on a longer message.
        let common = (tailored.is_none() || length >= SMALL)
            .then(|| self.common(deflater, in_step))
            .filter(|common| tailored.is_none_or(|tailored| common.payload_length < tailored));

        let wire_length = common.as_ref().map(|common| common.payload_length).or(tailored)?;
        if deflater.tuning.require_gain && wire_length >= length {
            return None;
        }
        match common {
            Some(common) => out.extend_from_slice(&self.scratch.frames[common.bytes]),
            None => frame::write(out, self.head.compressed(), &self.scratch.tailored, None),
        }
        if let Some(distances) = distances {
            to.received(self.topic, distances, position, length);
            self.tracked = true;
        }
        deflater.published(self.payload);
        Some(wire_length)
    }

    /// Leaves in `scratch.tailored` the payload for a subscriber, and returns its length. What the
    /// subscriber cannot reach is spelt out as literals.
    #[inline]
    fn tailor(&mut self, distances: Distances, window: usize) -> usize {
        if self.tailored_for != Some((distances, window)) {
            self.tailored_for = Some((distances, window));
            if !std::mem::replace(&mut self.matched, true) {
                self.find_references();
            }
            let Scratch { references, tailored, .. } = self.scratch;
            let copies = references.iter().filter_map(|&Reference { at, length, age, offset }| {
                let start = distances.get(age).copied().unwrap_or(0);
                let distance = usize::from(start).wrapping_add_signed(offset);
                (start != MISSING && distance <= window).then_some(Copy { at, length, distance })
            });
            tailored.clear();
            fixed::write_block(tailored, self.payload, copies);
            tailored.truncate(tailored.len() - SYNC_MARKER.len());
        }
        self.scratch.tailored.len()
    }

    fn find_references(&mut self) {
        let history = self.topic.history();
        let matcher = &mut self.codecs.matcher;
        matcher.search([history, &[]], Stamp::default(), self.payload, usize::MAX);
        self.scratch.references.clear();
        for &Copy { mut at, mut length, distance } in matcher.copies() {
            // Neighbours in the topic's history need not be neighbours in a window, so a copy is
            // cut wherever its source passes from one message to the next.
            while length > 0 {
                let source = history.len() + at - distance;
                let (age, offset, most) = match self.topic.message_at(source) {
                    Some((age, message)) => {
                        (age, at as isize - (source - message.start) as isize, message.end - source)
                    }
                    None => (DEPTH, distance as isize, length),
                };
                let taken = length.min(most);
                if taken >= 3 {
                    self.scratch.references.push(Reference { at, length: taken, age, offset });
                }
                at += taken;
                length -= taken;
            }
        }
    }

    /// zlib's frame, against the topic's stream if `in_step` and else against nothing.
    fn common(&mut self, deflater: &Deflater, in_step: bool) -> Frame {
        let Scratch { common, frames, .. } = self.scratch;
        let variant = (deflater.tuning.level, deflater.params.window_bits, in_step);
        if let Some((_, frame)) = common.iter().find(|(made, _)| *made == variant) {
            return frame.clone();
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
        let payload_length = self.codecs.output.len() - SYNC_MARKER.len();
        let start = frames.len();
        frame::write(frames, self.head.compressed(), &self.codecs.output[..payload_length], None);
        let frame = Frame { bytes: start..frames.len(), payload_length };
        common.push((variant, frame.clone()));
        frame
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
