//! The frame layout of RFC 6455, section 5.2.

use crate::mask::{self, Key};

pub const CONTINUATION: u8 = 0x0;
pub const TEXT: u8 = 0x1;
pub const BINARY: u8 = 0x2;
pub const CLOSE: u8 = 0x8;
pub const PING: u8 = 0x9;
pub const PONG: u8 = 0xa;

pub const MAX_HEADER: usize = 14;
pub const MAX_CONTROL_PAYLOAD: usize = 125;

pub(crate) const MASKED: u8 = 0x80;
pub(crate) const LENGTH_16: u8 = 126;
pub(crate) const LENGTH_64: u8 = 127;

/// The first byte of a frame: FIN, the reserved bits and the opcode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Head(pub u8);

impl Head {
    pub const FIN: u8 = 0x80;
    pub const RSV1: u8 = 0x40;
    pub const OPCODE: u8 = 0x0f;

    pub fn new(opcode: u8, fin: bool) -> Self {
        Self(opcode | if fin { Self::FIN } else { 0 })
    }

    /// Marks the message as compressed, which only its first frame says (RFC 7692, section 6).
    pub fn compressed(self) -> Self {
        if self.opcode() == CONTINUATION { self } else { Self(self.0 | Self::RSV1) }
    }

    pub fn fin(self) -> bool {
        self.0 & Self::FIN != 0
    }

    pub fn rsv1(self) -> bool {
        self.0 & Self::RSV1 != 0
    }

    pub fn rsv2_or_rsv3(self) -> bool {
        self.0 & 0x30 != 0
    }

    pub fn opcode(self) -> u8 {
        self.0 & Self::OPCODE
    }

    pub fn is_control(self) -> bool {
        self.0 & 0x08 != 0
    }

    pub fn is_whole_message(self) -> bool {
        self.fin() && self.opcode() != CONTINUATION
    }
}

/// Appends the header of a frame whose payload is `length` bytes.
#[inline]
pub fn write_header(out: &mut Vec<u8>, head: Head, length: u64, key: Option<Key>) {
    let masked = if key.is_some() { MASKED } else { 0 };
    if length < u64::from(LENGTH_16) {
        out.extend_from_slice(&[head.0, masked | length as u8]);
    } else if let Ok(length) = u16::try_from(length) {
        let [high, low] = length.to_be_bytes();
        out.extend_from_slice(&[head.0, masked | LENGTH_16, high, low]);
    } else {
        out.extend_from_slice(&[head.0, masked | LENGTH_64]);
        out.extend_from_slice(&length.to_be_bytes());
    }
    if let Some(key) = key {
        out.extend_from_slice(&key);
    }
}

/// Appends a whole frame.
#[inline]
pub fn write(out: &mut Vec<u8>, head: Head, payload: &[u8], key: Option<Key>) {
    out.reserve(MAX_HEADER + payload.len());
    write_header(out, head, payload.len() as u64, key);
    let start = out.len();
    out.extend_from_slice(payload);
    if let Some(key) = key {
        mask::apply(&mut out[start..], key);
    }
}

/// Whether a close frame may carry `code` (RFC 6455, section 7.4, and the IANA registry).
pub fn is_valid_close_code(code: u16) -> bool {
    matches!(code, 1000..=1003 | 1007..=1014 | 3000..=4999)
}
