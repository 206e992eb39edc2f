//! Finds what a message repeats of itself and of earlier messages, and chooses what to copy.
//!
//! Unlike zlib it has nothing to load for each connection, and it finds the matches with each
//! earlier message apart, so that a publish can combine them differently for each subscriber.

mod index;
mod matches;
mod parser;
mod sketch;
mod window;

pub(crate) use index::{Index, MAX_INDEXED};
pub(crate) use matches::Match;
pub(crate) use parser::{Copy, Parser};
pub(crate) use sketch::Sketch;
pub(crate) use window::{Reach, Window};

#[derive(Default)]
pub(crate) struct Search {
    pub index: Index,
    pub parser: Parser,
    pub matches: Vec<Match>,
}

impl Search {
    /// Finds the matches of `message` with itself and with `window`.
    pub fn find(&mut self, message: &[u8], window: &mut Window, reach: Reach) {
        self.matches.clear();
        self.index.build(message, &mut self.matches);
        window.search(message, reach, &mut self.matches);
    }

    /// Chooses among the matches found that are at most `furthest` bytes back.
    pub fn choose(&mut self, message: &[u8], furthest: usize) -> &[Copy] {
        self.parser.begin(message.len());
        self.parser.offer_exact(&self.matches, furthest);
        self.parser.choose()
    }
}
