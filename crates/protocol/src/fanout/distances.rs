//! How far back a subscriber's window holds each of a topic's last messages.

/// How many messages a topic keeps.
pub(super) const DEPTH: usize = 8;

/// The subscriber never got the message, or got it too long ago.
const MISSING: u64 = 0x7fff;

/// `value` in each of the sixteen-bit lanes.
const fn in_every_lane(value: u64) -> u128 {
    let half = (value * 0x0001_0001_0001_0001) as u128;
    half << 64 | half
}

/// Each lane has a spare top bit, so that no sum carries into the next.
const SPARE_BITS: u128 = in_every_lane(MISSING + 1);

/// From the start of each kept message to a point in a window: sixteen bits each, the newest
/// lowest. As one integer they stay in registers, which an array updated for every frame does not.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Distances(u128);

impl Distances {
    pub const NONE: Self = Self(in_every_lane(MISSING));

    /// To a point `bytes` further on.
    #[inline]
    pub fn further(self, bytes: u64) -> Self {
        let sums = self.0 + in_every_lane(bytes.min(MISSING));
        let overflows = sums & SPARE_BITS;
        Self((sums | (overflows - (overflows >> 15))) & Self::NONE.0)
    }

    /// After one more message, which starts at the point if it was received.
    #[inline]
    pub fn aged(self, was_received: bool) -> Self {
        Self(self.0 << 16 | if was_received { 0 } else { MISSING.into() })
    }

    /// A bit for each age whose message starts at most `reach` bytes back.
    #[inline]
    pub fn within(self, reach: usize) -> u8 {
        let near =
            !(self.0 + in_every_lane(MISSING - (reach as u64).min(MISSING - 1))) & SPARE_BITS;
        // The product gathers the top bits of four lanes in its own top four bits.
        let gather = |half: u64| (half.wrapping_mul(1 | 1 << 15 | 1 << 30 | 1 << 45) >> 60) as u8;
        gather(near as u64) | gather((near >> 64) as u64) << 4
    }

    /// From the ends of the messages instead, given their lengths.
    #[inline]
    pub fn less(self, lengths: Self) -> Self {
        Self(self.0 - lengths.0)
    }

    pub fn from_ages(by_age: [u16; DEPTH]) -> Self {
        Self(by_age.iter().rfold(0, |all, &one| all << 16 | u128::from(one)))
    }

    #[inline]
    pub fn by_age(self) -> [u16; DEPTH] {
        let bytes = self.0.to_le_bytes();
        std::array::from_fn(|age| u16::from_le_bytes(bytes.as_chunks().0[age]))
    }
}
