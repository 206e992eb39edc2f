//! How far back a subscriber's window holds each of a topic's last messages.

/// How many messages a topic remembers.
pub(super) const DEPTH: usize = 8;
/// Nothing refers to a longer message, except through the topic's stream.
pub(super) const MAX_REMEMBERED: usize = 8192;

/// The subscriber never got the message, or got it too long ago.
const MISSING: u64 = 0x7fff;
/// No copy goes further, so that none can start inside a missing message.
pub(super) const MAX_REACH: usize = MISSING as usize - MAX_REMEMBERED - 1;

/// `value` in each of the sixteen-bit lanes.
const fn in_every_lane(value: u64) -> u128 {
    let half = (value * 0x0001_0001_0001_0001) as u128;
    half << 64 | half
}

/// From the start of each remembered message to a point in a window: sixteen bits each, the newest
/// lowest. As one integer they stay in registers, which an array updated for every delivery does not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Distances(u128);

impl Distances {
    pub const NONE: Self = Self(in_every_lane(MISSING));

    /// To a point `bytes` further on.
    #[inline]
    pub fn further(self, bytes: u64) -> Self {
        // Each lane has a spare top bit, so no sum carries into the next.
        let sums = self.0 + in_every_lane(bytes.min(MISSING));
        let overflows = sums & in_every_lane(MISSING + 1);
        Self((sums | (overflows - (overflows >> 15))) & Self::NONE.0)
    }

    /// After one more message, which starts at the point if it was received.
    #[inline]
    pub fn aged(self, was_received: bool) -> Self {
        Self(self.0 << 16 | if was_received { 0 } else { MISSING.into() })
    }

    /// Whether some message starts at most `reach` bytes back, which is less than `MISSING`.
    #[inline]
    pub fn any_within(self, reach: usize) -> bool {
        self.further(MISSING - 1 - reach as u64) != Self::NONE
    }

    /// By age. Age `DEPTH` is the message that starts at the point.
    #[inline]
    pub fn unpacked(self) -> [u16; DEPTH + 1] {
        std::array::from_fn(|age| self.0.unbounded_shr(16 * age as u32) as u16)
    }
}
