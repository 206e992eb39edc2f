//! Turning a message's matches into the frame for one subscriber's distances.

use super::distances::{DEPTH, Distances, MAX_REACH};
use super::topic::Topic;
use crate::deflate::codecs::Stamp;
use crate::deflate::matcher::{Copy, Matcher};
use crate::deflate::{SYNC_MARKER, fixed};

/// A copy whose distance is counted from the start of an earlier message.
struct Reference {
    at: usize,
    length: usize,
    /// How many messages back, from 0; `DEPTH` is the message itself.
    age: usize,
    /// Added to the distance between the starts of the two messages.
    offset: isize,
}

#[derive(Default)]
pub(super) struct Tailor {
    references: Vec<Reference>,
    template: fixed::Template,
    /// For each age that is referred to, and the message itself, the largest offset.
    furthest: Vec<(usize, isize)>,
    block: Vec<u8>,
}

impl Tailor {
    /// Matches `message` against the history of `topic`.
    pub fn prepare(&mut self, message: &[u8], topic: &Topic, matcher: &mut Matcher) {
        let history = topic.history();
        matcher.search(std::iter::once(history), Stamp::default(), message, usize::MAX);
        self.references.clear();
        for &Copy { mut at, mut length, distance } in matcher.copies() {
            // Neighbours in the topic's history need not be neighbours in a window, so a copy is
            // cut wherever its source passes from one message to the next.
            while length > 0 {
                let source = history.len() + at - distance;
                let (age, offset, most) = match topic.message_at(source) {
                    Some((age, found)) => {
                        (age, at as isize - (source - found.start) as isize, found.end - source)
                    }
                    None => (DEPTH, distance as isize, length),
                };
                let taken = length.min(most);
                if taken >= 3 {
                    self.references.push(Reference { at, length: taken, age, offset });
                }
                at += taken;
                length -= taken;
            }
        }
        // Offsets lie between two messages that are each at most `MAX_REMEMBERED` long.
        let copies =
            self.references.iter().map(|it| (it.at, it.length, (it.age as u8, it.offset as i16)));
        self.template.prepare(message, copies);
        self.furthest.clear();
        self.furthest.extend((0..=DEPTH).filter_map(|age| {
            let offsets = self.references.iter().filter(|it| it.age == age).map(|it| it.offset);
            Some((age, offsets.max()?))
        }));
    }

    /// The compressed payload for a subscriber. What it cannot reach is spelt out as literals.
    #[inline]
    pub fn fit(&mut self, message: &[u8], distances: Distances, window: usize) -> &[u8] {
        let Self { references, template, furthest, block } = self;
        let (distances, window) = (distances.unpacked(), window.min(MAX_REACH));
        let reach = |age: usize, offset| usize::from(distances[age]).wrapping_add_signed(offset);
        if furthest.iter().all(|&(age, offset)| reach(age, offset) <= window) {
            block.resize(fixed::room_for(message.len()), 0);
            let length = template.write(block, |(age, offset)| reach(age.into(), offset.into()));
            if !fixed::is_wasteful(length, message.len()) {
                return &block[..length];
            }
        }
        let copies = references
            .iter()
            .map(|it| Copy { at: it.at, length: it.length, distance: reach(it.age, it.offset) })
            .filter(|copy| copy.distance <= window);
        block.clear();
        fixed::write_block(block, message, copies);
        &block[..block.len() - SYNC_MARKER.len()]
    }
}
