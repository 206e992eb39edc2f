//! What one subscriber's frame may refer to. This sees nothing but that subscriber's own state.

use super::distances::Distances;
use crate::deflate::Deflater;
use crate::deflate::recent::Kept;

/// A run is searched once it is this many times as long as the message, and this many bytes.
const RUN_MESSAGES: usize = 4;
const RUN_BYTES: usize = 2048;
/// A topic is frequent in a window that has had this many of its messages in the room of about
/// [`FREQUENT_AMONG`]. Those are then enough to refer to, and few subscribers choose differently.
const FREQUENT_MESSAGES: u32 = 4;
const FREQUENT_AMONG: usize = 64;
/// Beside messages of other topics, older ones of the topic gain little, and would multiply the
/// choices that subscribers make.
const AGES_WITH_OTHERS: u8 = 3;

/// How much of a run may be searched. Rounding down leaves few different reaches among subscribers
/// that joined at any time.
#[inline]
pub(super) fn reach_of(run: usize, window: usize) -> usize {
    run.checked_ilog2().map_or(0, |bits| window.min(1 << bits))
}

/// Whether that much of a run is better to refer to than single messages.
#[inline]
pub(super) fn is_long_run(reach: usize, length: usize, window: usize) -> bool {
    reach >= (RUN_MESSAGES * length).max(RUN_BYTES).min(window)
}

#[inline]
pub(super) fn is_frequent(distances: Distances, length: usize) -> bool {
    distances.within(FREQUENT_AMONG * length).count_ones() >= FREQUENT_MESSAGES
}

/// Single messages. As sources, the topic's are numbered by their age, and the others follow.
#[derive(Clone, Copy)]
pub(super) struct Choice<'a> {
    /// A bit for each age.
    pub ages: u8,
    pub others: [Option<&'a Kept>; 2],
    pub window_bits: u8,
}

impl<'a> Choice<'a> {
    /// The topic's messages that the window holds.
    #[inline]
    pub fn of_topic(deflater: &Deflater, distances: Distances, length: usize) -> Self {
        let ages = distances.within(furthest_start(deflater, length));
        Self { ages, others: [None; 2], window_bits: deflater.params.window_bits }
    }

    /// Adds the connection's last messages of any topic, and returns the gaps after them.
    #[inline]
    pub fn add_others(&mut self, deflater: &'a Deflater, message: &Kept) -> [u16; 2] {
        let furthest = furthest_start(deflater, message.length().into());
        let oldest = deflater.position.saturating_sub(furthest as u64);
        let others = deflater.recent.choose(message, oldest);
        if others[0].is_some() {
            self.ages &= (1 << AGES_WITH_OTHERS) - 1;
        }
        self.others = others.map(|other| other.map(|(kept, _)| &**kept));
        others.map(|other| {
            other.map_or(0, |(kept, start)| (deflater.position - start) as u16 - kept.length())
        })
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ages == 0 && self.others[0].is_none()
    }
}

/// From further back, the start of a source would leave the window while the message is read.
#[inline]
fn furthest_start(deflater: &Deflater, length: usize) -> usize {
    deflater.params.window().saturating_sub(length)
}
