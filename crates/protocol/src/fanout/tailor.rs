//! Turning a message's matches into the frame for one subscriber's distances.

use super::topic::{DEPTH, Distances, MISSING, Topic};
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

impl Reference {
    #[inline]
    fn distance(&self, distances: &Distances, window: usize) -> Option<usize> {
        let start = distances.get(self.age).copied().unwrap_or(0);
        let distance = usize::from(start).wrapping_add_signed(self.offset);
        (start != MISSING && distance <= window).then_some(distance)
    }
}

#[derive(Default)]
pub(super) struct Tailor {
    references: Vec<Reference>,
    template: fixed::Template,
    block: Vec<u8>,
}

impl Tailor {
    /// Matches `message` against the history of `topic`.
    pub fn prepare(&mut self, message: &[u8], topic: &Topic, matcher: &mut Matcher) {
        let history = topic.history();
        matcher.search([history, &[]], Stamp::default(), message, usize::MAX);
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
        self.template.prepare(message, self.references.iter().map(|it| (it.at, it.length)));
    }

    /// The compressed payload for a subscriber. What it cannot reach is spelt out as literals.
    #[inline]
    pub fn fit(&mut self, message: &[u8], distances: &Distances, window: usize) -> &[u8] {
        let Self { references, template, block } = self;
        block.resize(fixed::room_for(message.len()), 0);
        let length = template
            .write(block, references.iter().map(|it| it.distance(distances, window)))
            .filter(|&length| !fixed::is_wasteful(length, message.len()))
            .unwrap_or_else(|| {
                let copies = references.iter().filter_map(|it| {
                    Some(Copy {
                        at: it.at,
                        length: it.length,
                        distance: it.distance(distances, window)?,
                    })
                });
                block.clear();
                fixed::write_block(block, message, copies);
                block.len() - SYNC_MARKER.len()
            });
        &block[..length]
    }
}
