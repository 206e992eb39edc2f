/// A way in which a peer broke the protocol or a limit.
///
/// The numbers index the table of close codes and errors in `js/core/violations.ts`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Violation {
    UnexpectedRsv2Or3 = 0,
    UnexpectedRsv1 = 1,
    InvalidOpcode(u8) = 2,
    ExpectedFin = 3,
    InvalidControlLength(u8) = 4,
    ExpectedMask = 5,
    UnexpectedMask = 6,
    FrameTooLong = 7,
    MessageTooLong = 8,
    InvalidCloseCode(u16) = 9,
    InvalidUtf8 = 10,
    TooManyFragments = 11,
    TooManyChunks = 12,
    InvalidCompressedData = 13,
}

impl Violation {
    /// The variant's number, and the offending value if it has one.
    pub fn numbers(self) -> (u8, u16) {
        // SAFETY: an enum with `repr(u8)` starts with its discriminant as a `u8`.
        let number = unsafe { *std::ptr::from_ref(&self).cast::<u8>() };
        match self {
            Self::InvalidOpcode(value) | Self::InvalidControlLength(value) => {
                (number, value.into())
            }
            Self::InvalidCloseCode(code) => (number, code),
            _ => (number, 0),
        }
    }
}
