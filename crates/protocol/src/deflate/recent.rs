//! The last publishes that one connection received, on any topic.

use super::search::{Padded, Sketch};
use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

/// On a stream with several kinds of message, this many usually include one of the same kind.
const COUNT: usize = 8;
/// A difference in likeness that chance seldom explains.
const CLEARLY: u8 = 8;

/// A published message, kept once for all who may refer to it.
#[repr(C)]
pub(crate) struct Kept {
    /// The number of the last message that this was compared with, and how alike they are. Many
    /// subscribers ask, so it shares a cache line with the count of references.
    compared: Cell<(u64, u8)>,
    length: u16,
    pub padded: Padded,
    /// No two have the same, as they may have with an address.
    number: u64,
    sketch: OnceCell<Sketch>,
}

impl Kept {
    pub fn new(bytes: &[u8]) -> Rc<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        let (compared, sketch) = Default::default();
        let mut padded = Padded::default();
        padded.set(bytes);
        Rc::new(Self { compared, length: bytes.len() as u16, padded, number, sketch })
    }

    /// Only messages that fit in a window are kept.
    #[inline]
    pub fn length(&self) -> u16 {
        self.length
    }

    #[inline]
    fn likeness(&self, message: &Self) -> u8 {
        match self.compared.get() {
            (number, likeness) if number == message.number => likeness,
            _ => self.compare(message),
        }
    }

    #[inline(never)]
    fn compare(&self, message: &Self) -> u8 {
        let likeness = self.sketch().likeness(message.sketch());
        self.compared.set((message.number, likeness));
        likeness
    }

    #[inline]
    fn sketch(&self) -> &Sketch {
        self.sketch.get_or_init(|| Sketch::of(self.padded.bytes()))
    }
}

/// A message, and the position in the window at which it starts.
pub(crate) type Placed = (Rc<Kept>, u64);

/// A ring. There is none for a connection that gets no rare publishes.
#[derive(Default)]
pub(crate) struct Recent {
    ring: Option<Box<[Option<Placed>; COUNT]>>,
    newest: u8,
}

impl Recent {
    /// Adds a message, and lets go of those that start before `oldest`.
    #[inline]
    pub fn push(&mut self, placed: Placed, oldest: u64) {
        let ring = self.ring.get_or_insert_default();
        self.newest = self.newest.wrapping_sub(1);
        ring[usize::from(self.newest) % COUNT] = Some(placed);
        for age in (1..COUNT).rev() {
            match &mut ring[(usize::from(self.newest) + age) % COUNT] {
                Some((_, start)) if *start >= oldest => break,
                slot => *slot = None,
            }
        }
    }

    /// See [`Encoder::prefetch`](crate::Encoder::prefetch).
    #[inline]
    pub fn prefetch(&self) {
        if let Some(ring) = &self.ring {
            std::hint::black_box([0, COUNT / 2, COUNT - 1].map(|at| ring[at].is_some()));
        }
    }

    /// What `message` should refer to, of those that start at `oldest` or later: the newest, and
    /// another if that is clearly more like it, as on a stream with several kinds of message.
    #[inline]
    pub fn choose(&self, message: &Kept, oldest: u64) -> [Option<&Placed>; 2] {
        let Some(ring) = &self.ring else { return [None; 2] };
        let of_age = |age: usize| {
            let placed = ring[(usize::from(self.newest) + age) % COUNT].as_ref();
            placed.filter(|(_, start)| *start >= oldest)
        };
        let Some(newest) = of_age(0) else { return [None; 2] };
        let (mut alike, mut needed) = (None, newest.0.likeness(message) + CLEARLY);
        for placed in (1..COUNT).map_while(of_age) {
            let likeness = placed.0.likeness(message);
            if likeness >= needed {
                (alike, needed) = (Some(placed), likeness + CLEARLY / 2);
            }
        }
        [Some(newest), alike]
    }
}
