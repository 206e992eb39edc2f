//! Maps whose keys are made of addresses.

use crate::deflate::recent::Kept;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

/// A message is known by its address, which no other takes during one publish.
pub(super) type Address = usize;

pub(super) fn address(kept: &Kept) -> Address {
    std::ptr::from_ref(kept).addr()
}

/// No peer chooses an address, so one multiplication can replace the standard library's keyed hash.
pub(super) type AddressMap<Key, Value> = HashMap<Key, Value, BuildHasherDefault<Multiplier>>;

#[derive(Default)]
pub(super) struct Multiplier(u64);

impl Hasher for Multiplier {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_usize(byte.into()));
    }

    #[inline]
    fn write_usize(&mut self, word: usize) {
        self.0 = (self.0 ^ word as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
