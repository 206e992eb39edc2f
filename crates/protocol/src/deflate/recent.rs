//! The last publishes that one connection received, on any topic.

use super::search::Sketch;
use std::cell::OnceCell;
use std::collections::VecDeque;
use std::rc::Rc;

/// On a stream with several kinds of message, this many usually include one of the same kind.
const COUNT: usize = 8;
/// A difference in likeness that chance seldom explains.
const CLEARLY: u8 = 8;

/// A published message, kept once for all who may refer to it.
pub(crate) struct Kept {
    pub bytes: Box<[u8]>,
    sketch: OnceCell<Sketch>,
}

impl Kept {
    pub fn new(bytes: &[u8]) -> Rc<Self> {
        Rc::new(Self { bytes: bytes.into(), sketch: OnceCell::new() })
    }

    /// Only messages that fit in a window are kept.
    #[inline]
    pub fn length(&self) -> u16 {
        self.bytes.len() as u16
    }

    #[inline]
    fn sketch(&self) -> &Sketch {
        self.sketch.get_or_init(|| Sketch::of(&self.bytes))
    }
}

/// A message, and the position in the window at which it starts.
pub(crate) type Placed = (Rc<Kept>, u64);

/// Newest first.
#[derive(Default)]
pub(crate) struct Recent(VecDeque<Placed>);

impl Recent {
    /// Adds a message, and lets go of those that start before `oldest`.
    #[inline]
    pub fn push(&mut self, placed: Placed, oldest: u64) {
        self.0.truncate(COUNT - 1);
        while self.0.back().is_some_and(|(_, start)| *start < oldest) {
            self.0.pop_back();
        }
        self.0.push_front(placed);
    }

    /// What `message` should refer to, of those that start at `oldest` or later: the newest, and
    /// another if that is clearly more like it, as on a stream with several kinds of message.
    #[inline]
    pub fn choose(&self, message: &Kept, oldest: u64) -> [Option<&Placed>; 2] {
        let mut in_reach = self.0.iter().take_while(|(_, start)| *start >= oldest);
        let Some(newest) = in_reach.next() else { return [None; 2] };
        let sketch = message.sketch();
        let (mut alike, mut needed) = (None, sketch.likeness(newest.0.sketch()) + CLEARLY);
        for placed in in_reach {
            let likeness = sketch.likeness(placed.0.sketch());
            if likeness >= needed {
                (alike, needed) = (Some(placed), likeness + CLEARLY / 2);
            }
        }
        [Some(newest), alike]
    }
}
