//! One message for many connections, compressed against each one's window at a shared cost.
//!
//! **A subscriber's frame depends only on the message and on messages that it received.** Otherwise
//! its length would tell something of the rest. So what a frame may refer to is chosen first, from
//! that subscriber's state alone, and only that is searched. Subscribers that chose alike share the
//! result, and nothing else passes between them.
//!
//! - A window that ends with a long *run* of the topic's messages, with nothing in between, is
//!   searched as far as the run goes. Its frame is made once.
//! - Any other subscriber chooses single messages: the topic's last few, and if those are far back,
//!   also its own last ones of other topics. Its frame differs from that of another with the same
//!   choice only in the distances, which are filled in for each.

mod addresses;
mod blocks;
mod choice;
mod distances;
mod frames;
mod history;

pub use frames::SharedFrame;
pub use history::{Subscription, TopicHistory};

use crate::Encoder;
use crate::deflate::block::Gaps;
use crate::deflate::recent::Kept;
use crate::deflate::search::{MAX_INDEXED, Reach};
use crate::deflate::zlib::{self, LONG};
use crate::deflate::{Codecs, Deflater, MAX_WINDOW};
use crate::frame::{self, Head};
use blocks::Blocks;
use choice::Choice;
use distances::{DEPTH, Distances};
use frames::{Frames, Made};
use std::rc::Rc;

/// What decides a frame that has no distances to fill in.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Variant {
    level: u8,
    window_bits: u8,
    /// How many bytes of the topic's run it may refer to.
    reach: usize,
}

/// What decides a fitted frame: the place of its block, and how far back its sources are.
type Fit = (usize, Distances, [u16; 2]);

/// Memory that one fanout after another reuses.
#[derive(Default)]
pub struct Scratch {
    frames: Frames,
    blocks: Blocks,
    variants: Vec<(Variant, Made)>,
}

/// A message on its way to the subscribers of a topic. Dropping it completes the publish.
pub struct Fanout<'a> {
    head: Head,
    payload: &'a [u8],
    compress: bool,
    topic: &'a mut TopicHistory,
    codecs: &'a mut Codecs,
    scratch: &'a mut Scratch,
    plain: Option<Made>,
    /// The last frame that was fitted, which the next subscriber often gets too.
    fitted: Option<(Fit, Made)>,
    /// The lengths of the topic's kept messages, by age.
    lengths: Distances,
    kept: Option<Rc<Kept>>,
    /// The longest run that ends with this message in some subscriber's window.
    longest_run: usize,
}

impl<'a> Fanout<'a> {
    pub fn new(
        payload: &'a [u8],
        binary: bool,
        compress: bool,
        topic: &'a mut TopicHistory,
        codecs: &'a mut Codecs,
        scratch: &'a mut Scratch,
    ) -> Self {
        scratch.frames.clear();
        scratch.blocks.clear();
        scratch.variants.clear();
        Self {
            head: Head::new(if binary { frame::BINARY } else { frame::TEXT }, true),
            payload,
            compress,
            lengths: Distances::from_ages(std::array::from_fn(|age| {
                topic.kept(age).map_or(0, |it| it.length())
            })),
            topic,
            codecs,
            scratch,
            plain: None,
            fitted: None,
            kept: None,
            longest_run: 0,
        }
    }

