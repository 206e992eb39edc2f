//! The frame layout of RFC 6455, section 5.2.

use super::Role;

pub const CONTINUATION: u8 = 0;
pub const TEXT: u8 = 1;
pub const BINARY: u8 = 2;
pub const CLOSE: u8 = 8;
pub const PING: u8 = 9;
pub const PONG: u8 = 10;
pub const OPCODE: u8 = 0x0f;
pub const COMPRESSED: u8 = 0x40;
pub const FINAL: u8 = 0x80;
const MASKED: u8 = 0x80;

pub struct Header {
    pub flags: u8,
    pub key: Option<[u8; 4]>,
    pub payload_start: usize,
    pub end: usize,
}

/// Gives the header of the first frame once all of that frame is in `bytes`.
pub fn parse(bytes: &[u8]) -> Option<Header> {
    let (&[flags, second], rest) = bytes.split_first_chunk()?;
    let (length, key_start) = match second & !MASKED {
        126 => (u16::from_be_bytes(*rest.first_chunk()?) as usize, 4),
        127 => (u64::from_be_bytes(*rest.first_chunk()?) as usize, 10),
        short => (short as usize, 2),
    };
    let key = if second & MASKED == 0 { None } else { Some(*bytes[key_start..].first_chunk()?) };
    let payload_start = key_start + key.map_or(0, |key| key.len());
    let end = payload_start.checked_add(length)?;
    (end <= bytes.len()).then_some(Header { flags, key, payload_start, end })
}

/// Appends a final frame. `flags` is an opcode, with [`COMPRESSED`] where that applies.
pub fn write(out: &mut Vec<u8>, role: Role, flags: u8, payload: &[u8]) {
    let masked = if role == Role::Client { MASKED } else { 0 };
    out.push(FINAL | flags);
    match payload.len() {
        short @ ..126 => out.push(masked | short as u8),
        medium @ 126..65536 => {
            out.push(masked | 126);
            out.extend((medium as u16).to_be_bytes());
        }
        long => {
            out.push(masked | 127);
            out.extend((long as u64).to_be_bytes());
        }
    }
    if role == Role::Server {
        return out.extend_from_slice(payload);
    }
    let key = fastrand::u32(1..).to_ne_bytes();
    out.extend(key);
    let start = out.len();
    out.extend_from_slice(payload);
    mask(&mut out[start..], key);
}

pub fn mask(payload: &mut [u8], key: [u8; 4]) {
    let (words, tail) = payload.as_chunks_mut::<4>();
    for word in words {
        *word = (u32::from_ne_bytes(*word) ^ u32::from_ne_bytes(key)).to_ne_bytes();
    }
    for (byte, key) in tail.iter_mut().zip(key) {
        *byte ^= key;
    }
}
