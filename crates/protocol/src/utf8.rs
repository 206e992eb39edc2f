//! UTF-8 validation of text that arrives in pieces.

/// Whether `bytes` are whole, valid UTF-8.
#[inline]
pub fn is_valid(bytes: &[u8]) -> bool {
    simdutf::validate_utf8(bytes)
}

/// Validates one text after another, and fails at the first byte that no text could continue with.
#[derive(Default)]
pub struct Validator {
    /// The start of a character that the last piece cut short.
    carry: [u8; 4],
    carried: u8,
}

impl Validator {
    /// Takes the next piece. After `false` the validator is of no further use.
    #[inline]
    pub fn push(&mut self, mut piece: &[u8], is_last: bool) -> bool {
        while self.carried > 0 {
            let Some((&byte, rest)) = piece.split_first() else { return !is_last };
            piece = rest;
            if !self.carry(byte) {
                return false;
            }
        }
        if is_last {
            return is_valid(piece);
        }
        let (whole, tail) = piece.split_at(last_character(piece));
        is_valid(whole) && tail.iter().all(|&byte| self.carry(byte))
    }

    fn carry(&mut self, byte: u8) -> bool {
        self.carry[usize::from(self.carried)] = byte;
        self.carried += 1;
        match std::str::from_utf8(&self.carry[..usize::from(self.carried)]) {
            Ok(_) => {
                self.carried = 0;
                true
            }
            // No error length means that the bytes so far are the start of a character.
            Err(error) => error.error_len().is_none(),
        }
    }
}

/// Where a character that may be unfinished starts, or the end of `bytes` if there is none.
fn last_character(bytes: &[u8]) -> usize {
    (bytes.len().saturating_sub(3)..bytes.len())
        .rfind(|&at| bytes[at] >= 0xc0)
        .unwrap_or(bytes.len())
}
