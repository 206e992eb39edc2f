//! How far back a subscriber's window holds each of a topic's last messages.

/// How many messages a topic remembers.
pub(super) const DEPTH: usize = 8;
/// Nothing refers to a longer message, except through the topic's stream.
pub(super) const MAX_REMEMBERED: usize = 8192;

/// The subscriber never got the message, or got it too long ago.
const MISSING: u64 = 0x7fff;
/// No copy goes further, so that none can start inside a missing message.
pub(super) const MAX_REACH: usize = MISSING as usize - MAX_REMEMBERED - 1;

const LANES: u64 = 0x0001_0001_0001_0001;

/// From the start of each remembered message to a point in a window: sixteen bits each, the newest
/// lowest. Packed, they stay in registers, which an array updated for every delivery does not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Distances([u64; 2]);

impl Distances {
    pub const NONE: Self = Self([MISSING * LANES; 2]);

    /// To a point `bytes` further on.
    #[inline]
    pub fn further(self, bytes: u64) -> Self {
        Self(self.0.map(|lanes| {
            // Each lane has a spare top bit, so no sum carries into the next.
            let sums = lanes + bytes.min(MISSING) * LANES;
            let overflows = (sums >> 15) & LANES;
            (sums | (overflows * MISSING)) & (MISSING * LANES)
        }))
    }

    /// After one more message, which starts at the point if it was received.
    #[inline]
    pub fn aged(self, was_received: bool) -> Self {
        let [newer, older] = self.0;
        Self([newer << 16 | if was_received { 0 } else { MISSING }, older << 16 | newer >> 48])
    }

    /// Age `DEPTH` is the message that starts at the point.
    #[inline]
    pub fn get(&self, age: usize) -> usize {
        self.0.get(age / 4).map_or(0, |lanes| usize::from((lanes >> (age % 4 * 16)) as u16))
    }
}
