//! The ids by which the caller names things, and the table that they lead into.
//!
//! An id has a *slot* in its low bits, which is reused, and a *generation* above them, which tells
//! one owner of the slot from the next. So an id that outlives its owner reaches nothing.

use crate::error::{Error, Result};
use slab::Slab;

/// As many entries as a JavaScript `Map` can have.
pub const SLOT_BITS: u32 = 24;
/// An id must fit a JavaScript number.
const ID_BITS: u32 = 53;

pub trait Id: Copy + Eq {
    /// What using a stale one gives.
    const UNKNOWN: Error;

    fn from_number(number: u64) -> Self;
    fn number(self) -> u64;

    #[inline]
    fn slot(self) -> u32 {
        self.number() as u32 % (1 << SLOT_BITS)
    }
}

macro_rules! id_types {
    ($($name:ident: $unknown:ident),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u64);

        impl Id for $name {
            const UNKNOWN: Error = Error::$unknown;

            #[inline]
            fn from_number(number: u64) -> Self {
                Self(number)
            }

            #[inline]
            fn number(self) -> u64 {
                self.0
            }
        }
    )*};
}

id_types!(
    SessionId: NoSuchSession,
    AudienceId: NoSuchAudience,
    ChannelId: NoSuchChannel,
    ContextId: NoSuchContext
);

/// The id comes first, in the cache line of the value's first fields.
#[repr(C)]
struct Entry<I, T> {
    id: I,
    value: T,
}

pub struct Table<I, T> {
    entries: Slab<Entry<I, T>>,
    /// For each slot. They count apart so that most ids stay small, which V8 need not box.
    generations: Vec<u32>,
}

impl<I, T> Default for Table<I, T> {
    fn default() -> Self {
        Self { entries: Slab::new(), generations: Vec::new() }
    }
}

impl<I: Id, T> Table<I, T> {
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    pub fn insert(&mut self, value: T) -> I {
        let vacant = self.entries.vacant_entry();
        assert!(vacant.key() < 1 << SLOT_BITS, "every slot is in use");
        self.generations.resize(self.generations.len().max(vacant.key() + 1), 0);
        let generation = &mut self.generations[vacant.key()];
        *generation = (*generation + 1) % (1 << (ID_BITS - SLOT_BITS));
        let id = I::from_number(u64::from(*generation) << SLOT_BITS | vacant.key() as u64);
        vacant.insert(Entry { id, value }).id
    }

    pub fn remove(&mut self, id: I) -> Result<T> {
        self.get(id)?;
        Ok(self.entries.remove(id.slot() as usize).value)
    }

    #[inline]
    pub fn get(&self, id: I) -> Result<&T> {
        let entry = self.entries.get(id.slot() as usize).filter(|entry| entry.id == id);
        entry.map(|entry| &entry.value).ok_or(I::UNKNOWN)
    }

    #[inline]
    pub fn get_mut(&mut self, id: I) -> Result<&mut T> {
        let entry = self.entries.get_mut(id.slot() as usize).filter(|entry| entry.id == id);
        entry.map(|entry| &mut entry.value).ok_or(I::UNKNOWN)
    }

    pub fn shrink_to_fit(&mut self) {
        self.entries.shrink_to_fit();
    }
}

/// For an id that is known to be in use.
impl<I: Id, T> std::ops::Index<I> for Table<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: I) -> &T {
        self.get(id).expect("the id is in use")
    }
}

impl<I: Id, T> std::ops::IndexMut<I> for Table<I, T> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut T {
        self.get_mut(id).expect("the id is in use")
    }
}