    /// The frame that must be sent next to a subscriber, which is between messages. A subscriber
    /// that is left out needs no call.
    #[inline]
    pub fn frame_for(&mut self, to: &mut Subscription, encoder: &mut Encoder) -> SharedFrame<'_> {
        let compressed = match &mut encoder.deflater {
            Some(deflater) if self.compress && !self.payload.is_empty() => {
                self.compressed(to, deflater)
            }
            _ => None,
        };
        let frames = &mut self.scratch.frames;
        let made = compressed.unwrap_or_else(|| {
            *self.plain.get_or_insert_with(|| frames.make(self.head, self.payload))
        });
        encoder.traffic.count(true, self.payload.len(), made.payload_length);
        frames.get(made)
    }

    /// Whether some subscriber has needed a frame of its own, which reads much more of its state.
    #[inline]
    pub fn fits_frames(&self) -> bool {
        self.fitted.is_some()
    }

    /// Nothing if the message should go plain.
    #[inline]
    fn compressed(&mut self, to: &mut Subscription, deflater: &mut Deflater) -> Option<Made> {
        let (length, require_gain) = (self.payload.len(), deflater.tuning.require_gain);
        let is_worthwhile = |made: &Made| !require_gain || made.payload_length < length;
        if !deflater.params.context_takeover {
            let made = (length >= deflater.tuning.threshold).then(|| self.variant(deflater, 0));
            return made.filter(is_worthwhile);
        }
        let (window, position) = (deflater.params.window(), deflater.position);
        let holding = to.holding(self.topic, position);
        let reach = choice::reach_of(holding.run, window);
        let is_common = choice::is_long_run(reach, length, window)
            || length > MAX_INDEXED
            || deflater.tuning.level == 0;
        let is_rare = !is_common && !choice::is_frequent(holding.distances, length);
        let made = if is_common {
            self.variant(deflater, reach)
        } else {
            self.fitted(deflater, holding.distances, is_rare)
        };
        if !is_worthwhile(&made) {
            return None;
        }
        if is_rare {
            let oldest = position.saturating_sub(window as u64);
            deflater.recent.push((self.kept().clone(), position), oldest);
        }
        self.longest_run = self.longest_run.max(to.received(self.topic, holding, position, length));
        deflater.published(self.payload);
        Some(made)
    }

    #[inline]
    fn kept(&mut self) -> &Rc<Kept> {
        self.kept.get_or_insert_with(|| Kept::new(self.payload))
    }

    /// The frame that refers to single messages.
    #[inline]
    fn fitted(&mut self, deflater: &Deflater, distances: Distances, is_rare: bool) -> Made {
        let mut choice = Choice::of_topic(deflater, distances, self.payload.len());
        let other_gaps = if is_rare { choice.add_others(deflater, self.kept()) } else { [0; 2] };
        if choice.is_empty() {
            return self.variant(deflater, 0);
        }
        let Scratch { frames, blocks, .. } = self.scratch;
        let place = blocks.find(choice, self.payload, self.topic);
        match self.fitted {
            Some((same, made)) if same == (place, distances, other_gaps) => return made,
            Some((.., made)) => frames.discard(made),
            None => {}
        }
        let mut gaps = Gaps::default();
        gaps[..DEPTH].copy_from_slice(&distances.less(self.lengths).by_age());
        gaps[DEPTH..][..2].copy_from_slice(&other_gaps);
        let output = &mut self.codecs.output;
        let length = blocks.get(place).write(self.payload, &gaps, output);
        let made = frames.make(self.head.compressed(), &output[..length]);
        self.fitted = Some(((place, distances, other_gaps), made));
        made
    }

    /// The frame that refers to the last `reach` bytes of the topic's run.
    #[inline]
    fn variant(&mut self, deflater: &Deflater, reach: usize) -> Made {
        let (level, window_bits) = (deflater.tuning.level, deflater.params.window_bits);
        let variant = Variant { level, window_bits, reach };
        let known = self.scratch.variants.iter().find(|(its, _)| *its == variant);
        known.map(|&(_, made)| made).unwrap_or_else(|| self.add_variant(variant))
    }

    fn add_variant(&mut self, variant: Variant) -> Made {
        let Variant { level, window_bits, reach } = variant;
        let (payload, run) = (self.payload, &mut self.topic.run);
        if payload.len() >= LONG || level == 0 {
            // This is done once for all subscribers, so the default level gets the thorough search.
            let level = if level == 6 { 7 } else { level };
            zlib::compress(level, window_bits, run.tail(reach), payload, &mut self.codecs.output);
        } else {
            let reach = Reach { bytes: reach, most: MAX_WINDOW };
            self.codecs.compress(payload, run, reach, 1 << window_bits);
        }
        let made = self.scratch.frames.make(self.head.compressed(), &self.codecs.output);
        self.scratch.variants.push((variant, made));
        made
    }
}

impl Drop for Fanout<'_> {
    fn drop(&mut self) {
        // A second panic would end the process.
        if self.compress && !std::thread::panicking() {
            let is_useful = self.longest_run > 0 && self.payload.len() <= MAX_INDEXED;
            let kept = is_useful.then(|| self.kept().clone());
            self.topic.push(self.payload, kept, self.longest_run);
        }
    }
}
